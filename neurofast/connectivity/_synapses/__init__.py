"""The synapse test, on exact spike-time differences. It knows nothing of the fit."""
