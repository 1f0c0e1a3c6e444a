"""Each outcome, and the measure that it is judged by. This module imports no JAX."""

OUTCOMES = {"max": "final_error", "mean": "final_mean_error", "share": "final_share"}


def measure_of(outcome: str) -> str:
    return OUTCOMES.get(outcome, "final_outcome")
