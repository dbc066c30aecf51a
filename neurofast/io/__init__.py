"""Files and other libraries' objects in, results out."""

from neurofast.io._common.signal import Signal
from neurofast.io._covariates.reading import as_events, read_events, read_samples
from neurofast.io._objects.convert import to_neo, to_pynapple, to_spikeinterface
from neurofast.io._objects.signals import as_signal
from neurofast.io._objects.spikes import as_spike_trains
from neurofast.io._read import read_spikes
from neurofast.io._read_signal import read_signal
from neurofast.io._snippets import Snippets, read_snippets

__all__ = [
    "Signal",
    "Snippets",
    "as_events",
    "as_signal",
    "as_spike_trains",
    "read_events",
    "read_samples",
    "read_signal",
    "read_snippets",
    "read_spikes",
    "to_neo",
    "to_pynapple",
    "to_spikeinterface",
]
