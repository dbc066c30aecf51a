"""Every public function and method, with small arguments that it accepts."""

import inspect
from functools import cache
from pathlib import Path

import numpy as np

import neurofast as nf
from neurofast import connectivity, io, prc, rate, sorting

MODULES = (nf, connectivity, io, prc, rate, sorting)
RNG = np.random.default_rng(0)
TRAINS = np.sort(RNG.uniform(0, 2, (2, 40)))
TAUS, COEF, INTERCEPT = np.array([0.002, 0.01]), RNG.normal(0, 0.2, (2, 2, 2)), np.full(2, 3.0)
MODEL = {"coef": COEF, "intercept": INTERCEPT, "taus": TAUS}
GRID, FIVE = np.linspace(0.1, 0.9, 5), np.arange(5) % 2
X, Y = RNG.normal(size=(20, 4)), RNG.normal(size=20)
CELL = prc.SpikeResponseModel()
STIMULUS, SPIKE_TIMES = CELL.simulate(30, dt=2e-4, random_state=0)
SWEEP = {"stimulus": STIMULUS, "spike_times": SPIKE_TIMES, "dt": 2e-4}
WAVEFORMS, TIMES, LABELS = sorting.simulate_spikes(n_spikes=8, random_state=0)
TRACE = RNG.normal(0, 0.05, (1200, 2))
TRACE[100:1060] += np.pad(WAVEFORMS[:8], ((0, 0), (0, 80))).reshape(-1, 1)
SPIKES, SIGNAL = nf.SpikeTrains(TRAINS, 0, 2), io.as_signal(TRACE, 25_000)

# Settings that keep a fit short, and the data.
FITS = {
    "ConnectivityGLM": ({"taus": TAUS, "max_delay": 0.002}, {"spikes": TRAINS}),
    "SwitchingRate": ({"max_states": 2, "max_iter": 30}, {"spikes": TRAINS}),
    "PhaseResponse": ({"n_harmonics": 2, "alpha": GRID[:2], "n_bootstrap": 4}, SWEEP),
    "SpikeSorter": ({"max_iter": 6}, {"waveforms": WAVEFORMS, "times": TIMES}),
    "DALLasso": ({"alpha": 0.1, "weights": GRID[:4]}, {"X": X, "y": Y, "sample_weight": Y**2}),
    "DALLassoCV": ({"alphas": GRID, "weights": GRID[:4]}, {"X": X, "y": Y}),
}
OTHER_METHODS = [
    ("ConnectivityGLM", {"prior": "ridge", "solver": "lbfgs", "detection": "efficacy"}),
    ("SwitchingRate", {"method": "paper"}),
    ("PhaseResponse", {"method": "joint"}),
    ("SpikeSorter", {"method": "paper", "n_units": 3}),
]
ARGUMENTS = {
    "load": {"path": "fit.npz"},
    "read_spikes": {"path": "spikes.csv"},
    "read_signal": {"path": "trace.bin", "dtype": "f8", "n_channels": 2, "sampling_rate": 25e3},
    "read_snippets": {"path": "snippets.npz"},
    "as_signal": {"signal": TRACE, "sampling_rate": 25e3},
    "as_spike_trains": {"spikes": TRAINS},
    "to_neo": {"spikes": TRAINS},
    "to_pynapple": {"spikes": TRAINS},
    "to_spikeinterface": {"spikes": TRAINS, "sampling_rate": 25e3},
    "Signal.restrict": {},
    "Signal.select": {"channels": FIVE[:2]},
    "SpikeTrains": {"trains": TRAINS, "ids": FIVE[:2], "epochs": np.array([[0, 1.0], [1, 2]])},
    "SpikeTrains.from_events": {"times": GRID, "ids": FIVE},
    "SpikeTrains.restrict": {},
    "SpikeTrains.select": {"ids": FIVE[:2]},
    #
    "classify": {"efficacy": COEF[0], "epsilon": 0.1},
    "efficacy": {"coef": COEF, "taus": TAUS},
    "expected_precision": {"coef": COEF, "a0": 0.1},
    "firing_rate": {"spikes": TRAINS, **MODEL},
    "connectivity.log_likelihood": {"spikes": TRAINS, **MODEL},
    "gradient": {"spikes": TRAINS, **MODEL},
    "hessian": {"spikes": TRAINS, **MODEL},
    "traces": {"spikes": TRAINS, "taus": TAUS},
    "response_function": {"coef": COEF, "taus": TAUS, "lags": GRID},
    "random_network": {"n_units": 3, "random_state": 0},
    "simulate_network": {**MODEL, "duration": 0.2, "random_state": 0},
    "simulate_hodgkin_huxley": {"weights": COEF[0], "duration": 0.05, "random_state": 0},
    "ConnectivityGLM.edges": {},
    "ConnectivityGLM.to_pandas": {},
    "ConnectivityGLM.plot_pair": {"spikes": TRAINS, "pre": 0, "post": 1},
    "ConnectivityGLM.plot_responses": {"units": FIVE[:1]},
    "ConnectivityGLM.predict": {"spikes": TRAINS},
    "ConnectivityGLM.response": {"lags": GRID},
    "ConnectivityGLM.score": {"spikes": TRAINS},
    "ConnectivityGLM.simulate": {"duration": 0.2, "random_state": 0},
    #
    "forward_backward": {"log_emission": X[:, :2], "initial": GRID[:2], "transition": COEF[0] ** 2},
    "local_bound": {"x": GRID, "xi": GRID, "eta": GRID, "r": 40},
    "rate.log_likelihood": {"x": GRID, "eta": GRID, "r": 40},
    "rescaling_test": {"intervals": GRID, "shape": GRID},
    "simulate_gamma": {"rate": 20 * GRID, "t_stop": 1, "random_state": 0},
    "tridiagonal_posterior": {"diagonal": GRID + 2, "off_diagonal": GRID[1:], "rhs": GRID},
    "RescalingTest.plot": {},
    "SwitchingRate.fit_each": {"spikes": TRAINS},
    "SwitchingRate.ks_test": {},
    "SwitchingRate.predict": {"times": GRID},
    #
    "fourier_basis": {"tau": GRID, "n_harmonics": 2},
    "fourier_derivative": {"tau": GRID, "n_harmonics": 2},
    "penalty_weights": {"n_harmonics": 2, "alpha": 1},
    "spike_times_from_voltage": {"voltage": -TRACE[:, 0], "dt": 4e-5},
    "spike_triggered_average": SWEEP,
    "weighted_spike_triggered_average": SWEEP,
    "SpikeResponseModel": {},
    "SpikeResponseModel.kernel": {"t": GRID},
    "SpikeResponseModel.prc": {"phase": GRID},
    "SpikeResponseModel.simulate": {"n_spikes": 3, "random_state": 0},
    "SpikeResponseModel.spike_times": {"stimulus": STIMULUS, "dt": 2e-4},
    "SpikeResponseModel.z": {"tau": GRID},
    "PhaseResponse.confidence_band": {"phase": GRID},
    "PhaseResponse.predict": {"phase": GRID},
    "PhaseResponse.score": SWEEP,
    "DALLasso.plot": {},
    "DALLasso.predict": {"X": X},
    "DALLassoCV.predict": {"X": X},
    #
    "attenuation": {"interval": GRID, "delta": GRID, "recovery_rate": GRID},
    "attenuation_log_likelihood": {
        "peaks": GRID,
        "times": GRID,
        "labels": FIVE,
        "delta": GRID[:2],
        "recovery_rate": GRID[:2],
    },
    "confusion_table": {"truth": FIVE, "labels": FIVE},
    "detect_spikes": {"trace": TRACE, "sampling_rate": 25e3, "band": np.array([300, 5000])},
    "simulate_spikes": {"templates": WAVEFORMS[:2], "n_spikes": FIVE[:2] + 4, "random_state": 0},
    "wavelet_coefficients": {"waveforms": WAVEFORMS},
    "wavelet_features": {"waveforms": WAVEFORMS},
    "SpikeSorter.fit_trace": {"trace": TRACE, "sampling_rate": 25e3},
    "SpikeSorter.to_spike_trains": {},
    **{f"{name}.save": {"path": "again.npz"} for name in FITS},
}


