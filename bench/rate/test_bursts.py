"""Cells that burst or cluster: steady ones, and real ones."""

import numpy as np
import pytest

from bench.rate import held_out
from bench.rate.experiments import steady
from neurofast.io import read_spikes
from neurofast.rate import SwitchingRate

pytestmark = pytest.mark.filterwarnings("ignore:In this train")
V1, HEAD_DIRECTION = "formats/v1_synapticonn/all_unit.mat", "formats/klusters_a2929"


def test_steady_trains(data, table):
    real, rows = [np.diff(times) for times in read_spikes(data(HEAD_DIRECTION))], []
    for duration, n in ((60, 150), (300, 60)):
        for kind in ("bursts", "gamma", "lognormal", "resampled"):
            rng, found = np.random.default_rng(2027), []
            for k in range(n):
                intervals = real[k % len(real)] if kind == "resampled" else None
                rate = 10 if intervals is None else 1 / intervals.mean()
                fit = SwitchingRate().fit(steady(kind, duration, rng, intervals), 0, duration)
                covered = np.mean((fit.rate_band_[0] <= rate) & (rate <= fit.rate_band_[1]))
                warned = fit.diagnosis_ in ("ambiguous", "misfit")
                found.append((fit.change_points_.size > 0, covered, warned))
            names = "a false change", "band covers", "warned"
            shares = dict(zip(names, np.round(100 * np.mean(found, axis=0), 1), strict=True))
            rows.append({"intervals": kind, "seconds": duration, "trains": n, **shares})
    table(
        "Steady trains (% of trains, or of time)",
        rows,
        "At 10 Hz: bursts of four spikes on average, 4 ms apart; gamma intervals with κ = 0.3; "
        "lognormal ones with σ = 1.5. Or drawn from the intervals of each of 15 real units "
        "(pynapple developers, session A2929-200711). Targets: a false change in at most 10%, and "
        "95% bands that cover at least 90%.",
    )
    assert all(row["a false change"] <= 10 and row["band covers"] >= 90 for row in rows)


def test_real_trains(data, table):
    def ours(times, duration):
        return SwitchingRate().fit(times, 0, duration).predict(held_out.centres(duration))

    rows = []
    for name, path in (("V1", V1), ("head direction", HEAD_DIRECTION)):
        trains = list(read_spikes(data(path)))
        for duration, starts in ((30, range(0, 960, 60)), (290, (0, 330, 660))):
            (bits, shared), (kernel_bits, kernel_shared) = (
                np.concatenate([held_out.scores(method, trains, t, duration) for t in starts])
                .mean(axis=0)
                .round(3)
                for method in (ours, held_out.cross_validated_kernel)
            )
            row = {"recording": name, "seconds": duration, "bits": bits, "kernel's": kernel_bits}
            rows.append(row | {"correlation": shared, "the kernel's": kernel_shared})
    table(
        "Real trains: bits per held-out spike, and correlation with the other units",
        rows,
        "Anaesthetised mouse V1 (doi:10.1016/j.celrep.2023.113475, through SynaptiConn) and "
        "A2929-200711 (pynapple developers), in 16 stretches of 30 s or 3 of 290 s; means over "
        "units with 20 spikes or more. A fifth of the spikes is held out at random, which also "
        "rewards following bursts. The Gaussian kernel's width, 10 ms to 5 s, maximises the "
        "leave-one-out likelihood. The others' activity is smoothed over 50 ms. Target: in V1, "
        "both at least the kernel's.",
    )
    assert all(r["bits"] >= r["kernel's"] for r in rows[:2])
    assert all(r["correlation"] >= r["the kernel's"] for r in rows[:2])


def test_an_hour(data, release, table):
    trains, names = [], ("cellexplorer_tagged", "nelpy_wmaze", "shen_41")
    for name in names:
        with np.load(data(f"connectivity/{name}/data.npz")) as file:
            times, ids = file["times"] - file["times"].min(), file["ids"]
        units, counts = np.unique(ids, return_counts=True)
        chosen = units[np.argsort(counts)][
            (np.array([0.25, 0.5, 0.75, 0.95]) * units.size).astype(int)
        ]
        trains += [np.sort(times[(ids == unit) & (times < 3600)]) for unit in chosen]
    old, new = release(held_out.timed_fits, trains, 3600), held_out.timed_fits(trains, 3600)
    rows = [
        {
            "spikes": label,
            "fit (s)": round(new[k, 0].sum(), 3),
            "release (s)": round(old[k, 0].sum(), 3),
            "speed-up": round(old[k, 0].sum() / new[k, 0].sum(), 1),
            "held-out bits": round(new[k, 1].mean(), 2),
            "release's": round(old[k, 1].mean(), 2),
        }
        for label, k in [*sorted((t.size, k) for k, t in enumerate(trains)), ("all", slice(None))]
    ]
    table(
        "An hour of one real train, against the first release",
        rows,
        "Four units of each of three hippocampal recordings (CellExplorer; nelpy; Shen, Karadas "
        "and Zhang), at the quartiles and the 95th percentile of rate. The least CPU time of "
        "three fits, to four fifths of the spikes. Target: 3× over all.",
    )
    assert rows[-1]["speed-up"] >= 3
