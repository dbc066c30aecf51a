"""Public recordings, which have no true rate."""

import numpy as np
import pytest

from bench.rate.profiles import gaussian
from neurofast.rate import SwitchingRate, rescaling_test

pytestmark = pytest.mark.long


def load(data, name):
    with np.load(data(f"rate/{name}/data.npz")) as file:
        arrays = dict(file)
    return [arrays["times"][arrays["trial"] == k] for k in range(arrays["unit"].size)], arrays


def test_mt_trials(data, table):
    trials, columns = load(data, "mt_britten_nsa2009")
    cells = np.unique(columns["unit"])
    rows = []
    for method, bin_size, n in (("partition", None, 28), ("paper", 0.02, 4)):
        chosen = [trials[k] for cell in cells for k in np.flatnonzero(columns["unit"] == cell)[:n]]
        fits = SwitchingRate(method=method, bin_size=bin_size).fit_each(chosen, 0, 2)
        sizes = np.bincount([min(fit.n_states_, 4) for fit in fits], minlength=5)[1:]
        testable = [(fit, x) for fit, x in zip(fits, chosen, strict=True) if x.size > 10]
        passed = [fit.ks_test().pvalue > 0.05 for fit, _ in testable]
        constant = [rescaling_test(np.diff(x) * x.size / 2).pvalue > 0.05 for _, x in testable]
        rows.append(
            {
                "method": method,
                "trials": len(fits),
                **dict(zip(("1 state", "2", "3", "4 or 5"), sizes, strict=True)),
                "K-S passed (%)": round(100 * np.mean(passed)),
                "by a constant Poisson rate (%)": round(100 * np.mean(constant)),
            }
        )
    table(
        "States in single trials of macaque MT",
        rows,
        f"The first trials of each of {cells.size} records, 2 s each (Britten et al. 1992; Bair "
        "and Koch 1996; Neural Signal Archive nsa2009.1). The K-S test is at 5%, on trials of over "
        "ten spikes; it sees the spikes that were fitted, so it is lenient.",
    )
    assert rows[0]["K-S passed (%)"] > rows[0]["by a constant Poisson rate (%)"]


def test_cockroach_odours(data, table):
    trials, columns = load(data, "cockroach_star")
    sigmas, rows = (0.05, 0.1, 0.25, 0.5), []
    for unit in np.unique(columns["unit"][np.isfinite(columns["events"][:, 0])]):
        own = np.flatnonzero(columns["unit"] == unit)
        duration, onset = columns["duration"][own[0]], columns["events"][own[0], 0]
        smooth = np.array([gaussian(trials[k], 0.05, duration) for k in own])
        t = (np.arange(smooth.shape[1]) + 0.5) / 1000
        window, errors = (t > onset - 0.5) & (t < onset + 2), []
        for position, k in enumerate(own[:10]):
            others = np.delete(smooth, position, axis=0).mean(axis=0)
            rates = [SwitchingRate().fit(trials[k], 0, duration).predict(t)]
            rates += [gaussian(trials[k], sigma, duration) for sigma in sigmas]
            errors.append([np.abs(rate - others)[window].mean() for rate in rates])
        rows.append((str(unit), np.mean(errors, axis=0)))
    rows.append(("mean", np.mean([errors for _, errors in rows], axis=0)))
    names = ["neurofast", *(f"kernel of {1000 * sigma:.0f} ms" for sigma in sigmas)]
    table(
        "Single odour responses against the average of the other trials: mean distance (Hz)",
        [{"record": unit, **dict(zip(names, e.round(1), strict=True))} for unit, e in rows],
        "Cockroach antennal lobe (Antoine Chaffiol and Christophe Pouzat, STAR), ten trials of "
        "each record, from 0.5 s before the valve opens to 2 s after. The average is smoothed over "
        "50 ms. Bursts that belong to one trial count as error, which favours wide kernels.",
    )
    assert rows[-1][1][0] < rows[-1][1][1]


def test_coal_disasters(data, table):
    (years,), columns = load(data, "coal")
    fits = {
        method: SwitchingRate(method=method, bin_size=bin_size).fit(
            years, 0, columns["duration"][0]
        )
        for method, bin_size in (("partition", None), ("paper", 1))
    }
    table(
        "Changes in the rate of British coal-mine explosions",
        [
            {
                "method": method,
                "year": f"{1851 + time:.1f}",
                "95% interval": f"{1851 + lower:.0f} to {1851 + upper:.0f}",
                "a year, before": round(fit.state_level_[fit.states_[k]], 2),
                "after": round(fit.state_level_[fit.states_[k + 1]], 2),
            }
            for method, fit in fits.items()
            for time, (lower, upper), k in zip(
                fit.change_points_,
                fit.change_intervals_,
                np.flatnonzero(np.diff(fit.states_)),
                strict=True,
            )
        ],
        "191 explosions from 1851 (Jarrett 1979; Hand et al. 1994; R package boot), with bins of a "
        "year for the paper's method. Target: a change near 1890.",
    )
    assert np.abs(1851 + fits["partition"].change_points_ - 1890).min() < 3
