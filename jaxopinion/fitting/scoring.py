"""How forecasts are scored: one survey ahead, among those who answered it and the one before."""

import numpy as np

_HELD_OUT_SHARE = 0.2


def held_out_rounds(rounds: int) -> int:
    return int(rounds * _HELD_OUT_SHARE + 0.6)


def misses(answers: np.ndarray, forecast: np.ndarray) -> np.ndarray:
    """Row t of `forecast` is for survey t + 1. NaN marks what is not scored."""
    return np.where(np.isnan(answers[:-1]), np.nan, forecast[: len(answers) - 1] - answers[1:])


def root_mean_square(missed: np.ndarray) -> float | None:
    scored = missed[~np.isnan(missed)]
    return float(np.sqrt(np.mean(scored**2))) if scored.size else None
