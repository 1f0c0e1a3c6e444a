"""The fit of each agent alone, and of the graph."""
