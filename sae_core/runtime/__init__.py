"""Processes, threads, caches, progress, and loading slow libraries late."""
