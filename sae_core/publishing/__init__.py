"""What leaves the workbench: charts, maps, the report and tables."""
