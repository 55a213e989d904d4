"""The analysis file, running it, its results and saved projects."""
