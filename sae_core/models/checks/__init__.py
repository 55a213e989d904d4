"""Every check of a fit: `common` has those for all models, and the rest a method's own."""
