"""How opinions move. The state is the deviation x − d, so small errors keep their precision."""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.model.problem import Problem
from jaxopinion.model.steps import shift_of
from jaxopinion.model.traits import on_agents
from jaxopinion.numerics.arrays import Number, along

if TYPE_CHECKING:
    from jaxopinion.model.society import Society


def settle(problem: Problem, pushed: Array) -> Array:
    """The deviation after talk: V·pushed + (V − I)·d."""
    return settle_again(problem, pushed, None)[0]


def settle_again(problem: Problem, pushed: Array, recall: Any) -> tuple[Array, Any]:
    """The same, with `recall` as in `Mixing.apply_again`."""
    mixed, recall = problem.mixing.apply_again(pushed, recall)
    return mixed if problem.drift is None else mixed + along(problem.drift.ravel(), mixed), recall


def move(problem: Problem, deviation: Array, push: Array) -> Array:
    """One round: x(t+1) = V[x + min(push, 1)∘(d − x)]."""
    return settle(problem, deviation + shift_of(push, deviation))


def _iterate(step: Any, start: Array, rounds: int) -> Array:
    _, later = lax.scan(lambda x, _: (step(x),) * 2, start, length=rounds)
    return jnp.concatenate([start[None], later])


def consensus(society: "Society", rounds: int) -> Array:
    """Let people talk for some rounds, with no planner.

    Opinions with no planner, x(t+1) = V·x(t), for t = 0 … rounds.
    """
    society.check_single()
    society.mixing.check_trusting()
    society.mixing.check_exists()
    return _iterate(society.mixing.apply, jnp.asarray(society.opinion), rounds)


def friedkin_johnsen(society: "Society", rounds: int, prejudice: Number | None = None) -> Array:
    """Play the plain Friedkin-Johnsen model, one exchange at a time.

    The plain model x(t+1) = Λ(I − L)·x(t) + (I − Λ)·prejudice, for t = 0 … rounds.

    The prejudice is the starting opinion unless given. The fixed point is V·prejudice. With the
    combinatorial Laplacian the iteration reaches it only if degrees are small. It needs no V, so
    openness 1 for everyone gives DeGroot's averaging.
    """
    society.check_single()
    start, openness = jnp.asarray(society.opinion), society.openness
    society.mixing.check_trusting()
    prejudice = on_agents("prejudice", prejudice, society.mixing)
    anchor = (1 - openness) * (start if prejudice is None else jnp.asarray(prejudice))
    return _iterate(lambda x: openness * (x - society.mixing.laplacian(x)) + anchor, start, rounds)
