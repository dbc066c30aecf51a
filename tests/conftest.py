import sys

import pytest
from hypothesis import HealthCheck, settings

from neurofast import _simd

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(params=_simd.available())
def simd(request, monkeypatch):
    """Run the test once on each SIMD path that this CPU has."""
    monkeypatch.setenv("NEUROFAST_SIMD", request.param)
    return request.param


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
