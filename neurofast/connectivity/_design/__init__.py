"""The GLM's design, which is never a matrix: binned spikes, and passes through them."""
