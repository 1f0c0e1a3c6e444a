"""The population from which people are drawn, as the mass in each bin of a trait.

Some people never move, and the openness of the rest has a beta distribution. Some do not respond
to effort, and the susceptibility of the rest has a gamma distribution. Each is described by
unbounded numbers with a weak normal prior.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, special

from jaxopinion.fitting.pooled.cells import Cells

# The logit of the mean openness, the log of its concentration, the logit of the share who never
# move, the log of the mean susceptibility against the top of its cells, the log of its shape, and
# the logit of the share who do not respond.
PRIOR_MEAN = np.array([-0.5, 1.8, -3.0, -2.0, 1.4, -3.0])
PRIOR_DEVIATION = np.array([2.0, 1.2, 2.0, 2.0, 1.0, 2.0])
BOUNDS = [(-7.0, 5.0), (-2.0, 7.0), (-9.0, 6.0), (-8.0, 0.0), (-2.0, 6.0), (-9.0, 6.0)]
# Every bin keeps this much, so that a person's own data can always overrule the rest.
_LEAST_MASS = 1e-6
_DRAWS, _STEP = 96, 0.02


def masses(
    numbers: np.ndarray, openness: Cells | None, susceptibility: Cells | None
) -> tuple[np.ndarray, np.ndarray]:
    """A trait without cells is not fitted, and has one bin."""
    first = np.ones(1)
    if openness is not None:
        mean, still = special.expit(numbers[[0, 2]])
        size = np.exp(numbers[1])
        below = special.betainc(mean * size, (1 - mean) * size, openness.bin_edges)
        first = np.append(still, (1 - still) * np.diff(below))
    second = np.ones(1) if susceptibility is None else responding(numbers, susceptibility)
    return first + _LEAST_MASS, second


def responding(numbers: np.ndarray, cells: Cells, shift: Any = 0.0) -> np.ndarray:
    """The masses of susceptibility, with a row for each `shift` in the log of its mean."""
    mean, shape, deaf = np.exp(numbers[3] + shift), np.exp(numbers[4]), special.expit(numbers[5])
    below = special.gammainc(shape, cells.bin_edges / cells.top * shape / mean)
    below[..., -1] = 1
    masses = np.concatenate([0 * below[..., :1] + deaf, (1 - deaf) * np.diff(below)], axis=-1)
    return masses + _LEAST_MASS


def log_prior(numbers: np.ndarray) -> float:
    return float(-(((numbers - PRIOR_MEAN) / PRIOR_DEVIATION) ** 2).sum() / 2)


def plausible(
    log_posterior: Callable[[np.ndarray], float], start: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The likeliest population, and draws about it with their weights.

    A few people leave the population itself in doubt, and intervals must allow for that.
    """

    def whole(part: np.ndarray) -> np.ndarray:
        numbers = start.copy()
        numbers[free] = part
        return numbers

    def cost(part: np.ndarray) -> float:
        return -log_posterior(whole(part))

    if not free.any():
        return start, start[None], np.ones(1)
    bounds = np.array(BOUNDS)[free]
    best = optimize.minimize(cost, start[free], method="L-BFGS-B", bounds=bounds).x
    steps = _STEP * np.eye(len(best))
    # Second differences along a + b, less those along a and along b, leave the mixed ones.
    level, along = cost(best), np.zeros_like(steps)
    for a, b in zip(*np.tril_indices(len(best))):
        step = steps[a] + steps[b]
        along[a, b] = along[b, a] = cost(best + step) + cost(best - step) - 2 * level
    alone = along.diagonal() / 4
    curvature = (along - alone - alone[:, None]) / (2 * _STEP**2)
    sizes, axes = np.linalg.eigh(curvature)
    normal = np.random.default_rng(0).standard_normal((_DRAWS // 2, len(best)))
    normal = np.vstack([normal, -normal])
    # Wider than the curvature says, since the weights can only narrow it.
    parts = best + 1.3 * normal / np.sqrt(np.maximum(sizes, PRIOR_DEVIATION.max() ** -2)) @ axes.T
    weights = special.softmax((normal**2).sum(axis=1) / 2 - [cost(part) for part in parts])
    return whole(best), np.array([whole(part) for part in parts]), weights
