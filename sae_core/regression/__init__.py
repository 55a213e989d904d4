"""Covariates: design matrices, screening and selection."""
