"""Our controller: spend in bursts, on the agents with the best return per unit of effort."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.controllers.allocation import fill_best
from jaxopinion.controllers.pacing import Pace, make_pace
from jaxopinion.controllers.protocol import Controller, View
from jaxopinion.model.dynamics import settle
from jaxopinion.model.problem import Problem
from jaxopinion.model.settings import number
from jaxopinion.numerics.arrays import Number, divide, largest

INFLUENCE_ROUNDS = 16
# Pushing an agent on the far side of the target moves the consensus away from it.
_FAR_SIDE_WEIGHT = 0.25
# With per-agent targets: the work on a round.
_LOOKAHEAD, _REFINEMENTS = 4, 8


class TargetedState(NamedTuple):
    influence: Array
    pace: Pace
    # The share that round 0 spends if it opens.
    opening: Array
    # Whether round 0 spreads its share, to learn who responds.
    opens: Array


@dataclass(frozen=True)
class Targeted(Controller):
    """The default controller, which spends in bursts on those with the best return.

    Ranks agents by influence·h·(d − x)², and fills the best up to the cap.

    Pushes in one round add up, while pushes in successive rounds only compound, so the budget goes
    out in a burst every `interval` rounds; a round in between gets `rest` times a burst. Round 0
    spreads the share `opening` over everyone. Ranking moves the estimate the share `optimism`
    towards its upper bound, and the cap uses the upper bound itself.

    Talk erodes per-agent targets, so for those it spends in the last rounds instead.
    """

    interval: Number | None = number(None, 1)
    rest: Number = number(0.01, 0, 1)
    opening: Number | None = number(None, 0, 1)
    optimism: Number = number(0.15, 0, 1)

    handles_blocks = True
    plans_in_money = True

    def init(self, problem: Problem) -> TargetedState:
        horizon, pace = problem.horizon, make_pace(problem, self.interval, self.rest)
        opening = self.opening
        if opening is None:
            opening = jnp.minimum(0.02 + 15 * (0 if problem.noise is None else problem.noise), 0.1)
        opens = pace.has_time & (opening > 0) & (horizon > 1)
        # A loop can be differentiated in reverse only if its length is static.
        least: Any = min if problem.has_fixed_horizon else jnp.minimum
        influence = problem.column(problem.mixing.influence(least(INFLUENCE_ROUNDS, horizon)))
        return TargetedState(influence, pace, problem.per_run(opening), opens)

    def step(self, state: TargetedState, view: View) -> tuple[TargetedState, Array]:
        belief, cap = view.belief, view.cap
        hope = belief.estimate + self.optimism * (belief.upper - belief.estimate)
        share = state.pace.share(view.problem, view.round)
        share = jnp.where(state.opens & (view.round == 0), state.opening, share)
        amount = view.paced(view.budget_left * share)
        # Unit scale keeps the squares from underflowing near the target.
        deviation = view.problem.rules.miss(view.deviation)
        deviation = deviation * divide(1.0, largest(deviation))
        pull = state.influence * deviation
        score = hope * pull * deviation
        if view.problem.drift is None:
            score = jnp.where(pull * pull.sum(axis=0) < 0, _FAR_SIDE_WEIGHT * score, score)
            effort = fill_best(score, cap, amount)
        else:
            idle = jnp.zeros_like(deviation)
            effort = lax.cond(jnp.any(amount > 0), lambda: _aim(view, hope, amount), lambda: idle)

        def opening() -> Array:
            spread = jnp.minimum(score * divide(amount, score.sum(axis=0)), cap)
            return jnp.where(state.opens, spread, effort)

        return state, lax.cond(view.round == 0, opening, lambda: effort)


def _aim(view: View, hope: Array, amount: Array) -> Array:
    """Frank-Wolfe steps on the squared error that this round's effort leaves a few rounds on."""
    problem, mixing = view.problem, view.problem.mixing

    def ahead(apply: Any, values: Array) -> Array:
        def once(count: Array, now: Array) -> Array:
            return lax.cond(count < view.rounds_left, apply, lambda same: same, now)

        return lax.fori_loop(0, _LOOKAHEAD, once, values)

    per_effort = -hope * view.deviation

    def refine(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        effort, final = state
        miss = problem.rules.miss(final)
        score = -per_effort * ahead(mixing.apply_transposed, miss)
        towards = fill_best(score, view.cap, amount) - effort
        change = ahead(mixing.apply, per_effort * towards)
        size = jnp.clip(divide(-(miss * change).sum(axis=0), (change**2).sum(axis=0)), 0, 1)
        return effort + size * towards, final + size * change

    untouched = ahead(lambda now: settle(problem, now), view.deviation)
    return lax.fori_loop(0, _REFINEMENTS, refine, (jnp.zeros_like(untouched), untouched))[0]
