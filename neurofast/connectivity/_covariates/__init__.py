"""Stimuli and behaviour as terms of the GLM."""
