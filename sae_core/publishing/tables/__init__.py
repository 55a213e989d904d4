"""The result tables as files: CSV, the workbook, and GIS layers."""
