import numpy as np
import pytest
from scipy.io import savemat

from neurofast.io._kind import kinds_in

RNG = np.random.default_rng(0)
TIMES, IDS = np.sort(RNG.uniform(0, 50, 900)), RNG.integers(0, 5, 900)
WAVES, TRACE = RNG.normal(size=(900, 32)), RNG.normal(size=5000)
CLOCK, CELLS = np.arange(5000) / 25_000, np.array([TIMES, TIMES[:400]], object)


@pytest.mark.parametrize(
    ("arrays", "kinds"),
    [
        ({"times": TIMES, "ids": IDS, "amplitudes": TRACE[:900]}, "spikes"),
        ({"times": RNG.permutation(TIMES) - 20, "ids": IDS}, "spikes"),
        ({"a": TIMES, "b": TIMES[:400]}, "spikes"),
        ({"data": np.c_[TIMES, IDS]}, "spikes"),
        ({"times": TIMES, "ids": IDS, "waveforms": WAVES[:5]}, "spikes"),
        ({"times": TIMES, "ids": IDS, "waveforms": WAVES}, "spikes snippets"),
        ({"times": TIMES, "waveforms": WAVES, "fs": 25_000}, "snippets"),
        ({"times": TIMES, "waveforms": WAVES, "trace": TRACE}, "snippets trace"),
        ({"waveforms": WAVES}, "snippets"),
        ({"spikes": WAVES, "index": TIMES}, "snippets"),
        ({"x": TRACE, "fs": 25_000}, "trace"),
        ({"trace": TRACE + 100, "t": CLOCK}, "trace"),
        ({"x": np.tile(TRACE, (4, 1))}, "trace"),
        ({"x": RNG.permutation(TIMES)}, ""),
    ],
)
def test_variables(arrays, kinds, tmp_path):
    np.savez(tmp_path / "a.npz", **arrays)
    savemat(tmp_path / "a.mat", arrays)
    assert kinds_in(tmp_path / "a.npz") == kinds_in(tmp_path / "a.mat") == kinds.split()


@pytest.mark.parametrize(
    ("header", "table", "kinds"),
    [
        ("time,unit", np.c_[TIMES, IDS], "spikes"),
        ("", np.c_[IDS, TIMES], "spikes"),
        ("", np.c_[np.arange(900), TIMES, IDS], "spikes"),
        ("", TIMES, "spikes"),
        ("", np.sort(WAVES.reshape(400, -1)), "spikes"),
        ("", TRACE, "trace"),
        ("time,V", np.c_[CLOCK, TRACE + 100], "trace"),
        ("", RNG.permutation(np.c_[TIMES, IDS]), ""),
    ],
)
def test_tables(header, table, kinds, tmp_path):
    np.savetxt(tmp_path / "a.dat", table, "%.7g", ",", header=header, comments="")
    assert kinds_in(tmp_path / "a.dat") == kinds.split()


def test_other_files(tmp_path, write_abf):
    savemat(tmp_path / "cells.mat", {"u": CELLS, "waveforms": WAVES[:2]})
    np.save(tmp_path / "a.npy", WAVES)
    (100 * TRACE).astype("i2").tofile(tmp_path / "a.dat")
    write_abf(tmp_path / "a.abf", np.zeros((1, 10, 2), "<i2"), 10_000)
    found = [kinds_in(tmp_path / name) for name in ("cells.mat", "a.npy", "a.dat", "a.abf")]
    assert found == [["spikes"], ["snippets"], ["trace"], ["trace"]]


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("formats/klusters_a2929", "spikes"),
        ("formats/phy_template", "spikes"),
        ("formats/nwb_pynapple/A8604-211122.nwb", "spikes"),
        ("formats/v1_synapticonn/all_unit.mat", "spikes"),
        ("formats/neuralynx_ntt/TT3_1m.ntt", "spikes snippets"),
        ("connectivity/ren20/data.npz", "spikes"),
        ("sorting/quiroga_easy1_noise01_short/data.npz", "spikes snippets trace"),
    ],
)
def test_public_files(name, kinds, data):
    assert kinds_in(data(name)) == kinds.split()
