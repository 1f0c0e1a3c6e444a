"""What a campaign is judged by: the largest error, the mean one, or the share past a threshold.

Deviations may have further axes after that of the agents, such as a planner's plans.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.model.problem import Problem
from jaxopinion.numerics.arrays import Number, divide, largest


def _beside(problem: Problem, values: Array, deviation: Array) -> Array:
    if values.ndim <= problem.budget.ndim:
        return values
    return jnp.expand_dims(values, range(1, 1 + deviation.ndim - values.ndim))


def _mean(problem: Problem, values: Array) -> Array:
    """Over those who have not left."""
    stakes, counted = problem.rules.stakes, jnp.ones(problem.mixing.size, values.dtype)
    counted = problem.mask(problem.column(counted) if stakes is None else jnp.maximum(*stakes))
    counted = _beside(problem, counted, values)
    return (values * counted).sum(axis=0) / counted.sum(axis=0)


def margin(problem: Problem, deviation: Array) -> Array:
    """How far each agent is past the threshold: on the goal's side, or else on the target's."""
    room = problem.target - problem.outcome.threshold
    side = jnp.sign(jnp.where(room == 0, problem.target - 0.4999, room))
    if (stakes := problem.rules.stakes) is not None:
        side = jnp.where(stakes[0] == stakes[1], side, stakes[0] - stakes[1])
    return _beside(problem, side, deviation) * (deviation + _beside(problem, room, deviation))


def mean_error(problem: Problem, deviation: Array) -> Array:
    return _mean(problem, jnp.abs(problem.rules.miss(deviation)))


def share_past(problem: Problem, deviation: Array) -> Array:
    # Rounding alone must not put one who is at the threshold short of it.
    past = margin(problem, deviation) >= -4 * jnp.finfo(deviation.dtype).eps
    return _mean(problem, past.astype(deviation.dtype))


def error(problem: Problem, deviation: Array) -> Array:
    """The outcome, as a number to lower. For `share`, that is the share who are not past."""
    if problem.outcome.aim == "max":
        return largest(problem.rules.miss(deviation))
    if problem.outcome.aim == "mean":
        return mean_error(problem, deviation)
    return 1 - share_past(problem, deviation)


def smooth_error(problem: Problem, deviation: Array, power: Number, width: Number) -> Array:
    """The same with a useful slope: a `power`-norm for the largest, and a step `width` wide."""
    if problem.outcome.aim == "share":
        return _mean(problem, jax.nn.sigmoid(-margin(problem, deviation) / width))
    if problem.outcome.aim == "mean":
        return mean_error(problem, deviation)
    miss = problem.rules.miss(deviation)
    size = lax.stop_gradient(largest(miss))
    ratio = jnp.abs(divide(miss, size))
    # One logarithm serves the value and its slope, which would each take a far dearer power.
    total = jnp.where(ratio > 0, jnp.exp(power * jnp.log(jnp.where(ratio > 0, ratio, 1))), 0).sum(0)
    return size * jnp.where(total > 0, total, 1) ** (1 / power)
