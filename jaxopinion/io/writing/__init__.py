"""Whole files, locks and spreadsheets."""
