"""Phase response curves from a stimulus and the spikes under it (Arakaki et al.)."""

from neurofast.prc._averaging import spike_triggered_average, weighted_spike_triggered_average
from neurofast.prc._basis import fourier_basis, fourier_derivative, penalty_weights
from neurofast.prc._estimator import PhaseResponse
from neurofast.prc._srm import SpikeResponseModel
from neurofast.prc._synchrony import Interaction, NegativeShare
from neurofast.prc._voltage import spike_times_from_voltage

__all__ = [
    "Interaction",
    "NegativeShare",
    "PhaseResponse",
    "SpikeResponseModel",
    "fourier_basis",
    "fourier_derivative",
    "penalty_weights",
    "spike_times_from_voltage",
    "spike_triggered_average",
    "weighted_spike_triggered_average",
]
