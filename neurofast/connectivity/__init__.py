"""Connectivity: which neuron drives which, by a Poisson GLM over exponential traces."""

from neurofast.connectivity._covariates.posterior import CovariateResponse
from neurofast.connectivity._equations import (
    classify,
    efficacy,
    expected_precision,
    firing_rate,
    gradient,
    hessian,
    log_likelihood,
    response_function,
    traces,
)
from neurofast.connectivity._glm import ConnectivityGLM
from neurofast.connectivity._simulation.hodgkin_huxley import (
    layered_network,
    simulate_hodgkin_huxley,
)
from neurofast.connectivity._simulation.network import random_network, simulate_network
from neurofast.connectivity._synapses.correlogram import Correlogram

__all__ = [
    "ConnectivityGLM",
    "Correlogram",
    "CovariateResponse",
    "classify",
    "efficacy",
    "expected_precision",
    "firing_rate",
    "gradient",
    "hessian",
    "layered_network",
    "log_likelihood",
    "random_network",
    "response_function",
    "simulate_hodgkin_huxley",
    "simulate_network",
    "traces",
]