def write_files():
    """The files that ARGUMENTS names, in the working folder."""
    fitted("DALLasso").save("fit.npz")
    Path("spikes.csv").write_text("time,unit\n0.1,1\n0.4,3\n0.7,1\n")
    TRACE.tofile("trace.bin")
    np.savez("snippets.npz", waveforms=WAVEFORMS, times=TIMES)


@cache
def fitted(name):
    settings, data = FITS[name]
    return getattr(nf, name)(**settings).fit(**data)


def _parameters(function):
    return {name: p.default for name, p in inspect.signature(function).parameters.items()}


def _fit_entry(name, method):
    cls, (settings, data) = getattr(nf, name), FITS[name]
    options = _parameters(cls)

    def fit(**arguments):
        estimator = cls(**{option: arguments.pop(option) for option in options})
        return estimator.fit(**arguments)

    return fit, options | _parameters(cls().fit) | settings | method | data


def entry(name):
    """The function that `name` stands for, and a value for each of its parameters."""
    owner, _, member = name.partition(" ")[0].rpartition(".")
    if member == "fit":
        return _fit_entry(owner, dict(OTHER_METHODS)[owner] if " " in name else {})
    if member == "fit_trace":
        holder = nf.SpikeSorter(**FITS[owner][0])
    elif owner in FITS:
        holder = fitted(owner)
    elif owner:
        objects = {
            "Signal": SIGNAL,
            "SpikeTrains": SPIKES,
            "SpikeResponseModel": CELL,
            "RescalingTest": rate.rescaling_test(GRID),
        }
        holder = objects[owner] if owner in objects else getattr(nf, owner)
    else:
        holder = next(module for module in MODULES if member in module.__all__)
    function = getattr(holder, member)
    return function, _parameters(function) | ARGUMENTS[name]


NAMES = [
    *ARGUMENTS,
    *(f"{name}.fit" for name in FITS),
    *(f"{name}.fit by another method" for name, _ in OTHER_METHODS),
]
