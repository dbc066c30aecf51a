"""Raw single-channel traces with known spikes, their scoring, and MountainSort5."""

import contextlib
import io
import warnings

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

TOLERANCE = 0.0004  # s, SpikeInterface's default


def generated(seed, n_units, duration=60.0):
    """(trace, sampling rate, true trains) from SpikeInterface's generator at its defaults."""
    core = pytest.importorskip("spikeinterface.core")
    probes = pytest.importorskip("probeinterface")
    probe = probes.generate_linear_probe(num_elec=1)
    probe.set_device_channel_indices([0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        recording, truth = core.generate_ground_truth_recording(
            durations=[duration], num_channels=1, num_units=n_units, probe=probe, seed=seed
        )
    rate = recording.sampling_frequency
    trains = [truth.get_unit_spike_train(unit) / rate for unit in truth.unit_ids]
    return recording.get_traces()[:, 0], rate, trains


def quiroga(path):
    with np.load(path) as file:
        trains = [file["times"][file["labels"] == unit] for unit in (1, 2, 3)]
        return file["trace"], float(file["fs"]), trains


def unit_accuracies(truth, found):
    """Hits / (hits + misses + false spikes) of each true unit, under the best matching."""
    scores = np.zeros((len(truth), len(found) + len(truth)))
    for row, true in enumerate(truth):
        for column, train in enumerate(found):
            low, high = np.searchsorted(train, [true - TOLERANCE, true + TOLERANCE])
            hits = np.count_nonzero(high > low)
            scores[row, column] = hits / (len(true) + len(train) - hits)
    return scores[linear_sum_assignment(scores, maximize=True)]


def mountainsort(trace, rate, scheme, sign, threshold):
    """Trains from MountainSort5, after the filter and whitening that it recommends."""
    ms5 = pytest.importorskip("mountainsort5")
    core = pytest.importorskip("spikeinterface.core")
    steps = pytest.importorskip("spikeinterface.preprocessing")
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        raw = core.NumpyRecording(trace[:, None].astype(np.float32), rate)
        white = steps.whiten(steps.bandpass_filter(raw, freq_min=300, freq_max=6000), seed=0)
        recording = core.NumpyRecording(white.get_traces(), rate)
        recording.set_dummy_probe_from_locations(np.zeros((1, 2)))
        options = dict(detect_sign=sign, detect_threshold=threshold)
        if scheme == 1:
            sorting = ms5.sorting_scheme1(
                recording, sorting_parameters=ms5.Scheme1SortingParameters(**options)
            )
        else:
            parameters = ms5.Scheme2SortingParameters(
                None, None, phase1_detect_threshold=threshold, **options
            )
            sorting = ms5.sorting_scheme2(recording, sorting_parameters=parameters)
    return [np.sort(sorting.get_unit_spike_train(unit)) / rate for unit in sorting.unit_ids]
