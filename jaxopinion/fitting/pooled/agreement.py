"""Checks the fitted people against the effect that was measured without them."""

import numpy as np

from jaxopinion.evidence.measuring import Push
from jaxopinion.fitting.pooled.behaviour import Behaviour
from jaxopinion.fitting.pooled.panel import Panel
from jaxopinion.fitting.pooled.posterior import Trait
from jaxopinion.fitting.pooled.tracking import Traits, track
from jaxopinion.model.steps import faded, shift_of

# Small enough to leave alone who hears whom.
_NUDGE = 1e-5
# So many standard errors are more than chance.
_DISAGREES = 2.4
# Agreement with the measured push moves nobody by more deviations than this.
_MOST_MOVED, _LEAST_FACTOR = 1.5, 0.05
# From tails that normal errors often seem to have, to those that they do not.
_HEAVY_TAILS = (0.08, 0.2)


def as_share_of_gap(
    panel: Panel, behaviour: Behaviour, traits: Traits, measured: Push
) -> tuple[np.ndarray, np.ndarray]:
    """The h that would give the measured push, with its interval; and each push for h = 1.

    The same comparison is made of what the model says h = 1 does by the next survey.
    """
    # People's own traits were fitted to the answers that are compared, so they choose no weight.
    common = traits.common()
    if panel.openness is not None:
        common = common._replace(openness=panel.openness)
    followed, usual = track(panel, behaviour, common), max(float(common.susceptibility[0]), 1e-12)
    dose = usual * np.abs(behaviour.doses(panel.effort, panel.usual_push))
    pushes = shift_of(dose, followed.opinions[:-1] - panel.target) / usual
    # Those who are visited again are more often those who did not respond.
    weight, own = np.abs(pushes) + 1e-100, traits.susceptibility + 1e-100
    by_round = np.average(own * np.ones_like(weight), axis=1, weights=weight)
    pushes *= (by_round / np.average(by_round, weights=weight.sum(axis=1)))[:, None]
    expected = 0.0
    for round in np.flatnonzero(measured.weights.any(axis=1) & pushes.any(axis=1)):
        size, openness = np.abs(pushes[round]).max(), behaviour.left_open(round) * traits.openness
        one, other = (
            behaviour.talked(panel.ties, followed.before_talk[round] + nudge, openness)
            for nudge in (_NUDGE * pushes[round] / size, 0)
        )
        expected += size * measured.weights[round] @ np.clip((one - other) / _NUDGE, -1, 1)
    return measured.estimate.interval() / (expected if expected > 0 else np.nan), pushes


def in_agreement(own: Trait, push: np.ndarray, pushes: np.ndarray, behaviour: Behaviour) -> Trait:
    """Susceptibilities whose mean is near the measured push, as far as they are in doubt.

    Real answers are skewed and lumpy, and a likelihood takes some of that for response to effort.
    So the push counts in full where errors have heavy tails or it may be 0, and otherwise as far
    as the two differ by more than chance.
    """
    if not np.isfinite(push).all():
        return _perhaps_nothing(own)
    fitted = np.average(own.mean, weights=np.abs(pushes).sum(axis=0))
    real = np.interp(behaviour.tails, _HEAVY_TAILS, (0, 1))
    # The model has a push fade once before a survey sees it. Real surveys are too unevenly spaced
    # to credit effort with more than they saw.
    seen = max(faded(behaviour.habits, 1.0, 0.0), _LEAST_FACTOR) ** (1 - real)
    push = behaviour.direction * push / seen
    error, lower = np.ptp(push) / 3.92, push.min()
    apart = push[0] - fitted
    beyond_chance = apart**4 / max(apart**4 + (_DISAGREES * error) ** 4, 1e-300)
    weight = max(beyond_chance, real, lower <= 0)
    change = weight * apart / fitted
    most = _MOST_MOVED * np.sqrt(own.variance) / np.maximum(own.mean, 1e-300)
    own = own.times(np.maximum(1 + np.clip(change, -most, most), _LEAST_FACTOR))
    return own if lower > 0 else _perhaps_nothing(own)


def _perhaps_nothing(own: Trait) -> Trait:
    """Intervals that allow for a mean of 0."""
    return own._replace(lower=np.maximum(own.lower - own.mean.mean(), 0))
