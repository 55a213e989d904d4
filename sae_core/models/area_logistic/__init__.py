"""The area-level logistic model, and two ways from ZIP codes to tracts."""
