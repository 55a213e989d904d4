"""Judging fits against each other: hold-out scores, the blend and recommendations."""
