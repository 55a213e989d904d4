"""Results for people to read, in the report and on the dashboard's pages."""
