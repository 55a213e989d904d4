"""Boundaries and neighbours."""
