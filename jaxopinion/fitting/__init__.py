"""A log of surveys, and `fit`."""
