"""Fixtures that the tests and the benchmarks share."""

import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def data():
    """data("connectivity/ren20/data.npz") is that path in NEUROFAST_DATA, or skips the test."""
    root = Path(os.environ.get("NEUROFAST_DATA", Path(__file__).parent / "../shared/data"))

    def find(relative):
        if not (root / relative).exists():
            pytest.skip(f"{relative} is not in NEUROFAST_DATA")
        return root / relative

    return find
