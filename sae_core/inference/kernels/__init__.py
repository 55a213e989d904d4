"""Compiled loops. Reach them through `deferred.py` here, since numba is slow to load."""

CHAINS = 4
"""Of the sampler. Its kernels' matrix products are written out for just this many."""
