"""Simulation studies. Each module has a ``study`` function that returns a table."""
