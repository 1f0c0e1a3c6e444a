"""How likely each person's answers are, at each openness and susceptibility that is tried.

Given what a person heard, their own opinion follows a linear model, so a Kalman filter gives the
likelihood. It keeps noise apart from change: an answer that was high by chance is followed by a
lower one, which plain regression takes for openness.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from jaxopinion.fitting.pooled.behaviour import Behaviour
from jaxopinion.fitting.pooled.filtered import Filtered
from jaxopinion.fitting.pooled.panel import Panel
from jaxopinion.fitting.ties import Heard


class Tried(NamedTuple):
    """The middle and the width of each person's cells, (n, cells) each."""

    middle: np.ndarray
    width: np.ndarray
    # Whether the first cell stands for those who never move.
    has_zero: bool


def log_likelihood(
    panel: Panel,
    people: np.ndarray,
    heard: Heard,
    behaviour: Behaviour,
    openness: Tried,
    susceptibility: Tried,
) -> np.ndarray:
    """(openness cells, susceptibility cells, people), over as many rounds as `heard` has."""
    open_middle, open_width = (np.ascontiguousarray(part.T)[:, None] for part in openness[:2])
    push_middle, push_width = (np.ascontiguousarray(part.T)[None] for part in susceptibility[:2])
    moves = np.arange(len(open_middle))[:, None, None] >= openness.has_zero
    steadiness = np.where(moves, 1, behaviour.calm**2)
    noise = steadiness * behaviour.noise**2 + panel.least_variance
    shock = steadiness * behaviour.shock**2
    # A cell stands for every value in it.
    doubt = open_width**2 / 12 + moves * behaviour.openness_noise**2
    starts = panel.start(np.array([[noise.min()], [noise.max()]]), people)
    habits, target = behaviour.habits, panel.target[people]
    belief = Filtered.at_first(habits, *(np.where(moves, b, a) for a, b in starts))
    # Until people are pushed, all cells of susceptibility are alike, and are computed as one.
    total: Any = 0.0
    doses = behaviour.doses(panel.effort[: len(heard.mean), people], panel.usual_push)
    for round, dose in enumerate(doses):
        answer = panel.answers[round + 1, people] - target
        mean, heard_variance, reach = (part[round, people] for part in heard)
        if dose.any():
            push = push_middle * dose
            belief = belief.before_talk(habits, push, (push < 1) * (push_width * dose) ** 2 / 12)
        elif habits.fade:
            belief = belief.before_talk(habits, 0.0, 0.0)
        belief, left = belief.drifted(behaviour.drift), behaviour.left_open(round)
        share = behaviour.share(left * open_middle, reach)
        unknown = share**2 * heard_variance + shock
        belief = belief.after_talk(share, doubt * (left**2 * (reach > 0)), mean - target, unknown)

        answered, precision = np.isfinite(answer), 1 / (belief.variance + noise)
        surprise = np.where(answered, answer, 0) - belief.mean
        total = total + answered * _log_density(surprise**2 * precision, precision, behaviour.tails)
        if panel.step:
            total -= answered * _log_sum_over_points(
                surprise / panel.step, precision * panel.step**2
            )
        belief = belief.after_answer(surprise, answered * precision)
    return np.broadcast_to(total, np.broadcast_shapes(open_middle.shape, push_middle.shape))


def _log_density(square: np.ndarray, precision: np.ndarray, tails: float) -> Any:
    if not tails:
        return (np.log(precision / (2 * np.pi)) - square) / 2
    freedom = 1 / tails
    constant = gammaln((freedom + 1) / 2) - gammaln(freedom / 2) - np.log(np.pi * freedom) / 2
    # log1p is several times slower, and no more exact in a sum.
    return constant + (np.log(precision) - (freedom + 1) * np.log(1 + tails * square)) / 2


def _log_sum_over_points(surprise: np.ndarray, precision: np.ndarray) -> Any:
    """What a narrow density sums to over whole numbers. Unless it is divided by that, a model gains
    by predicting a point of the scale, and so by saying that nobody moves.
    """
    return np.log1p(2 * np.exp(-2 * np.pi**2 / precision) * np.cos(2 * np.pi * surprise))
