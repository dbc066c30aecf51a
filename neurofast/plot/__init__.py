"""Figures of fitted estimators, reached through their `plot` methods."""
