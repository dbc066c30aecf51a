"""What reading costs as files grow, and that it gives what the release gave."""

import subprocess
import sys
import time
import tracemalloc
import warnings

import numpy as np
import pytest
import scipy.io

import neurofast as nf

N_UNITS, RATE = 50, 30_000
PUBLIC = {
    "formats/klusters_a2929": {},
    "formats/phy_template": {"sampling_rate": 25_000},
    "formats/nwb_pynapple/A8604-211122.nwb": {},
    "formats/v1_synapticonn/all_unit.mat": {},
    "formats/neuralynx_ntt/TT3_1m.ntt": {},
}


def events(n_spikes):
    """Units that fire at 5 Hz, so that more spikes make a longer recording."""
    rng = np.random.default_rng(0)
    frames = np.sort(rng.integers(0, n_spikes * RATE // (5 * N_UNITS), n_spikes))
    return frames, rng.integers(0, N_UNITS, n_spikes)


def write_text(folder, frames, ids):
    rows = zip(ids.tolist(), (frames / RATE).tolist(), strict=True)
    lines = (f"{unit},{t:.5f},V{unit % 3}\n" for unit, t in rows)
    (folder / "a.csv").write_text("unit,time,area\n" + "".join(lines))
    return folder / "a.csv"


def write_trials(folder, frames, ids):
    trials, within = np.divmod(frames, 2 * RATE)
    np.savez(folder / "a.npz", times=within / RATE, ids=ids, trial=trials)
    return folder / "a.npz"


def write_npz(folder, frames, ids):
    np.savez(folder / "a.npz", times=frames / RATE, ids=ids)
    return folder / "a.npz"


def write_variables(folder, frames, ids):
    """Ten times the spikes make ten times the units here."""
    trains = frames.reshape(-1, frames.size // 2000).T / RATE
    np.savez(folder / "a.npz", **{f"cell{k}": train for k, train in enumerate(trains)})
    return folder / "a.npz"


def write_cells(folder, frames, ids):
    cells = np.fromiter((frames[ids == unit] / RATE for unit in range(N_UNITS)), object)
    scipy.io.savemat(folder / "a.mat", {"spikes": cells})
    return folder / "a.mat"


def write_sonata(folder, frames, ids):
    with pytest.importorskip("h5py").File(folder / "a.h5", "w") as file:
        file["spikes/v1/timestamps"], file["spikes/v1/node_ids"] = 1000 * frames / RATE, ids
    return folder / "a.h5"


def write_nwb(folder, frames, ids):
    with pytest.importorskip("h5py").File(folder / "a.nwb", "w") as file:
        file["units/spike_times"] = frames[np.argsort(ids, kind="stable")] / RATE
        file["units/spike_times_index"] = np.bincount(ids).cumsum()
        file["units/id"] = np.arange(N_UNITS)
    return folder / "a.nwb"


def write_phy(folder, frames, ids):
    np.save(folder / "spike_times.npy", frames)
    np.save(folder / "spike_clusters.npy", ids)
    (folder / "params.py").write_text(f"sample_rate = {RATE}\n")
    return folder


def write_alf(folder, frames, ids):
    np.save(folder / "spikes.times.npy", frames / RATE)
    np.save(folder / "spikes.clusters.npy", ids)
    return folder


# The writer, the spikes in the smaller file, and whether to time the release on it.
FORMATS = {
    "Text table": (write_text, 100_000, True),
    "NPZ": (write_npz, 500_000, True),
    "NPZ with trials": (write_trials, 500_000, False),
    "NPZ, an array for each unit": (write_variables, 200_000, False),
    "MATLAB cells": (write_cells, 500_000, True),
    "SONATA": (write_sonata, 500_000, False),
    "NWB": (write_nwb, 500_000, True),
    "Phy": (write_phy, 500_000, True),
    "ALF": (write_alf, 500_000, False),
}


def cost(path):
    """The least CPU time of three readings, the peak of memory, and the spikes found."""
    seconds = []
    with warnings.catch_warnings(action="ignore"):
        for _ in range(3):
            start = time.process_time()
            nf.read_spikes(path)
            seconds.append(time.process_time() - start)
        tracemalloc.start()
        count = nf.read_spikes(path).counts.sum()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return min(seconds), peak, count


def test_ten_times_the_rows(table, release, tmp_path_factory):
    rows = []
    for name, (write, n_spikes, was_read) in FORMATS.items():
        paths = [write(tmp_path_factory.mktemp("a"), *events(k * n_spikes)) for k in (1, 10)]
        small, large = map(cost, paths)
        assert (small[2], large[2]) == (n_spikes, 10 * n_spikes)
        rows.append(
            {
                "Format": name,
                "Spikes": 10 * n_spikes,
                "Time, s": large[0],
                "Memory, MB": large[1] / 1e6,
                "Time over a tenth's": large[0] / small[0],
                "Memory over a tenth's": large[1] / small[1],
                "Release, s": release(cost, paths[1])[0] if was_read else None,
            }
        )
    table(
        "Ten times the spikes",
        rows,
        "`read_spikes` on 50 units (1,000 where each has an array): the least CPU time of three "
        "readings, and the peak of memory. "
        "The target for both ratios is about 10, taken as at most 15.",
    )
    assert all(max(row["Time over a tenth's"], row["Memory over a tenth's"]) <= 15 for row in rows)


def contents(path, options):
    with warnings.catch_warnings(action="ignore"):
        spikes = nf.read_spikes(path, **options)
    return spikes.ids.tolist(), spikes.epochs.tolist(), [train.tobytes() for train in spikes]


def test_public_files(table, release, data):
    rows = []
    for name, options in PUBLIC.items():
        flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
        command = [sys.executable, "-m", "neurofast", "inspect", data(name).resolve(), *flags]
        seconds = []
        for _ in range(2):
            start = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            seconds.append(time.perf_counter() - start)
        ours = contents(data(name), options)
        rows.append(
            {
                "File": name.split("/")[1],
                "Units": len(ours[0]),
                "Same as the release": ours == release(contents, data(name).resolve(), options),
                "`inspect`, s": min(seconds),
            }
        )
    table(
        "Public files",
        rows,
        "Ids, epochs and times, bit for bit; and the whole `neurofast inspect` command, Python's "
        "start included, whose target is a second.",
    )
    assert all(row["Same as the release"] and row["`inspect`, s"] <= 1 for row in rows)
