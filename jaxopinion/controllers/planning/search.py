"""Improves the best blind plan and the last plan by projected gradient steps."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.controllers.allocation import project_table
from jaxopinion.controllers.planning.guesses import cautious_world, draw_worlds
from jaxopinion.controllers.planning.rehearsal import Rehearsal
from jaxopinion.numerics.arrays import divide

# The first step, in caps, and the share of it that is left at the last.
_STEP, _LAST_STEP = 0.35, 0.1
_MOMENTUM, _GRID = 0.8, 2**12
# The p-norm that stands for the largest error sharpens from one to the other.
_SOFTEST, _SHARPEST = 8.0, 100.0
# In the field some visits fail, so a plan counts on this share of each later round's budget.
_CARRIED_OUT = 0.85


class Search(NamedTuple):
    """How hard to look."""

    stages: int
    iterations: int
    # Worlds drawn anew for each step. With none, one plan is improved in one cautious world.
    worlds: int
    # As in `Talk`; None for its matrices.
    sweeps: int | None
    # The share of the doubt about h by which effort in later stages counts for less.
    impatience: float
    # The stages of a short campaign, where each is too dear to have them all.
    fewest_stages: int | None = None


def search_for(agents: int) -> Search:
    if agents <= 128:
        return Search(14, 30, 4, None, 0.1)
    return Search(10, 30, 0, 3, 0.3) if agents <= 4096 else Search(12, 8, 0, 1, 0.3, 5)


def find_plan(last: Array, rehearsal: Rehearsal, budget: Array, search: Search) -> Any:
    """A table of stages by agents that costs at most `budget`; and what more would gain now."""
    outlook, problem, now = rehearsal.outlook, rehearsal.problem, rehearsal.now
    rounds = jnp.where(jnp.arange(len(last)) >= now, rehearsal.stages.length, 0)
    room = rounds[:, None, None] * rehearsal.cap[:, None]
    each, burst = None, rehearsal.cap
    if problem.round_budget is not None:
        each = rounds[:, None] * problem.round_budget
        if problem.unreported is not None:
            each = each * jnp.where(jnp.arange(len(last)) > now, _CARRIED_OUT, 1)[:, None]
        burst = burst * jnp.minimum(divide(problem.round_budget, burst.sum()), 1)
    blind = jnp.minimum(_blind_plans(rounds, burst, budget), room)
    kept = jnp.minimum(last[:, :, None], room)
    kept = jnp.where(kept.sum() > budget / 2, kept, blind[:, :, -1:])

    def best_of(plans: Array, worlds: Any) -> Array:
        return plans[:, :, rehearsal.errors(plans, worlds).argmin(), None]

    if search.worlds:
        tried_in = draw_worlds(outlook, problem, 2 * search.worlds, 10_000 + now)
        plans = jnp.concatenate([kept, best_of(blind, tried_in)], axis=2)
    else:
        cautious = cautious_world(outlook, problem)
        # Among thousands, the largest error is that of someone who is not as expected.
        tried_in = draw_worlds(outlook, problem, 1, now)._replace(habits=cautious.habits)
        plans = best_of(jnp.concatenate([blind, kept], axis=2), tried_in)
    # Under satiation the best doses are far below the cap, and so must the steps be.
    dose = 2 * divide(budget, (rounds > 0).sum() * (rehearsal.cap > 0).sum())
    reach = _STEP * jnp.minimum(rehearsal.cap.mean(), jnp.where(rehearsal.even, dose, budget))

    def improve(turn: Array, state: Any) -> Any:
        plans, velocity, price, score = state
        done = jnp.asarray(turn, last.dtype) / search.iterations
        worlds = (
            draw_worlds(outlook, problem, search.worlds, 1000 * now + turn)
            if search.worlds
            else cautious
        )
        slope, errors = rehearsal.slopes(plans, worlds, _SOFTEST * (_SHARPEST / _SOFTEST) ** done)
        slope = _direction(jnp.where(room > 0, slope, 0), plans * divide(1.0, budget), search)
        # Step after step would magnify rounding errors, until another JAX gave another plan.
        slope = jnp.round(slope * _GRID) / _GRID
        velocity = _MOMENTUM * velocity + slope
        wish = plans - reach * _LAST_STEP**done * (slope + _MOMENTUM * velocity)
        plans, price = project_table(wish, room, budget, price, each)
        # One draw of worlds is too few to choose between plans, so the last several count.
        return plans, velocity, price, 0.8 * score + errors

    zero = jnp.zeros(plans.shape[2], last.dtype)
    plans, velocity, _, score = lax.fori_loop(
        0, search.iterations, improve, (plans, 0 * plans, zero, zero)
    )
    return plans[:, :, score.argmin()], -velocity[now, :, score.argmin()]


def _blind_plans(rounds: Array, cap: Array, budget: Array) -> Array:
    """Everyone at the cap: at once, at the end, and in the middle. The last spreads it evenly."""
    index, ahead = jnp.arange(len(rounds)), rounds > 0
    bursts = divide(budget, cap.sum())

    def in_order(order: Array) -> Array:
        before = ((order < order[:, None]) & ahead).sum(axis=1)
        return ahead * jnp.clip(bursts - before, 0, 1)

    middle = (index * ahead).sum() // ahead.sum()
    shares = [in_order(order) for order in (index, -index, jnp.abs(4 * (index - middle) - 1))]
    shares.append(bursts * rounds / rounds.sum())
    return jnp.stack(shares, axis=1)[:, None] * cap[:, None]


def _direction(slope: Array, share: Array, search: Search) -> Array:
    """The slope, at a size of about 1 where the plan spends."""
    if search.worlds:
        usual = jnp.sqrt((slope**2 * share).sum((0, 1))) + 0.1 * jnp.abs(slope).max((0, 1))
        return slope * divide(1.0, usual)
    # In one world a few stragglers have nearly all the slope, and everyone else must move too.
    size = jnp.abs(slope)
    size = size * divide(1.0, 0.3 * (size * share).sum((0, 1)))
    # Its arcsinh, with one logarithm where XLA's takes two.
    return jnp.sign(slope) * jnp.log(size + jnp.where(size < 1e9, jnp.sqrt(size**2 + 1), size))
