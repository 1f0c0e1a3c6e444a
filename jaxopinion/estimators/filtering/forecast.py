"""One round of the planner's model under each hypothesis, with the slopes that a filter needs."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.estimators.filtering.hypotheses import Bank
from jaxopinion.model import steps
from jaxopinion.model.problem import Problem
from jaxopinion.model.talk import TRACKED, Talk, Voices, habits_in
from jaxopinion.numerics.arrays import divide, written_out

# Rows of a table of habits. Those of talk come first.
_TALK = [k for k, name in enumerate(TRACKED) if name not in steps.WEARING]
_WEARING = [k for k, name in enumerate(TRACKED) if name in steps.WEARING]
# Those, and after them the level of h, act before talk.
EARLY = len(_WEARING) + 1


class Unknowns(NamedTuple):
    """Means or variances. Each has a column for each hypothesis."""

    deviation: Any
    susceptibility: Any
    openness: Any
    # A table, as `habits_in` takes it.
    habits: Any


class Past(NamedTuple):
    """The first deviations as filtered, with their variance, and the effort given since."""

    start: Array
    start_variance: Array
    had: Array


class Forecast(NamedTuple):
    deviation: Array
    # y, the deviation before talk; its slopes in x and in h; and the variance that they leave.
    pushed: Array
    by_deviation: Array
    by_susceptibility: Array
    push_noise: Array
    # The slopes of x′. Those in the habits have a habit on axis 0, and last the level of h.
    by_openness: Array
    by_habits: Array
    talk_noise: Array


def forecast(
    talk: Talk,
    mean: Unknowns,
    variance: Unknowns,
    past: Past,
    effort: Array,
    problem: Problem,
    bank: Bank,
    h_by_habits: Array,
) -> Forecast:
    """`h_by_habits` has the slopes of each h in the `EARLY` ones."""
    start, start_variance, had = (part[:, None] for part in past)
    habits = habits_in(mean.habits, problem.effort_weight)
    dose = steps.felt(habits, effort[:, None], had)
    line = _saturating(mean.susceptibility, variance.susceptibility, dose, problem.prior[1])
    push, passed, residual = map(written_out, line)

    def before_talk(deviation: Array, h: Array, start: Array, table: Array) -> Array:
        habits = habits_in(table, problem.effort_weight)
        asked = h * steps.felt(habits, effort[:, None], had)
        linear = push + passed * (asked - lax.stop_gradient(asked))
        return steps.before_talk(habits, deviation, linear, start)

    pushed, (by_deviation, by_h, by_start), by_wearing = _with_slopes(
        before_talk, (mean.deviation, mean.susceptibility, start), mean.habits, _WEARING
    )
    pushed, by_deviation, by_h = map(written_out, (pushed, by_deviation, by_h))
    push_noise = (
        residual * mean.deviation**2
        + (passed * dose) ** 2 * variance.susceptibility * variance.deviation
        + by_start**2 * start_variance
    )
    opinion = talk.opinions(pushed)
    voices = _voices(talk, opinion, habits, sum(not each.bounded for each in bank))

    def after_talk(openness: Array, table: Array) -> Array:
        habits = habits_in(table)
        return steps.exchange(pushed, openness, voices(habits).blend(habits))

    deviation, (by_openness,), by_talk = _with_slopes(
        after_talk, (mean.openness,), mean.habits, _TALK
    )

    def through_talk(parts: tuple[Array, Array]) -> Array:
        slope = parts[0] + by_h * parts[1]
        # Slopes need less care than the mean, and V on a large graph is dear.
        heard = talk._replace(sweeps=1).voices(slope).blend(habits)
        return steps.exchange(slope, mean.openness, heard)

    # In turns: side by side, XLA would work each out anew for every use.
    carried = lax.map(through_talk, (jnp.stack([*by_wearing, 0 * by_h]), h_by_habits))
    misfit, shock = jnp.array([(each.misfit, each.shock) for each in bank], pushed.dtype).T
    stray = (misfit * mean.openness) ** 2 * opinion.var(axis=0) + shock**2
    return Forecast(
        deviation,
        pushed,
        by_deviation,
        by_h,
        push_noise,
        by_openness,
        jnp.concatenate([jnp.stack(by_talk), carried]),
        stray + variance.openness * variance.deviation,
    )


def _with_slopes(
    step: Any, own: tuple[Array, ...], table: Array, rows: Sequence[int]
) -> tuple[Array, list[Array], list[Array]]:
    """step(*own, table), in which agents are apart; its slopes in `own`, and in those habits."""

    def slope(function: Any, at: Array) -> Array:
        return jax.jvp(function, (at,), (jnp.ones_like(at),))[1]

    def changed(values: Sequence[Array], k: int, value: Array) -> list[Array]:
        return [*values[:k], value, *values[k + 1 :]]

    habits = list(table)
    return (
        step(*own, habits),
        [slope(lambda x, k=k: step(*changed(own, k, x), habits), at) for k, at in enumerate(own)],
        [slope(lambda x, k=k: step(*own, changed(habits, k, x)), habits[k]) for k in rows],
    )


def _voices(talk: Talk, opinion: Array, habits: steps.Habits, boundless: int) -> Any:
    """As a function of the habits, to first order. Confidence bounds all but the first columns."""
    free, confidence = talk.voices(opinion[:, :boundless]), habits.confidence[boundless:]
    from_near = partial(talk.from_near, opinion[:, boundless:])
    near, slope = jax.jvp(from_near, (confidence,), (jnp.ones_like(confidence),))
    settled, direct, slope = (
        jnp.concatenate(pair, axis=1)
        for pair in ((free.settled, near), (free.direct, near), (0 * free.direct, slope))
    )
    crowd = opinion.mean(axis=0) - opinion

    def at(other: steps.Habits) -> Voices:
        wider = slope * (other.confidence - habits.confidence)
        return Voices(settled + wider, direct + wider, crowd)

    return at


def _saturating(
    mean: Array, variance: Array, effort: Array, highest: Array
) -> tuple[Array, Array, Array]:
    """The best line through min(h·u, 1) for a uniform h: its mean, slope in h·u and residual."""
    reach = jnp.sqrt(3 * variance + jnp.finfo(mean.dtype).tiny)
    top = jnp.minimum(mean + reach, highest) * effort
    bottom = jnp.minimum((mean - reach) * effort, top)
    over = jnp.clip(divide(top - 1, top - bottom, top - 1 > 0), 0, 1)
    push = mean * effort - over * ((jnp.maximum(bottom, 1) + top) / 2 - 1)
    push = jnp.where(over < 1, push, 1)
    return push, 1 - over**2 * (3 - 2 * over), (top - bottom) ** 2 * (over * (1 - over)) ** 3 / 3
