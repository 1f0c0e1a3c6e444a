"""How likely each person's answers are, at each openness and susceptibility that is tried.

Given what a person heard, their own opinion follows a linear model, so a Kalman filter gives the
likelihood. It keeps noise apart from change: an answer that was high by chance is followed by a
lower one, which plain regression takes for openness.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from jaxopinion.fitting.pooled.behaviour import Behaviour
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
    doubt = open_width**2 / 12 + moves * behaviour.whim**2
    starts = [panel.start(level, people) for level in (noise.min(), noise.max())]
    opinion, variance = (np.where(moves, b, a) for a, b in zip(*starts))
    anchor, anchor_variance, shared = opinion, variance, variance
    fade, target = behaviour.fade, panel.target[people]
    total = np.zeros(np.broadcast_shapes(open_middle.shape, push_middle.shape))
    for round, effort in enumerate(behaviour.felt(panel.effort[: len(heard.mean), people])):
        answer = panel.answers[round + 1, people]
        mean, heard_variance, reach = (part[round, people] for part in heard)
        if effort.any():
            kept, way = np.maximum(1 - push_middle * effort, 0), target - opinion
            variance = kept**2 * variance + (kept > 0) * (push_width * effort) ** 2 / 12 * way**2
            opinion = target - kept * way
            if fade:
                shared = kept * shared
        if fade:
            opinion = opinion + fade * (anchor - opinion)
            variance = (1 - fade) ** 2 * variance + 2 * fade * (1 - fade) * shared
            variance = variance + fade**2 * anchor_variance
            shared = shared + fade * (anchor_variance - shared)
        left = behaviour.left_open(round)
        share, gap = behaviour.share(left * open_middle, reach), mean - opinion
        opinion = opinion + share * gap
        variance = (1 - share) ** 2 * variance + (share**2 * heard_variance + shock)
        variance = variance + doubt * (left**2 * (reach > 0)) * gap**2

        answered = np.isfinite(answer)
        precision, surprise = 1 / (variance + noise), np.where(answered, answer, 0) - opinion
        total += answered * _log_density(surprise**2 * precision, precision, behaviour.tails)
        if panel.step:
            total -= answered * _log_sum_over_points(
                surprise / panel.step, precision * panel.step**2
            )
        weight = answered * precision
        gain = weight * variance
        if fade:
            shared = (1 - share) * shared
            anchor = anchor + weight * shared * surprise
            anchor_variance = anchor_variance - weight * shared**2
            shared = shared * (1 - gain)
        opinion, variance = opinion + gain * surprise, variance - gain * variance
    return total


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
