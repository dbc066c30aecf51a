"""What a user of a release made with it, and then asks of those objects."""

import numpy as np

import neurofast as nf
from neurofast import io, prc, rate, sorting

PHASES = np.linspace(0, 1, 7)


def recording():
    """Fixed spikes of three units, of which "b" often follows "a"."""
    k = np.arange(1, 1201)
    times = np.cumsum(0.002 + 0.04 * (k**2 * 0.6180339887 % 1))
    other = np.cumsum(0.002 + 0.04 * (k**2 * 0.4142135624 % 1))
    follower = np.append(times[::2] + 0.002 + 0.001 * (k[::2] * 0.31 % 1), other[:-1:3] * 0.97)
    trains = {"a": times, "b": follower, "c": other}
    return nf.SpikeTrains(trains, 0, 28, electrodes=[0, 1, 1])


def make():
    """Fits by every method, and the other objects that a user may have pickled."""
    spikes, cell = recording(), prc.SpikeResponseModel()
    x = np.random.default_rng(0).normal(size=(30, 3))
    sweep = (*cell.simulate(200, dt=2e-4, random_state=0), 2e-4)
    simulated = sorting.simulate_spikes(n_spikes=25, random_state=0)
    trace = np.random.default_rng(0).normal(0, 0.05, 20_000)
    trace[200:18_200] += np.pad(simulated.waveforms[:60], ((0, 0), (0, 260))).ravel()
    brief, small = spikes.restrict(0, 3), {"n_harmonics": 3, "n_bootstrap": 20, "alpha": [0, 1]}
    fits = {
        "network": nf.ConnectivityGLM().fit(spikes),
        "network-paper": nf.ConnectivityGLM(prior="ridge", detection="efficacy").fit(spikes),
        "rate": nf.SwitchingRate().fit(brief[0], 0, 3),
        "rate-neurons": nf.SwitchingRate(2).fit(brief),
        "rate-trials": nf.SwitchingRate(2, method="paper", trains="trials").fit(brief),
        "prc": nf.PhaseResponse(**small).fit(*sweep),
        "prc-joint": nf.PhaseResponse(method="joint", r=0.5, **small).fit(*sweep),
        "lasso": nf.DALLasso(0.1).fit(x, x[:, 0]),
        "lasso-cv": nf.DALLassoCV(alphas=5).fit(x, x[:, 0] + x[:, 1] ** 2),
        "sorter": nf.SpikeSorter(max_iter=30, tol=1).fit(*simulated[:2]),
        "sorter-trace": nf.SpikeSorter(max_iter=30, tol=1).fit_trace(trace, 25_000),
        "sorter-wavelet": nf.SpikeSorter(3, method="wavelet").fit(simulated.waveforms),
    }
    others = {
        "unfitted": [type(fit)() for fit in fits.values()],
        "spikes": brief,
        "snippets": io.Snippets(simulated.waveforms[:3, None], simulated.times[:3], 25_000.0),
        "cell": cell,
        "rescaling": rate.rescaling_test([0.5, 1.0, 2.0]),
        "detected": sorting.detect_spikes(trace[:2000], 25_000),
        "simulated": sorting.simulate_spikes(n_spikes=2, random_state=0),
    }
    return fits, others


def answers(fit):
    """{name: array} of the fitted attributes, and of what the fit's methods return."""
    found = {
        name: value for name, value in vars(fit).items() if name.endswith("_") and name[0] != "_"
    }
    if isinstance(fit, nf.ConnectivityGLM):
        edges, brief = fit.edges(all_pairs=True), recording().restrict(0, 0.2)
        found |= {f"edges {name}": edges[name] for name in edges.dtype.names}
        found |= {"predict": fit.predict(brief), "score": fit.score(recording())}
        found["response"] = fit.response([0.001, 0.01])
    elif isinstance(fit, nf.SwitchingRate):
        found |= {"predict": fit.predict([0.5, 2.5]), "ks_test": fit.ks_test().pvalue}
    elif isinstance(fit, nf.PhaseResponse):
        found |= {"predict": fit.predict(PHASES), "band": fit.confidence_band(PHASES)}
    elif not isinstance(fit, nf.SpikeSorter):
        found["predict"] = fit.predict(np.eye(3))
    elif fit.times_ is not None:
        spikes = fit.to_spike_trains()
        found |= {"trains": np.concatenate(list(spikes)), "epochs": spikes.epochs}
    return {name: np.asarray(value) for name, value in found.items() if value is not None}
