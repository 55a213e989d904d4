"""The checked, joined data that every model works from."""
