"""The GLM's weights: priors, the solver, and checkpoints."""
