"""The public entries of rate, with small arguments."""

from neurofast import rate
from tests.public.samples import COEF, GRID, TRAINS, X

FITS = {
    "PSTH": ({"window": (-0.1, 0.2)}, {"spikes": TRAINS, "events": 2 * GRID}),
    "SwitchingRate": ({"max_states": 2, "max_iter": 30}, {"spikes": TRAINS}),
}
OTHER_METHODS = {
    "SwitchingRate": {"method": "paper"},
}
OBJECTS = {"RescalingTest": rate.rescaling_test(GRID)}
ARGUMENTS = {
    "forward_backward": {"log_emission": X[:, :2], "initial": GRID[:2], "transition": COEF[0] ** 2},
    "local_bound": {"x": GRID, "xi": GRID, "eta": GRID, "r": 40},
    "rate.log_likelihood": {"x": GRID, "eta": GRID, "r": 40},
    "rescaling_test": {"intervals": GRID, "shape": GRID},
    "simulate_gamma": {"rate": 20 * GRID, "t_stop": 1, "random_state": 0},
    "tridiagonal_posterior": {"diagonal": GRID + 2, "off_diagonal": GRID[1:], "rhs": GRID},
    "RescalingTest.plot": {},
    "PSTH.plot": {},
    "PSTH.predict": {"times": GRID},
    "SwitchingRate.fit_each": {"spikes": TRAINS},
    "SwitchingRate.ks_test": {},
    "SwitchingRate.predict": {"times": GRID},
}
