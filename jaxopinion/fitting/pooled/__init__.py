"""The fit of one population, the choice of its world, and its forecast."""
