"""The public entries of connectivity, with small arguments."""

from neurofast import Events
from tests.public.samples import COEF, FIVE, GRID, MODEL, TAUS, TRAINS

CUED = {"covariates": {"cue": Events([0.1, 0.3, 0.6], (0, 0.01))}}
FITS = {
    "ConnectivityGLM": ({"taus": TAUS, "max_delay": 0.002}, {"spikes": TRAINS, **CUED}),
}
OTHER_METHODS = {
    "ConnectivityGLM": {"prior": "ridge", "solver": "lbfgs", "detection": "efficacy"},
}
OBJECTS = {}
ARGUMENTS = {
    "Events": {"times": GRID, "labels": FIVE, "amplitudes": GRID},
    "Stimulus": {"values": GRID, "times": GRID},
    "Tuning": {"values": GRID, "times": GRID},
    "as_events": {"events": GRID},
    "read_events": {"path": "spikes.csv"},
    "read_samples": {"path": "spikes.csv"},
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
    "ConnectivityGLM.plot_pair": {"spikes": TRAINS, "pre": 0, "post": 1, **CUED},
    "ConnectivityGLM.plot_pairs": {"spikes": TRAINS, "pairs": [(0, 1)], "max_pairs": 1, **CUED},
    "ConnectivityGLM.correlograms": {"spikes": TRAINS, "pairs": [(0, 1)], **CUED},
    "ConnectivityGLM.plot_responses": {"units": FIVE[:1]},
    "ConnectivityGLM.contributions": {"spikes": TRAINS, "n_folds": 2, **CUED},
    "ConnectivityGLM.covariate_response": {"name": "cue"},
    "ConnectivityGLM.plot_covariate": {"name": "cue", "units": FIVE[:1]},
    "ConnectivityGLM.predict": {"spikes": TRAINS, **CUED},
    "ConnectivityGLM.response": {"lags": GRID},
    "ConnectivityGLM.score": {"spikes": TRAINS, **CUED},
    "ConnectivityGLM.simulate": {"duration": 0.2, "random_state": 0, **CUED},
}
