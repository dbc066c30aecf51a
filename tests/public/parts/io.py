"""The public entries of io, with small arguments."""

import numpy as np

from tests.public.samples import (
    FIVE,
    GRID,
    SIGNAL,
    SPIKES,
    TRACE,
    TRAINS,
)

FITS = {}
OTHER_METHODS = {}
OBJECTS = {"Signal": SIGNAL, "SpikeTrains": SPIKES}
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
}
