"""Logs and agents files."""
