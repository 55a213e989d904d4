"""Bytes to clean tables: file formats, area codes and publishers' layouts."""
