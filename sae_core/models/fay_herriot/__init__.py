"""Fay-Herriot models."""
