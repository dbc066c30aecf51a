"""Files and other libraries' objects in, results out."""

from neurofast.io._convert import to_neo, to_pynapple, to_spikeinterface
from neurofast.io._objects import as_spike_trains
from neurofast.io._read import read_spikes

__all__ = ["as_spike_trains", "read_spikes", "to_neo", "to_pynapple", "to_spikeinterface"]
