"""Every acquisition system that the manual names is opened, and gives back what was written."""

import numpy as np
import pytest

from neurofast import read_spikes
from neurofast.io import read_signal, read_snippets
from neurofast.io._kind import kinds_in
from tests.io import vendors
from tests.io.samples import TIMES, TRAINS, assert_whole
from tests.io.vendors import RATE, SAMPLES

pytest.importorskip("neo")

SIGNALS = """axograph biocam blackrock_nsx brainvision edf intan micromed neuroexplorer neuronexus
nix open_ephys open_ephys_binary plexon spike2 spikegadgets spikeglx tdt winedr winwcp"""
SPIKES = "blackrock_nev neuroexplorer nix open_ephys plexon spike2 tdt"


@pytest.mark.parametrize("system", SIGNALS.split())
def test_signals(system, tmp_path):
    path = getattr(vendors, system)(tmp_path)
    signal = read_signal(path)
    expected = SAMPLES[:, : signal.shape[1]] * (0.195 if system == "intan" else 1)
    assert signal.sampling_rate == pytest.approx(RATE, rel=1e-3)
    slack = 1 if system == "edf" else 1e-3  # Neo's gain for EDF is off by one step
    for rows in (slice(0, 3072), slice(990, 2000), slice(2900, 3010)):
        np.testing.assert_allclose(signal[rows], expected[rows], atol=slack)


@pytest.mark.parametrize("system", SPIKES.split())
def test_sorted_spikes(system, tmp_path):
    path = getattr(vendors, system)(tmp_path)
    assert_whole(read_spikes(path), ["1_1", "1_2", "1_3"])
    assert kinds_in(path)[0] == "spikes"


@pytest.mark.parametrize("system", ["blackrock_nev", "open_ephys", "plexon", "spike2", "tdt"])
def test_waveforms(system, tmp_path):
    snippets = read_snippets(getattr(vendors, system)(tmp_path))
    np.testing.assert_allclose(snippets.times, TIMES, atol=1e-9)
    np.testing.assert_allclose(snippets.waveforms[-1, 0, :32], SAMPLES[:32, 0], atol=1e-3)


def test_axonas_tetrodes(tmp_path):
    snippets = read_snippets(vendors.axona(tmp_path))
    np.testing.assert_allclose(snippets.times, TIMES)
    assert snippets.waveforms.shape == (300, 4, 50)


def test_a_unit_that_is_kept_as_events(tmp_path):
    path = vendors.spike2(tmp_path, marks=False)
    with pytest.raises(ValueError, match="'cell' hold spikes, set times_from"):
        read_spikes(path)
    for name in ("cell", "*"):
        assert_whole(read_spikes(path, times_from=name), ["cell"], TRAINS[:1])
    with pytest.raises(ValueError, match="'nw' is not one"):
        read_spikes(path, times_from="nw")


def test_one_of_open_ephyss_files(tmp_path):
    vendors.open_ephys(tmp_path)
    assert read_signal(tmp_path / "100_CH2.continuous").channel_names == ["CH2"]
    for path in tmp_path.glob("*.continuous"):
        path.unlink()
    assert_whole(read_spikes(tmp_path / "1.spikes"), ["1_1", "1_2", "1_3"])


def test_any_path_of_a_tdt_block(tmp_path):
    block = vendors.tdt(tmp_path)
    for path in (block.parent, *block.glob("*.t[se]?")):
        assert read_signal(path).shape == SAMPLES.shape
