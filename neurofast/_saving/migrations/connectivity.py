"""Migrations of `ConnectivityGLM`."""

from typing import Any


def from_version_1(fit: dict[str, Any]) -> None:
    """Its rates had no ceiling, and its test's prior was over shapes on the fit's bins."""
    fit["min_rate_"] = fit["max_rate_"] = None
    fit["unit_info_"], fit["_covariates_"] = {}, None
    if "_test_" in fit:
        test = fit["_test_"]
        fit["_test_"] = test | {"tick": None, "prior": None, "binned_prior": test["prior"]}
