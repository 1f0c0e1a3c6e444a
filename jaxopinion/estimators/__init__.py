"""Estimators turn observations into a belief about each susceptibility."""
