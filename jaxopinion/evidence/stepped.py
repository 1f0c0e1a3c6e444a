"""The effect of a stepped start, in which units begin in turns and none may be left at the end.

Each person is compared with their own other answers, and each survey has its own level. The effect
is taken to stay as it starts, unless the log hints that it grows or fades.
"""

import numpy as np

from jaxopinion.evidence.regression import UNKNOWN, Controls, Estimate, Regression, means_within
from jaxopinion.evidence.trial import Trial

# Surveys further from the start than this share one size.
_MOST_LAGS = 8
# A faint hint is enough, since overlooking a change costs more than a wider interval does.
_HINT, _CLEAR = 0.15, 0.002
# In standard errors.
_PAST = 1.45
_MOST_SWEEPS = 500


def stepped_effects(trial: Trial, among: np.ndarray) -> tuple[list[Estimate], Estimate, bool]:
    """The effect in each later survey; the one size that fits all; and whether that was used."""
    had = np.vstack([np.zeros(trial.size, bool), trial.had_effort])
    begun = np.vstack([np.zeros(trial.size), np.logical_or.accumulate(trial.design.draws > 0)])
    lag = np.minimum(begun.cumsum(axis=0) - 1, _MOST_LAGS)
    survey, person = np.nonzero(np.isfinite(trial.answers) & among)
    if not len(person):
        return [UNKNOWN] * len(trial.effort), UNKNOWN, True
    strata = np.unique(survey * trial.size + trial.design.strata[person], return_inverse=True)[1]
    # Where each survey asks other people, only their groups can be followed.
    followed = person if len(person) > 1.5 * len(set(person)) else trial.design.units[person]

    def left(table: np.ndarray) -> np.ndarray:
        column = table[survey, person].astype(float)
        for _ in range(_MOST_SWEEPS):
            column -= means_within(followed, column)
            column -= (level := means_within(strata, column))
            if np.abs(level).max() < 1e-10:
                break
        return np.where(np.abs(column) < 1e-8, 0, column)

    none, outcome = np.zeros((len(person), 0)), left(trial.answers)
    controls = Controls(strata, none, none, np.ones(len(person)))

    def estimates(shapes: list[np.ndarray], contrasts: np.ndarray) -> list[Estimate]:
        causes, instruments = (
            np.column_stack([left(who * shape) for shape in shapes]) for who in (had, begun)
        )
        try:
            found = Regression(outcome, causes, instruments, controls, trial.design.units[person])
        except np.linalg.LinAlgError:
            return [UNKNOWN] * len(contrasts)
        return [found.estimate(one, trial.units) if one.any() else UNKNOWN for one in contrasts]

    (steady,) = estimates([np.ones(1)], np.ones((1, 1)))
    effects = [steady if (row & among).any() else UNKNOWN for row in had[1:]]
    lags = [lag == k for k in np.unique(lag[survey, person]) if k >= 0]
    counts = np.array([(had & among & one).sum(axis=1)[1:] for one in lags]).T
    free = estimates(lags, counts / np.maximum(counts.sum(axis=1, keepdims=True), 1))
    changes = [estimates([np.ones(1), shape], np.eye(2)[1:])[0] for shape in (lag, lag == 0)]
    chance = len(changes) * min(change.chance for change in changes)
    if chance > _HINT:
        return list(map(_reaching, effects, free)), steady, True
    first = next((one for one in free if one.known), UNKNOWN)
    # A hint may be chance, which would have misled these very estimates.
    return list(map(_reaching, free, effects)) if chance > _CLEAR else free, first, False


def _reaching(estimate: Estimate, other: Estimate) -> Estimate:
    """With an interval that reaches well past the other's value."""
    if not (estimate.known and other.known):
        return estimate
    _, lower, upper = estimate.interval()
    if other.value > estimate.value:
        return estimate._replace(unseen=max(other.value + _PAST * other.error - upper, 0))
    return estimate._replace(unseen=min(other.value - _PAST * other.error - lower, 0))
