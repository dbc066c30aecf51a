"""The public entries of sorting, with small arguments."""

import numpy as np

from tests.public.samples import (
    FIVE,
    GRID,
    TIMES,
    TRACE,
    WAVEFORMS,
)

FITS = {
    "SpikeSorter": (
        {"max_iter": 6},
        {"waveforms": WAVEFORMS, "times": TIMES, "sampling_rate": 25e3},
    ),
}
OTHER_METHODS = {
    "SpikeSorter": {"method": "paper", "n_units": 3},
}
OBJECTS = {}
ARGUMENTS = {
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
    "SpikeSorter.to_phy": {"folder": "phy"},
    "SpikeSorter.to_spike_trains": {},
}
