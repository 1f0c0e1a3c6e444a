"""Follow everyone's opinion through a log, and forecast each survey from those before it.

This is a Kalman filter that keeps one variance for each person, so it is linear in the ties.
"""

from typing import NamedTuple

import numpy as np

from jaxopinion.fitting.pooled.behaviour import Behaviour
from jaxopinion.fitting.pooled.filtered import Filtered
from jaxopinion.fitting.pooled.panel import Panel
from jaxopinion.fitting.ties import Heard


class Traits(NamedTuple):
    """Each person's mean and variance."""

    openness: np.ndarray
    openness_variance: np.ndarray
    susceptibility: np.ndarray
    susceptibility_variance: np.ndarray

    def common(self) -> "Traits":
        return Traits(*(np.full_like(part, part.mean()) for part in self))


class Forecasts(NamedTuple):
    # (R + 1, n). Row t forecasts survey t + 1, and the last row the survey after the log.
    forecast: np.ndarray
    # (R, n) each: opinions just before talk, and what people heard in it.
    before_talk: np.ndarray
    heard: Heard
    # (R + 1, n): opinions at each survey, given the answers up to it.
    opinions: np.ndarray


def track(panel: Panel, behaviour: Behaviour, traits: Traits) -> Forecasts:
    noise = behaviour.noise**2 + panel.least_variance
    habits, target = behaviour.habits, panel.target
    opinions, forecasts, starts, hearings = [], [], [], []
    belief = Filtered.at_first(habits, *panel.start(noise))
    doses = behaviour.doses(panel.effort, panel.usual_push)
    for round, dose in enumerate([*doses, np.zeros(panel.size)]):
        opinions.append(belief.mean + target)
        push_variance = np.minimum(traits.susceptibility_variance * dose**2, 0.25)
        belief = belief.before_talk(habits, traits.susceptibility * dose, push_variance)
        belief = belief.drifted(behaviour.drift)
        starts.append(belief.mean + target)

        left = behaviour.left_open(round)
        heard = behaviour.hear(panel.ties, starts[-1], belief.variance, left * traits.openness)
        share = behaviour.share(left * traits.openness, heard.reach)
        doubt = (
            left**2 * (traits.openness_variance + behaviour.openness_noise**2) * (heard.reach > 0)
        )
        unknown = share**2 * heard.variance + behaviour.shock**2
        belief = belief.after_talk(share, doubt, heard.mean - target, unknown)
        forecasts.append(belief.mean + target)
        if round == panel.rounds:
            break

        surprise = panel.answers[round + 1] - forecasts[-1]
        precision = np.isfinite(surprise) / (belief.variance + noise)
        belief = belief.after_answer(np.nan_to_num(surprise), precision)
        if behaviour.settles:
            # The survey shows where talk settled better than the estimates do.
            settled = panel.ties.hear(belief.mean + target, belief.variance)
            heard = settled._replace(reach=heard.reach)
        hearings.append(heard)
    heard = Heard(*map(np.array, zip(*hearings)))
    return Forecasts(np.array(forecasts), np.array(starts[:-1]), heard, np.array(opinions))
