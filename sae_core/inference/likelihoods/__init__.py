"""How data arise from a linear predictor, one family to a file."""
