"""Spike sorting that keeps a bursting neuron whole (Ikeda 2007; Pouzat et al. 2004)."""

from neurofast.sorting._detection import detect_spikes
from neurofast.sorting._equations import (
    attenuation,
    attenuation_log_likelihood,
    confusion_table,
    wavelet_coefficients,
    wavelet_features,
)
from neurofast.sorting._simulate import simulate_spikes
from neurofast.sorting._sorter import SpikeSorter

__all__ = [
    "SpikeSorter",
    "attenuation",
    "attenuation_log_likelihood",
    "confusion_table",
    "detect_spikes",
    "simulate_spikes",
    "wavelet_coefficients",
    "wavelet_features",
]
