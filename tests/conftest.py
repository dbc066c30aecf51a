import struct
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


@pytest.fixture
def write_abf():
    """Writes [sweep, sample, (Vm, Icmd)], int16 or float32, as ABF 1.8 with sweeps 1 s apart."""
    pytest.importorskip("neo")

    def write(path, sweeps, rate):
        content, size = bytearray(13 * 512), sweeps[0].size
        starts = [number for k in range(len(sweeps)) for number in (round(k * rate), size)]
        for offset, form, *values in [
            (0, "4sfhi", b"ABF ", 1.8, 5, sweeps.size),
            (20, "i", 20200101),
            (40, "i", 13),
            (92, "iih", 12, len(sweeps), sweeps.dtype.kind == "f"),
            (120, "hf", 2, 5e5 / rate),
            (244, "f4xi", 10.0, 20),
            (410, "16h", 0, 1, *[-1] * 14),
            (442, "10s10s", b"Vm".ljust(10), b"Icmd".ljust(10)),
            (602, "8s8s", b"mV".ljust(8), b"pA".ljust(8)),
            *[(offset, "2f", 1.0, 1.0) for offset in (730, 922, 1050)],
            (12 * 512, f"{len(starts)}i", *starts),
        ]:
            struct.pack_into(f"<{form}", content, offset, *values)
        path.write_bytes(content + sweeps.tobytes())

    return write


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
