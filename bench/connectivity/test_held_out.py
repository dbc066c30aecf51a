"""The default prior against the others, and the default stopping rule against a tight one."""

import numpy as np
import pytest

import neurofast as nf
from neurofast import connectivity as nc
from tests.connectivity.realistic import realistic_recording

pytestmark = pytest.mark.filterwarnings("ignore")

SMALL = ["cellexplorer_tagged", "nelpy_linear", "nelpy_wmaze", "retina_lgn", "retina_lgn_frames"]
SMALL += ["shen_41"]
RIDGES = 10.0 ** np.arange(-1, 5)


def split(spikes, duration=None):
    start = min(times[0] for times in spikes if times.size) if duration else spikes.t_start
    stop = start + duration if duration else spikes.t_stop
    middle = start + 0.8 * (stop - start)
    return spikes.restrict(start, middle), spikes.restrict(middle, stop)


def read(data, name):
    return nf.read_spikes(data(f"connectivity/{name}/data.npz"))


def fit(spikes, **options):
    return nf.ConnectivityGLM(detection="efficacy", **options).fit(spikes)


def worst_unit(net, spikes, training):
    """The most bits a spike that any unit loses against its mean rate in `training`."""
    model = net.coef_, net.intercept_, net.taus_
    rate = np.maximum(training.counts, 0.5) / training.duration
    constant = spikes.counts * np.log(rate) - rate * spikes.duration
    bounds = {"min_rate": net.min_rate_, "max_rate": net.max_rate_}
    loss = constant - nc.log_likelihood(spikes, *model, **bounds)
    return np.max(loss / (np.maximum(spikes.counts, rate * spikes.duration) + 1)) / np.log(2)


def prior_row(name, spikes, duration, ridges=RIDGES):
    training, held_out = split(spikes, duration)
    net = fit(training)
    scores = {r: fit(training, prior="ridge", ridge=r, tol=0.01).score(held_out) for r in ridges}
    best = max(scores, key=scores.get)
    return {
        "recording": name,
        "seconds": round(duration or spikes.duration),
        "learnt": net.score(held_out),
        "ARD": fit(training, prior="ard", tol=0.01).score(held_out),
        "best ridge": scores[best],
        "its strength": best,
        "worst unit's loss": worst_unit(net, held_out, training),
    }


def report_priors(table, title, rows):
    table(
        title,
        rows,
        "Bits a spike on the last fifth, after a fit to the rest. The ridge is the best power of "
        "ten in hindsight, and it and ARD stop at tol=0.01. Targets: the learnt prior within 0.01 "
        "of the better of the two, and no unit more than 5 bits below its constant rate, for each "
        "spike that it fired or that rate expects.",
    )
    for row in rows:
        assert row["learnt"] >= max(row["ARD"], row["best ridge"]) - 0.01
        assert row["worst unit's loss"] < 5


def test_priors_on_two_minutes(table, data):
    rows = [prior_row(name, read(data, name), 120) for name in SMALL]
    report_priors(table, "Priors on the first two minutes of real recordings", rows)


@pytest.mark.long
def test_priors_on_whole_recordings(table, data):
    rows = [prior_row(name, read(data, name), None, RIDGES[:5]) for name in SMALL]
    rows.append(prior_row("neuropixels_2min", read(data, "neuropixels_2min"), None, RIDGES[3:]))
    report_priors(table, "Priors on whole real recordings", rows)


def test_stopping_rule(table, data):
    recordings = {name: read(data, name) for name in ("nelpy_linear", "retina_lgn_frames")}
    recordings["simulated, 100 units"] = realistic_recording(100, 300)[0]
    rows = []
    for name, spikes in recordings.items():
        training, held_out = split(spikes)
        default, tight = (nf.ConnectivityGLM(tol=tol).fit(training) for tol in (None, 1e-4))
        changed = (default.connections_ != tight.connections_).sum()
        rows.append(
            {
                "recording": name,
                "passes": default.n_iter_.mean(),
                "passes at 1e-4": tight.n_iter_.mean(),
                "gain lost, %": 100 * (1 - default.score(held_out) / tight.score(held_out)),
                "calls changed, %": 100 * changed / max(np.count_nonzero(tight.connections_), 1),
            }
        )
    table(
        "The cost of stopping early",
        rows,
        "The default fit against the same at tol=1e-4, scored on the last fifth. Targets: 0.1% of "
        "the held-out likelihood's gain, and 0.5% of calls.",
    )
    assert all(row["gain lost, %"] <= 0.1 and row["calls changed, %"] <= 0.5 for row in rows)
