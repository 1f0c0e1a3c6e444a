"""Follow everyone's opinion through a log, and forecast each survey from those before it.

This is a Kalman filter that keeps one variance for each person, so it is linear in the ties.
"""

from typing import NamedTuple

import numpy as np

from jaxopinion.fitting.pooled.behaviour import Behaviour
from jaxopinion.fitting.pooled.panel import Panel
from jaxopinion.fitting.ties import Heard


class Traits(NamedTuple):
    """Each person's mean and variance."""

    openness: np.ndarray
    openness_variance: np.ndarray
    susceptibility: np.ndarray
    susceptibility_variance: np.ndarray


class Track(NamedTuple):
    # (R + 1, n). Row t forecasts survey t + 1, and the last row the survey after the log.
    forecast: np.ndarray
    # (R, n) each: opinions just before talk, and what people heard in it.
    before_talk: np.ndarray
    heard: Heard
    latest: np.ndarray


def track(panel: Panel, behaviour: Behaviour, traits: Traits) -> Track:
    noise = behaviour.noise**2 + panel.least_variance
    opinion, variance = panel.start(noise)
    anchor, anchor_variance, shared = opinion, variance, variance
    fade, forecasts, starts, hearings = behaviour.fade, [], [], []
    for round, effort in enumerate([*behaviour.felt(panel.effort), np.zeros(panel.size)]):
        latest = opinion
        push, way = np.minimum(traits.susceptibility * effort, 1), panel.target - opinion
        variance = (1 - push) ** 2 * variance + way**2 * np.minimum(
            traits.susceptibility_variance * effort**2, 0.25
        )
        opinion, shared = opinion + push * way, (1 - push) * shared
        opinion = opinion + fade * (anchor - opinion)
        variance = (1 - fade) * ((1 - fade) * variance + 2 * fade * shared)
        variance = variance + fade**2 * anchor_variance
        shared = shared + fade * (anchor_variance - shared)
        starts.append(opinion)

        left = behaviour.left_open(round)
        heard = behaviour.hear(panel.ties, opinion, variance, left * traits.openness)
        share, gap = behaviour.share(left * traits.openness, heard.reach), heard.mean - opinion
        doubt = left**2 * (traits.openness_variance + behaviour.whim**2) * (heard.reach > 0)
        opinion, shared = opinion + share * gap, (1 - share) * shared
        variance = (1 - share) ** 2 * variance + share**2 * heard.variance
        variance = variance + doubt * gap**2 + behaviour.shock**2
        forecasts.append(opinion)
        if round == panel.rounds:
            break

        answer = panel.answers[round + 1]
        weight, surprise = np.isfinite(answer) / (variance + noise), np.nan_to_num(answer - opinion)
        opinion, anchor = (
            opinion + weight * variance * surprise,
            anchor + weight * shared * surprise,
        )
        anchor_variance = anchor_variance - weight * shared**2
        shared, variance = shared * (1 - weight * variance), variance * (1 - weight * variance)
        if behaviour.settles:
            # The survey shows where talk settled better than the estimates do.
            heard = panel.ties.hear(opinion, variance)._replace(reach=heard.reach)
        hearings.append(heard)
    heard = Heard(*map(np.array, zip(*hearings)))
    return Track(np.array(forecasts), np.array(starts[:-1]), heard, latest)
