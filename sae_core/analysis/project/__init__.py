"""Saved projects: settings, data and results in one versioned zip file."""
