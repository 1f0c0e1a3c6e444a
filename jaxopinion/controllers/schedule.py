"""The paper's analytic control, r(t) = a·bᵗ, and no control at all."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.controllers.protocol import Controller, View
from jaxopinion.model.problem import Problem
from jaxopinion.model.settings import number
from jaxopinion.numerics.arrays import Number, divide, geometric_sum

# Newton steps from below. Each takes in more of those who are at their limit.
_RAISES = 8
# The largest `b`, which leaves nearly all to the last round.
STEEPEST = 100


@dataclass(frozen=True)
class NoControl(Controller):
    """No effort."""

    handles_blocks = True

    def step(self, state: Any, view: View) -> tuple[Any, Array]:
        return state, jnp.zeros_like(view.deviation)


@dataclass(frozen=True)
class Schedule(Controller):
    """The paper's controller, whose effort falls by a fixed factor in each round.

    u = r(t)/θ̂. Without `a`, each round takes the rate that would spend what is left exactly.

    `cautious` divides by the belief's upper bound instead of its estimate.
    """

    a: Number | None = number(None, 0, 1)
    b: Number = number(0.9, 0, 1, open_low=True)
    cautious: bool = False

    handles_blocks = True

    def init(self, problem: Problem) -> Array | None:
        return None if self.a is None else problem.per_run(self.a)

    def step(self, state: Array | None, view: View) -> tuple[Array | None, Array]:
        assumed = self._assumed_susceptibility(view)
        if state is not None:
            return state * self.b, state / assumed
        problem, rules = view.problem, view.problem.rules
        each, rounds = rules.cost(1 / assumed), geometric_sum(self.b, view.rounds_left)
        if problem.round_budget is not None:
            rounds = divide(view.budget_left, view.paced(view.budget_left / rounds), jnp.inf)
        if rules.max_effort is None:
            rate = view.budget_left / (problem.total(each) * rounds)
        else:
            rate = _rate_within(
                problem, each, rules.max_effort * assumed, view.budget_left / rounds
            )
        return None, jnp.minimum(problem.max_rate, rate) / assumed

    def _assumed_susceptibility(self, view: View) -> Array:
        return view.belief.upper if self.cautious else view.belief.estimate


def _rate_within(problem: Problem, each: Array, most: Array, amount: Array) -> Array:
    """The rate that costs `amount`, when a rate of 1 costs `each` and none may pass its `most`."""

    def raised(_: Array, rate: Array) -> Array:
        full = most <= rate
        spent = problem.total(jnp.where(full, each * most, 0))
        return divide(amount - spent, problem.total(jnp.where(full, 0, each)), rate)

    return lax.fori_loop(0, _RAISES, raised, jnp.zeros_like(amount))


@dataclass(frozen=True)
class Uniform(Schedule):
    """The blind plan, which gives everyone the same effort.

    The same effort for all: u = r(t)/max θ̂. With `b` above 1 it spends late.
    """

    b: Number = number(0.9, 0, STEEPEST, open_low=True)

    handles_blocks = True

    def _assumed_susceptibility(self, view: View) -> Array:
        each = view.problem.mask(super()._assumed_susceptibility(view))
        return view.problem.per_agent(each.max(axis=0))
