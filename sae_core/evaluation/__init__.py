"""Judging fits: checks, validation, hold-out scores and recommendations."""
