"""Firing rates: states and change points in one train (Takiyama and Okada), and PSTHs."""

from neurofast.rate._equations import (
    annealing_schedule,
    forward_backward,
    local_bound,
    log_likelihood,
    tridiagonal_posterior,
)
from neurofast.rate._estimator import SwitchingRate
from neurofast.rate._psth import PSTH
from neurofast.rate._rescaling import RescalingTest, rescaling_test
from neurofast.rate._simulate import simulate_gamma

__all__ = [
    "PSTH",
    "RescalingTest",
    "SwitchingRate",
    "annealing_schedule",
    "forward_backward",
    "local_bound",
    "log_likelihood",
    "rescaling_test",
    "simulate_gamma",
    "tridiagonal_posterior",
]
