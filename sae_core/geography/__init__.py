"""Boundaries and neighbors."""
