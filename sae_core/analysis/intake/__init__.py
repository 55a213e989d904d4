"""From files with no settings to an analysis, by two questions: what, and where."""
