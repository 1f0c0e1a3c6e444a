"""Steer opinions in a social network on a budget."""

__version__ = "0.1.0"
