"""The public entries of prc, with small arguments."""

from tests.public.samples import CELL, GRID, STIMULUS, SWEEP, TRACE, X, Y

FITS = {
    "PhaseResponse": ({"n_harmonics": 2, "alpha": GRID[:2], "n_bootstrap": 4}, SWEEP),
    "DALLasso": ({"alpha": 0.1, "weights": GRID[:4]}, {"X": X, "y": Y, "sample_weight": Y**2}),
    "DALLassoCV": ({"alphas": GRID, "weights": GRID[:4]}, {"X": X, "y": Y}),
}
OTHER_METHODS = {
    "PhaseResponse": {"method": "joint"},
}
OBJECTS = {"SpikeResponseModel": CELL}
ARGUMENTS = {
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
    "PhaseResponse.interaction": {"waveform": GRID, "dt": 1e-3},
    "PhaseResponse.negative_share": {},
    "PhaseResponse.predict": {"phase": GRID},
    "PhaseResponse.score": SWEEP,
    "DALLasso.plot": {},
    "DALLasso.predict": {"X": X},
    "DALLassoCV.predict": {"X": X},
}
