"""From a raw trace to spikes."""
