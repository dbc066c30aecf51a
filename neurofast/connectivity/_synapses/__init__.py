"""The synapse test, which takes a fitted model and knows nothing of how it was fitted."""
