"""Sweeps: spec → plan → instances → batches → rows → results."""
