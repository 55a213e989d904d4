"""Splitting a fit's areas into groups of people, whose gaps may differ from place to place."""
