"""Population tables: raking and microsimulation."""
