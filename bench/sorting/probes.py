"""SpikeInterface's ground truth on several channels, its scoring, and two peer sorters.

The peers are slow. Where NEUROFAST_CACHE names a folder, their trains and CPU times are kept there.
"""

import contextlib
import functools
import io
import os
import pickle
import tempfile
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from threadpoolctl import threadpool_limits

RATE = 25_000.0
TOLERANCE = 0.0004  # s, SpikeInterface's default
OVERLAP = 0.001  # s
NEIGHBOURS = 50.0  # µm between units whose spikes overlap
# Channels, units, seconds, and whether the units burst.
CASES = {
    "4 channels": (4, 8, 60.0, False),
    "16 channels": (16, 12, 30.0, False),
    "32 channels": (32, 20, 30.0, False),
    "4 channels, bursts": (4, 6, 60.0, True),
}


class Truth(NamedTuple):
    trace: np.ndarray
    positions: np.ndarray
    trains: list
    unit_positions: np.ndarray


def generate(n_channels, n_units, duration, seed, sorting=None):
    core = pytest.importorskip("spikeinterface.core")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return core.generate_ground_truth_recording(
            [duration], RATE, n_channels, n_units, sorting, seed=seed
        )


def _bursts(n_units, duration, rng):
    """Trains in which 60% of the intervals last 3 ms and an exponential 4 ms more."""
    core = pytest.importorskip("spikeinterface.core")
    shape = n_units, int(40 * duration)
    intervals = 0.003 + rng.exponential(np.where(rng.random(shape) < 0.6, 0.004, 0.15))
    samples = [np.rint(RATE * t[t < duration - 0.01]).astype(int) for t in intervals.cumsum(axis=1)]
    return core.NumpySorting.from_unit_dict(dict(enumerate(samples)), RATE)


def ground_truth(n_channels, n_units, duration, bursts, seed):
    """The generator at its defaults. In a burst, sizes follow 1 − δ exp(−λ interval)."""
    rng = np.random.default_rng(seed)
    sorting = _bursts(n_units, duration, rng) if bursts else None
    recording, sorting = generate(n_channels, n_units, duration, seed, sorting)
    trace = np.array(recording.get_traces())
    samples = [sorting.get_unit_spike_train(unit) for unit in sorting.unit_ids]
    for train, template in zip(samples, recording.templates, strict=True) if bursts else ():
        delta, recovery_rate = rng.uniform(0.5, 0.8), rng.uniform(50, 150)
        losses = delta * np.exp(-recovery_rate * np.diff(train) / RATE)
        for start, loss in zip(train[1:] - round(0.001 * RATE), losses, strict=True):
            trace[start : start + len(template)] -= loss * template
    return Truth(
        trace,
        recording.get_channel_locations(),
        [train / RATE for train in samples],
        sorting.get_property("gt_unit_locations")[:, :2],
    )


def near(times, others, reach=TOLERANCE):
    low, high = np.searchsorted(others, [times - reach - 1e-9, times + reach + 1e-9])
    return high > low


def accuracies(truth, found):
    """[true unit, found unit]: hits / (hits + misses + false spikes)."""
    result = np.zeros((len(truth), len(found)))
    for row, true in enumerate(truth):
        for column, train in enumerate(found):
            hits = min(near(true, train).sum(), len(train))
            result[row, column] = hits / (len(true) + len(train) - hits)
    return result


def score(truth, found):
    """Each true unit's accuracy, and whether each overlapping spike was found.

    A spike overlaps if a unit nearby fires within 1 ms. Only units with an accuracy of 0.5 or
    more have their overlaps counted, since a unit that is lost says nothing about overlaps.
    """
    table = accuracies(truth.trains, found)
    accuracy, recalled = np.zeros(len(table)), [np.zeros(0, bool)]
    for row, column in zip(*linear_sum_assignment(table, maximize=True), strict=True):
        accuracy[row], true = table[row, column], truth.trains[row]
        distances = np.linalg.norm(truth.unit_positions - truth.unit_positions[row], axis=1)
        others = [truth.trains[k] for k in np.flatnonzero(distances < NEIGHBOURS) if k != row]
        if others and accuracy[row] >= 0.5:
            overlapping = true[near(true, np.sort(np.concatenate(others)), OVERLAP)]
            recalled.append(near(overlapping, found[column]))
    return accuracy, np.concatenate(recalled)


def _recording(truth):
    core = pytest.importorskip("spikeinterface.core")
    recording = core.NumpyRecording(truth.trace, RATE)
    recording.set_dummy_probe_from_locations(truth.positions)
    return recording


def _tridesclous2(truth):
    pytest.importorskip("hdbscan")
    core = pytest.importorskip("spikeinterface.core")
    sorters = pytest.importorskip("spikeinterface.sorters")
    with tempfile.TemporaryDirectory() as folder:
        truth.trace.tofile(path := Path(folder) / "trace.bin")
        recording = core.read_binary(path, RATE, truth.trace.dtype, truth.trace.shape[1])
        recording.set_dummy_probe_from_locations(truth.positions)
        start = time.process_time()
        sorting = sorters.run_sorter(
            "tridesclous2", recording, Path(folder) / "out", seed=0, job_kwargs={"n_jobs": 1}
        )
        return _trains(sorting), time.process_time() - start


def _mountainsort5(truth):
    ms5 = pytest.importorskip("mountainsort5")
    steps = pytest.importorskip("spikeinterface.preprocessing")
    start = time.process_time()
    white = steps.whiten(steps.bandpass_filter(_recording(truth), 300, 6000), seed=0)
    parameters = ms5.Scheme2SortingParameters(
        phase1_detect_channel_radius=150, detect_channel_radius=50, snippet_mask_radius=150
    )
    recording = _recording(truth._replace(trace=white.get_traces()))
    sorting = ms5.sorting_scheme2(recording, sorting_parameters=parameters)
    return _trains(sorting), time.process_time() - start


def _trains(sorting):
    return [np.sort(sorting.get_unit_spike_train(unit)) / RATE for unit in sorting.unit_ids]


PEERS = {"tridesclous2": _tridesclous2, "MountainSort5": _mountainsort5}


def _quietly(peer, truth):
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")
        return PEERS[peer](truth)


@functools.cache
def _warm_up(peer):
    _quietly(peer, ground_truth(4, 4, 10.0, False, 0))


def run_peer(peer, case, seed, truth):
    """(trains, CPU seconds), after a first run that compiles the peer's kernels."""
    folder = os.environ.get("NEUROFAST_CACHE")
    path = Path(folder or "") / f"{peer} {CASES[case]} {seed}.pickle"
    if folder and path.exists():
        return pickle.loads(path.read_bytes())
    _warm_up(peer)
    result = _quietly(peer, truth)
    if folder:
        path.write_bytes(pickle.dumps(result))
    return result
