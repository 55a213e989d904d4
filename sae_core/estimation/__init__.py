"""What is computed from a fit's draws, in the same way for every method."""
