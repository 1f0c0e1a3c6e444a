"""The maximum of a log-likelihood that is a sum over people.

The spread of people's own slopes gives the curvature at no further cost (the method of Berndt,
Hall, Hall and Hausman), so a few steps do what takes a general optimiser dozens.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize

_MOST_STEPS, _LONGEST_STEP, _NUDGE = 20, 2.0, 1e-6
# A gain in log-likelihood that is far below chance.
_SLIGHT = 0.02
# The curvature of a weak prior, for numbers of which the answers say nothing.
_LEAST_CURVATURE = 0.5


def climb(
    terms: Callable[[np.ndarray], np.ndarray], start: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    """`bounds` has a row for each number, and the numbers are of about one size."""
    low, high = bounds.T
    place = np.clip(start, low, high)
    here = terms(place)
    for _ in range(_MOST_STEPS):
        # The last numbers go first: callers keep what does not depend on them.
        nudges = _NUDGE * np.eye(len(place))[::-1]
        slopes = np.array([terms(place + nudge) - here for nudge in nudges])[::-1].T / _NUDGE
        curvature = slopes.T @ slopes
        least = _LEAST_CURVATURE + 1e-10 * curvature.diagonal()
        root = np.linalg.cholesky(curvature + np.diag(least))
        room = np.maximum(low - place, -_LONGEST_STEP), np.minimum(high - place, _LONGEST_STEP)
        pull = np.linalg.solve(root, slopes.sum(axis=0))
        step = optimize.lsq_linear(root.T, pull, room, method="bvls").x
        promise, origin, before = slopes.sum(axis=0) @ step, place, here.sum()
        length = 1.0
        while promise > _SLIGHT and 1 / 64 <= length <= 64:
            tried = np.clip(origin + length * step, low, high)
            there = terms(tried)
            if there.sum() > here.sum():
                place, here = tried, there
                # Where the climb has not begun to level off, a longer step gains more.
                if length < 1 or here.sum() - before < 0.7 * length * promise:
                    break
            elif place is not origin:
                break
            length *= 0.4 if place is origin else 2
        if here.sum() - before < _SLIGHT:
            break
    return place
