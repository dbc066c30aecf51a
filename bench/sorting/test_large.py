"""A probe of 64 channels, read from a file as the command line reads it."""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

from bench.sorting.probes import RATE, Truth, generate, score
from neurofast.io import read_signal
from neurofast.sorting import SpikeSorter

N_CHANNELS, N_UNITS, SECONDS = 64, 40, 600
GAIN = 0.25  # µV in a step of the converter

pytestmark = [pytest.mark.long, pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")]


def sort_file(path, positions, seconds):
    """The trains, wall and CPU seconds, and the process's peak memory in GB."""
    signal = read_signal(path, dtype="int16", n_channels=N_CHANNELS, sampling_rate=RATE)
    start = np.array([time.perf_counter(), time.process_time()])
    sorter = SpikeSorter(n_jobs=2).fit_trace(signal.restrict(0, seconds), positions=positions)
    wall, cpu = np.array([time.perf_counter(), time.process_time()]) - start
    with open("/proc/self/status") as status:
        peak = next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return list(sorter.to_spike_trains()), wall, cpu, peak * 1024 / 1e9


def test_64_channels_for_ten_minutes(table, tmp_path):
    recording, sorting = generate(N_CHANNELS, N_UNITS, SECONDS, seed=0)
    positions, path = recording.get_channel_locations(), tmp_path / "trace.bin"
    with open(path, "wb") as file:
        for start in range(0, int(SECONDS * RATE), int(RATE)):
            block = recording.get_traces(start_frame=start, end_frame=start + int(RATE))
            np.rint(block / GAIN).astype(np.int16).tofile(file)
    trains = [sorting.get_unit_spike_train(unit) / RATE for unit in sorting.unit_ids]
    places, rows = sorting.get_property("gt_unit_locations")[:, :2], []
    for seconds in SECONDS // 10, SECONDS:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            found, wall, cpu, peak = fresh.submit(sort_file, path, positions, seconds).result()
        truth = Truth(None, positions, [train[train < seconds] for train in trains], places)
        rows.append(
            {
                "Recording (s)": seconds,
                "Wall (s)": round(wall, 1),
                "CPU (s)": round(cpu, 1),
                "Peak memory (GB)": round(peak, 2),
                "Accuracy (%)": round(100 * score(truth, found)[0].mean(), 1),
            }
        )
    path.unlink()
    table(
        "Sorting 64 channels with 40 units from a file, on two threads",
        rows,
        "SpikeInterface's ground truth at 25 kHz as 16-bit samples, one seed. Memory is the peak "
        "resident size of a fresh process. Targets: ten minutes sort faster than real time in "
        "2 GB, and cost at most about ten times as much as one.",
    )
    assert rows[1]["Wall (s)"] < SECONDS and rows[1]["Peak memory (GB)"] < 2
    assert rows[1]["CPU (s)"] < 12 * rows[0]["CPU (s)"]
