"""What a run adds up from round to round, in the world and in a planner's rehearsal alike."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxopinion.model.outcomes import Smoothing
from jaxopinion.model.problem import Problem
from jaxopinion.model.scene import Scene, Tally
from jaxopinion.numerics.arrays import beside


def first_tally(problem: Problem, deviation: Array) -> Tally:
    """For runs or plans of that shape."""
    zero, adopted = jnp.zeros_like(deviation), None
    if problem.adoption is not None:
        adopted = zero if problem.adopted is None else zero + beside(problem.adopted, zero)
    return Tally(adopted, zero[0] if problem.terms["over"] == "all" else None)


def tallied(
    deviation: Array,
    scene: Scene,
    smoothing: Smoothing | None = None,
    rounds: Any = 1,
    after: Scene | None = None,
) -> Tally:
    """The scene's tally once so many `rounds` have ended at this deviation.

    With `smoothing` nothing is drawn, so that it has a slope. `after` is the world as the round
    leaves it, if that is another.
    """
    tally, rule = scene.tally, scene.problem.adoption
    if rule is not None:
        adopted = (
            rule.expected(deviation, scene, rounds) if smoothing else rule.drawn(deviation, scene)
        )
        tally = tally._replace(adopted=adopted)
    if tally.total is None:
        return tally
    error = scene.problem.outcome.at(deviation, (after or scene)._replace(tally=tally), smoothing)
    return tally._replace(total=tally.total + rounds * error)
