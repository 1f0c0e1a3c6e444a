"""Guesses at the true world, from what an estimator knows. Each is a column."""

import jax.numpy as jnp
from jax import Array

from jaxopinion.estimators.filtering.forecast import Unknowns
from jaxopinion.estimators.protocol import Outlook
from jaxopinion.model.problem import Problem
from jaxopinion.model.talk import PAPERS_HABITS, legal_habits, most_openness
from jaxopinion.numerics.arrays import Number
from jaxopinion.numerics.hashing import chance_of

# The standard deviations by which a cautious guess lowers h, where stragglers decide the outcome.
_CAUTION = 0.5


def plain_outlook(
    problem: Problem, deviation: Array, estimate: Array, lower: Array, upper: Array
) -> Outlook:
    """The paper's model, with surveys at face value and h anywhere between its bounds."""
    habits = jnp.array(PAPERS_HABITS, deviation.dtype)
    mean = Unknowns(
        *(part[:, None] for part in (deviation, estimate, problem.mixing.openness, habits))
    )
    doubt = Unknowns(*map(jnp.zeros_like, mean))
    doubt = doubt._replace(susceptibility=(upper - lower)[:, None] / 12**0.5)
    return Outlook(jnp.ones(1, deviation.dtype), mean, doubt, deviation, 0 * deviation)


def draw_worlds(outlook: Outlook, problem: Problem, count: int, turn: Number) -> Unknowns:
    """`count` guesses at the truth, in pairs that err in opposite ways. Each turn has others."""
    dtype = outlook.weight.dtype
    offset = (jnp.asarray(turn, dtype) * 0.6180339887 + 0.5) % 1
    places = (jnp.arange(count, dtype=dtype) + offset) / count
    chosen = (jnp.cumsum(outlook.weight)[:-1, None] < places).sum(axis=0)

    pairs = jnp.arange(count)
    sign = jnp.where(pairs % 2, 12**0.5, -(12**0.5)).astype(dtype)

    def drawn(kind: int, rows: Array, mean: Array, doubt: Array) -> Array:
        bits = ((rows[:, None] * 64 + pairs // 2) * 4 + kind).astype(jnp.uint32)
        even = sign * (chance_of(bits, turn).astype(dtype) - 0.5)
        return mean[:, chosen] + doubt[:, chosen] * even

    rows = (*[problem.rank] * 3, jnp.arange(len(outlook.mean.habits)))
    deviation, susceptibility, openness, habits = map(
        drawn, range(4), rows, outlook.mean, outlook.doubt
    )
    return Unknowns(
        deviation,
        jnp.clip(susceptibility, *problem.prior),
        jnp.clip(openness, 0, most_openness(problem.mixing)[:, None]),
        legal_habits(habits),
    )


def cautious_world(outlook: Outlook, problem: Problem) -> Unknowns:
    """The mean of all hypotheses, with people who respond a little less."""

    def expected(values: Array) -> Array:
        return (values * outlook.weight).sum(axis=1, keepdims=True)

    mean = Unknowns(*map(expected, outlook.mean))
    caution = _CAUTION * problem.outcome.follows_worst
    low = mean.susceptibility - caution * expected(outlook.doubt.susceptibility)
    return mean._replace(
        susceptibility=jnp.clip(low, *problem.prior), habits=legal_habits(mean.habits)
    )
