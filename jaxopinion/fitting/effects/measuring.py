"""The mean push, and how it lasts, without leaning on the fitted population.

The model says only where a push goes: whose opinion it has moved some surveys later, were h = 1.
The size comes from comparing people who had the same answers so far, within one round. So drift
cancels, and so does chance in the answer that led to a visit. Each lag has its own size, found
after taking off what later effort did (sequential g-estimation).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxopinion.fitting.effects.regression import Estimate, compare, smoothed, solve
from jaxopinion.fitting.pooled.behaviour import Behaviour
from jaxopinion.fitting.pooled.panel import Panel
from jaxopinion.fitting.pooled.tracking import Traits, track
from jaxopinion.model.steps import Habits, faded, shift_of

# Beyond so many surveys, only talk changes what is left of a push.
_MOST_LAGS = 6
# Small enough to leave alone who hears whom.
_NUDGE = 1e-5


class Measured(NamedTuple):
    """Sizes are of the fit's own h, which `Behaviour.unit` converts, less a round's fade."""

    # The size at each lag that the log shows, each by itself.
    sizes: Estimate
    # (R, sizes, n): what effort has done to each opinion by survey t + 1, for each unit of size.
    exposure: np.ndarray
    # (R, n): the push itself, for h = 1.
    pushes: np.ndarray

    def push(self) -> np.ndarray:
        """The first size, and its interval."""
        return self.sizes.interval(np.eye(len(self.sizes.mean))[0])

    def effect(self, among: np.ndarray) -> np.ndarray:
        """(3, R): the mean effect on these people in each survey, and its interval."""
        weights = mean_among(self.exposure, among[:, None])
        # The first effect stands as in a randomised trial, and borrows nothing from longer lags.
        is_first = ~self.exposure[:, 1:].any(axis=(1, 2))
        alone, together = (one.interval(weights) for one in (self.sizes, smoothed(self.sizes)))
        return np.where(is_first, alone, together)


def mean_among(values: np.ndarray, among: np.ndarray) -> np.ndarray:
    count = among.sum(axis=-1)
    return (values * among).sum(axis=-1) / np.where(count > 0, count, np.nan)


def measure(
    panel: Panel, behaviour: Behaviour, traits: Traits, lags: int = _MOST_LAGS
) -> Measured | None:
    """None if the log cannot tell effort from drift."""
    lags, active = min(lags, panel.rounds), np.asarray(panel.effort.any(axis=1))
    # People's own traits were fitted to the answers that are compared, so they choose no weight.
    common = traits.common()
    if panel.openness is not None:
        common = common._replace(openness=panel.openness)
    followed = track(panel, behaviour, common)
    opinion, usual = followed.opinions[:-1], max(float(common.susceptibility[0]), 1e-12)
    dose = usual * np.abs(behaviour.doses(panel.effort, panel.usual_push))
    way = np.sign(panel.target - opinion)
    pushes = shift_of(dose, opinion - panel.target) / usual
    # Those who are visited again are more often those who did not respond.
    weight, own = np.abs(pushes) + 1e-100, traits.susceptibility + 1e-100
    by_round = np.average(own * np.ones_like(weight), axis=1, weights=weight)
    pushes *= (by_round / np.average(by_round, weights=weight.sum(axis=1)))[:, None]
    answers = np.where(np.isnan(panel.answers[:-1]), opinion, panel.answers[:-1])

    def carried(source: np.ndarray, openness: np.ndarray = common.openness) -> np.ndarray:
        def talk(round: int, change: np.ndarray) -> np.ndarray:
            base, now = followed.before_talk[round], behaviour.left_open(round) * openness
            size = np.abs(change).max()
            if not size:
                return change
            one, other = (
                behaviour.talked(panel.ties, base + nudge * change / size, now)
                for nudge in (_NUDGE, 0)
            )
            return size * np.clip((one - other) / _NUDGE, -1, 1)

        return _by_lag(talk, active[:, None] * source, lags, behaviour.habits)

    exposure, instrument = (
        carried(pushes, traits.openness),
        carried(shift_of(dose, -way) / (usual * panel.usual_push)),
    )
    heard = [carried(source) for source in (opinion, answers, way)]
    controls = [opinion, answers, way]
    loose = _history(panel, answers, instrument.sum(axis=1))
    comparisons = {}
    for lag in range(lags):
        then = np.flatnonzero(active[: panel.rounds - lag])
        now = then + lag
        comparisons[lag] = compare(
            panel.answers[now + 1],
            instrument[now, lag],
            [(k <= lag) * exposure[now, k] for k in range(lags)],
            [*(table[then] for table in controls), *(table[now, lag] for table in heard)],
            [table[then] for table in loose],
            panel.clusters,
        )
    shown = {lag: one for lag, one in comparisons.items() if one is not None}
    if not shown:
        return None
    # A lag that the log does not show has the size of the nearest that it does.
    nearest = np.eye(len(shown))[np.abs(np.arange(lags)[:, None] - list(shown)).argmin(axis=1)]
    sizes = solve([one._replace(causes=one.causes @ nearest) for one in shown.values()])
    exposure = np.vstack([nearest, nearest[-1]]).T @ exposure
    return None if sizes is None else Measured(sizes, exposure, pushes)


def _by_lag(
    talk: Callable[[int, np.ndarray], np.ndarray], source: np.ndarray, lags: int, habits: Habits
) -> np.ndarray:
    """[t, k] is what talk has made of source[t − k] by survey t + 1. The last k holds all older."""
    carried, before = [], np.zeros((lags + 1, source.shape[1]))
    for round, fresh in enumerate(source):
        older = faded(habits, before, 0.0)
        aged = [fresh, *older[:-2], older[-2] + older[-1]]
        carried.append(before := np.array([talk(round, change) for change in aged]))
    return np.array(carried)


def _history(panel: Panel, answers: np.ndarray, exposed: np.ndarray) -> list[np.ndarray]:
    """What else was known when effort was given, and may bear on both it and later answers."""

    def before(table: np.ndarray) -> np.ndarray:
        return np.vstack([0 * table[:1], table[:-1]])

    had = before(panel.had_effort)
    missing, ones = np.isnan(panel.answers[:-1]), np.ones_like(answers)
    curves = [answers**2, answers**3, answers[0] * ones, before(ones) * answers]
    return [*curves, before(answers), before(exposed), had, missing, panel.target * ones]


def against_holdout(panel: Panel, found: Measured, kept: np.ndarray) -> np.ndarray:
    """The effect on those who had effort, as `Measured.effect` gives it, by the lottery alone.

    It holds however the others were chosen for effort.
    """
    first = np.where(np.isnan(panel.answers[0]), panel.opening[0], panel.answers[0])
    known = np.array([1 + 0 * first, first, first**2, panel.ties.mean(first), panel.target])
    had, effects = panel.had_effort, np.full((3, panel.rounds), np.nan)
    for round, exposure in enumerate(found.exposure.sum(axis=1)):
        expected = np.linalg.lstsq(known.T[~kept], exposure[~kept], rcond=1e-9)[0] @ known
        tables = (panel.answers[round + 1], ~kept * expected)
        outcome, instrument = (table[None] for table in tables)
        controls = known[:, None]
        one = compare(
            outcome, instrument, [exposure[None]], [*controls], [controls[1] ** 3], panel.clusters
        )
        if one is not None and (size := solve([one])) is not None:
            effects[:, round] = size.interval(mean_among(exposure, had[round])[None])
    return effects
