"""What a survey says about opinions, when answers are noisy, rounded or missing."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erfc

from jaxopinion.model.problem import Problem

# The numbers of steps from one end of a scale to the other that are recognised.
_STEPS = (*range(1, 21), 100)
# Rounded answers are taken to have at least this much noise, in steps.
_LEAST_NOISE = 0.12
# An answer at an end of the scale stands for all that lies up to this far beyond.
_FAR = 4


class Reading(NamedTuple):
    """Each answer as a normal measurement, with a column for each hypothesis."""

    surprise: Array
    # One over its standard deviation; zero without an answer.
    weight: Array
    # The log-likelihood of all answers, were they independent.
    likelihood: Array


def any_scale() -> Array:
    return jnp.ones(len(_STEPS), bool)


def scales_that_fit(so_far: Array, opinion: Array, answered: Array) -> Array:
    """Which of the scales have a point at every answer yet given."""

    def narrowed() -> Array:
        points = opinion[:, None] * jnp.array(_STEPS, opinion.dtype)
        return so_far & ((jnp.abs(points - jnp.round(points)) < 1e-4) | ~answered[:, None]).all(0)

    return lax.cond(so_far.any(), narrowed, lambda: so_far)


def step_of(scales: Array, problem: Problem) -> Array:
    """The distance between the points of the coarsest scale that fits, or zero."""
    return jnp.where(scales, 1 / jnp.array(_STEPS, problem.budget.dtype), 0).max()


def levels_of(scales: Array) -> int:
    """The number of those points, or zero. On the host."""
    return _STEPS[scales.argmax()] + 1 if scales.any() else 0


def read(
    reported: Array, answered: Array, mean: Array, variance: Array, step: Array, problem: Problem
) -> Reading:
    """`mean` and `variance` are what the filters expect of the deviations."""
    eps = float(jnp.finfo(mean.dtype).eps)
    noise = 0.0 if problem.noise is None else problem.noise**2
    # A covariance keeps its precision only if one survey cannot shrink it by too much.
    least = eps**0.5 * variance + eps
    surprise, error = reported[:, None] - mean, noise + least

    def at_face_value() -> tuple[Array, ...]:
        return surprise, error, -(surprise**2 / (variance + error) + jnp.log(variance + error)) / 2

    def as_rounded() -> tuple[Array, ...]:
        opinion, width = (reported + problem.target)[:, None], jnp.where(step > 0, step, 1)
        below = surprise - jnp.where(opinion < width / 2, _FAR, width / 2)
        above = surprise + jnp.where(opinion > 1 - width / 2, _FAR, width / 2)
        return _between(below, above, variance, jnp.maximum(error, (_LEAST_NOISE * width) ** 2))

    surprise, error, likelihood = lax.cond(step > 0, as_rounded, at_face_value)
    given = answered[:, None]
    return Reading(
        jnp.where(given, surprise, 0),
        jnp.where(given, lax.rsqrt(error), 0),
        jnp.where(given, likelihood, 0).sum(axis=0),
    )


def _between(below: Array, above: Array, variance: Array, blur: Array) -> tuple[Array, ...]:
    """The normal measurement that moves a belief as does learning below < surprise < above.

    Rounding is not fresh noise: those who agree all err the same way, survey after survey.
    """
    spread = jnp.sqrt(variance + blur)
    # Mirrored into the upper tail, where erfc is accurate, and kept from underflowing there.
    side = jnp.where(below + above < 0, -1, 1)
    near, far = (jnp.where(side > 0, a, -b) / spread for a, b in ((below, above), (above, below)))
    beyond = jnp.maximum(near - 5, 0)
    ends = jnp.stack([near - beyond, far - beyond])
    tail, density = erfc(ends * 0.5**0.5) / 2, jnp.exp(-(ends**2) / 2) * (2 * jnp.pi) ** -0.5
    mass = tail[0] - tail[1]
    shift = (density[0] - density[1]) / mass
    shrink = shift**2 + (ends[1] * density[1] - ends[0] * density[0]) / mass
    shrink = jnp.clip(shrink, 1e-3, 1)
    surprise = side * spread * (shift + beyond) / shrink
    likelihood = jnp.log(mass) - beyond * (5 + beyond / 2)
    return surprise, jnp.maximum(spread**2 / shrink - variance, blur), likelihood
