"""Compiled loops. Reach them through `sae_core.deferred`, since numba is slow to load."""
