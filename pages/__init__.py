"""The dashboard: one file per step, with what they share in `ui`."""
