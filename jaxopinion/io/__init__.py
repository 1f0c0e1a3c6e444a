"""Reading networks and tables, and generating networks."""
