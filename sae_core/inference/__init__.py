"""Numerical engines. Arrays in, arrays out, no pandas."""
