"""The terms that can be added to a linear predictor, one to a file."""
