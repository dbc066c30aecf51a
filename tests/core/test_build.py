"""The instruction set that is chosen, and how it is named."""

import platform
from pathlib import Path

import pytest
from numpy._core._multiarray_umath import __cpu_features__ as features

from neurofast import _simd
from neurofast._core import build


def test_the_fastest_path_is_the_one_that_numpy_finds(monkeypatch):
    monkeypatch.delenv("NEUROFAST_SIMD", raising=False)
    expected = "NEON" if platform.machine().lower() in ("arm64", "aarch64") else "portable"
    if features.get("AVX2") and features.get("FMA3"):
        wide = all(features[name] for name in ("AVX512F", "AVX512DQ", "AVX512VL"))
        expected = "AVX-512" if wide else "AVX2"
    assert build.describe().partition(",")[0] == expected


def test_a_forced_path_is_named_as_such(simd):
    assert ("NEUROFAST_SIMD" in build.describe()) == (simd != _simd.available()[-1])


def test_a_slow_build_says_why(monkeypatch):
    monkeypatch.setattr(build, "handicap", lambda: "compiled without optimisation")
    assert build.describe().endswith("slow: compiled without optimisation")


def test_an_unknown_path_is_refused_but_the_version_still_prints(monkeypatch):
    monkeypatch.setenv("NEUROFAST_SIMD", "quantum")
    with pytest.raises(ValueError, match="quantum"):
        _simd.level()
    assert "quantum" in build.describe()


def test_no_fast_path_asks_for_gcc():
    """Clang for Microsoft's target does not define __GNUC__, and would silently go without."""
    source = Path(__file__).parents[2] / "src"
    lines = (
        line for path in source.rglob("*.[ch]") for line in path.read_text("utf-8").split("\n")
    )
    assert not [line for line in lines if "__GNUC__" in line and "__clang__" not in line]
