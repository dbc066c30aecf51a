"""From each format version to the next.

A migration edits a fit's attributes in place. It sees plain values and never an estimator, so it
stays true however the estimators change. A KeyError means that the file lacks that attribute.
"""

from collections.abc import Callable
from typing import Any

from neurofast._saving.migrations import connectivity, lasso, prc, rate, sorting

Migration = Callable[[dict[str, Any]], None]

FORMAT_VERSION = 2
# {version: {estimator: its way to the next version}}. An estimator not listed did not change.
MIGRATIONS: dict[int, dict[str, Migration]] = {
    1: {
        "DALLasso": lasso.from_version_1,
        "DALLassoCV": lasso.from_version_1,
        "SwitchingRate": rate.from_version_1,
        "SpikeSorter": sorting.from_version_1,
        "ConnectivityGLM": connectivity.from_version_1,
        "PhaseResponse": prc.from_version_1,
    },
}


def migrate(estimator: str, attributes: dict[str, Any], version: int) -> dict[str, Any]:
    """The attributes of a fit of this format version, as they are in FORMAT_VERSION."""
    attributes = dict(attributes)
    for step in range(version, FORMAT_VERSION):
        if estimator in MIGRATIONS[step]:
            MIGRATIONS[step][estimator](attributes)
    return attributes
