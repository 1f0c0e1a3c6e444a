"""Regression with an instrument and controls, and errors that assume no shape of the noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

# An instrument of which the controls leave less than this share compares nobody.
_LEAST_LEFT = 1e-4
# Loose controls count as much as if this many more answers had shown that they do nothing.
_DOUBTING_ANSWERS = 60
# The robust variance is itself noisy, so the plain one counts as this many degrees of freedom.
_PLAIN_FREEDOM = 4
# How far the effect may change from one lag to the next, against its size, and the odds of each.
_CHANGES, _ODDS = np.array([0.05, 0.15, 0.45, 1.35, 4.0]), np.array([4, 4, 4, 1, 0.2])


class Comparison(NamedTuple):
    """A row for each answer, less what the controls explain."""

    weight: np.ndarray
    outcome: np.ndarray
    causes: np.ndarray
    cluster: np.ndarray
    freedom: float


class Estimate(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray
    freedom: float

    def interval(self, weights: np.ndarray, further_error: np.ndarray | float = 0) -> np.ndarray:
        """The value of each row of weights, and the ends of its 95% interval."""
        variance = ((weights @ self.covariance) * weights).sum(axis=-1)
        half = special.stdtrit(self.freedom, 0.975) * np.sqrt(np.abs(variance) + further_error**2)
        value = weights @ self.mean
        return np.array([value, value - half, value + half])


def _basis(columns: np.ndarray) -> np.ndarray:
    axes, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return axes[:, sizes > 1e-7 * len(columns) ** 0.5]


def compare(
    outcome: np.ndarray,
    instrument: np.ndarray,
    causes: Sequence[np.ndarray],
    controls: Sequence[np.ndarray],
    loose_controls: Sequence[np.ndarray],
    cluster: np.ndarray,
) -> Comparison | None:
    """Tables are (rounds, people), and each round has a level of its own. Controls are of about
    the size of opinions. None if they leave nothing to compare.
    """
    seen = np.isfinite(outcome)

    def columns(tables: Sequence[np.ndarray]) -> np.ndarray:
        filled = np.where(seen, np.array(tables), 0)
        level = filled.sum(axis=2, keepdims=True) / np.maximum(seen.sum(axis=1, keepdims=True), 1)
        return (filled - level)[:, seen].T

    if not seen.any():
        return None
    rows, fixed = columns([instrument, outcome, *causes]), _basis(columns(controls))
    loose = columns(loose_controls)
    loose = _basis(loose - fixed @ (fixed.T @ loose))
    rows = rows - fixed @ (fixed.T @ rows)
    trust = len(rows) / (len(rows) + _DOUBTING_ANSWERS)
    left = (rows[:, 0] ** 2).sum() - ((loose.T @ rows[:, 0]) ** 2).sum() * (trust > 0.5)
    freedom = len(rows) - seen.any(axis=1).sum() - fixed.shape[1] - trust * loose.shape[1] - 1
    if freedom < 1 or left <= _LEAST_LEFT * (instrument[seen] ** 2).sum():
        return None
    rows = rows - trust * loose @ (loose.T @ rows)
    clusters = np.broadcast_to(cluster, seen.shape)[seen]
    return Comparison(rows[:, 0], rows[:, 1], rows[:, 2:], clusters, float(freedom))


def solve(comparisons: Sequence[Comparison]) -> Estimate | None:
    """The effect of each cause, from as many comparisons. None if a cause did nothing at all."""
    slopes = np.array([one.weight @ one.causes for one in comparisons])
    if np.linalg.matrix_rank(slopes) < len(slopes):
        return None
    inverse = np.linalg.inv(slopes)
    mean = inverse @ [one.weight @ one.outcome for one in comparisons]
    count = max(one.cluster.max() for one in comparisons) + 1
    scores, freedoms = [], []
    for one in comparisons:
        residual = (one.outcome - one.causes @ mean) * (len(one.outcome) / one.freedom) ** 0.5
        score = np.bincount(one.cluster, one.weight * residual, count)
        say = np.bincount(one.cluster, one.weight**2)
        freedom = say.sum() ** 2 / (say**2).sum() - 1
        robust, plain = score @ score, say.sum() * (residual**2).mean()
        variance = (freedom * robust + _PLAIN_FREEDOM * plain) / (freedom + _PLAIN_FREEDOM)
        scores.append(score * (variance / max(robust, 1e-300)) ** 0.5)
        freedoms.append(min(freedom + _PLAIN_FREEDOM, one.freedom))
    moves = inverse @ scores
    return Estimate(mean, moves @ moves.T, freedoms[0])


def smoothed(raw: Estimate) -> Estimate:
    """Each effect borrows from its neighbours in the list, as far as they agree."""
    steps = np.diff(np.eye(len(raw.mean)), axis=0)
    change, shared = steps @ raw.mean, raw.covariance @ steps.T
    size = raw.mean[0] ** 2 + raw.covariance[0, 0] + 1e-12 * raw.covariance.max() + 1e-100
    means, covariances, odds = [], [], np.log(_ODDS)
    for k, share in enumerate(_CHANGES):
        inverse = np.linalg.inv(steps @ shared + share**2 * size * np.eye(len(steps)))
        means.append(raw.mean - shared @ inverse @ change)
        covariances.append(raw.covariance - shared @ inverse @ shared.T)
        odds[k] += (np.linalg.slogdet(inverse)[1] - change @ inverse @ change) / 2
    chance = special.softmax(odds)
    mean = chance @ means
    apart = np.array(means) - mean
    covariance = np.tensordot(chance, covariances, 1) + (chance * apart.T) @ apart
    return Estimate(mean, covariance, raw.freedom)
