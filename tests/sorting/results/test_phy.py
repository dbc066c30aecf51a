import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import neurofast as nf
from tests.sorting.recordings import RATE, tetrodes

POSITIONS = np.array([(x + dx, dy) for x in (0, 500) for dx in (0, 20) for dy in (0, 20)])


@pytest.fixture(scope="module")
def sorted_signal():
    trace = tetrodes(2, 5)[0]
    trace[2 * RATE : 2 * RATE + 5000] = 0
    signal = nf.io.as_signal(trace, RATE, t_start=100)
    return nf.SpikeSorter().fit_trace(signal, positions=POSITIONS), signal


def test_the_folder_reads_back_with_its_clock_gaps_and_electrodes(sorted_signal, tmp_path):
    sorted_signal[0].to_phy(tmp_path)
    found, expected = nf.read_spikes(tmp_path), sorted_signal[0].to_spike_trains()
    for train, true in zip(found, expected, strict=True):
        assert_allclose(train, true, rtol=0, atol=0.51 / RATE)
    assert_allclose(found.epochs, expected.epochs)
    assert_array_equal(found.electrodes, [0, 0, 1, 1])
    assert_array_equal(found.info["quality"], expected.info["quality"])


def test_phy_opens_the_folder_and_its_curation_reads_back(sorted_signal, tmp_path):
    phy, (sorter, signal) = pytest.importorskip("phylib.io.model"), sorted_signal
    sorter.to_phy(tmp_path, signal)
    model = phy.load_model(tmp_path / "params.py")
    spikes = np.flatnonzero(model.spike_clusters == 0)
    channel = model.get_template(0).channel_ids[0]
    assert channel == sorter.peak_channel_[0] and model.duration == 5
    mean = model.get_waveforms(spikes, [channel]).mean(axis=0)
    assert mean.min() == pytest.approx(sorter.templates_[0].min(), rel=0.1)
    assert model.get_features(spikes, np.array([channel])).shape == (len(spikes), 1, 3)
    model.save_spike_clusters(np.where(model.spike_clusters < 2, 4, model.spike_clusters))
    model.save_metadata("group", {2: "noise", 3: "mua", 4: "good"})
    model.close()
    curated, counts = nf.read_spikes(tmp_path), sorter.to_spike_trains().counts
    assert curated.ids.tolist() == [3, 4] and curated.electrodes.tolist() == [1, 0]
    assert_allclose(curated.counts, [counts[3], counts[:2].sum()], atol=1)


def test_waveforms_are_exported_too(fitted, tmp_path):
    fitted.to_phy(tmp_path)
    assert_array_equal(nf.read_spikes(tmp_path).counts, np.bincount(fitted.labels_))


def test_a_curation_is_never_overwritten_nor_another_trace_taken(sorted_signal, tmp_path):
    sorter, signal = sorted_signal
    with pytest.raises(ValueError, match="the one that was sorted"):
        sorter.to_phy(tmp_path, signal.restrict(100, 103))
    sorter.to_phy(tmp_path)
    with pytest.raises(ValueError, match="may hold a curation"):
        sorter.to_phy(tmp_path)
