"""One module per method: its settings and its fit."""
