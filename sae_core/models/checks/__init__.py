"""Checks that belong to a method. Those that apply to every fit are in `evaluation`."""
