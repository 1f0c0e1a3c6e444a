"""The paper's Algorithm 1, as a state machine with no branches."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopinion.controllers.protocol import Controller, View
from jaxopinion.model.problem import Problem
from jaxopinion.model.settings import number
from jaxopinion.model.status import OK, STALLED
from jaxopinion.numerics.arrays import Number, divide, largest
from jaxopinion.theory.formulas import excitation_level, excitation_margin

# The repaired form starts a new cycle once its rate has decayed to this share.
_SPENT_CLOCK = 0.1
_TINY = 1e-30


class TwoPhaseState(NamedTuple):
    exploring: Array
    cycle: Array
    delta: Array
    # α/λ_V: the |y| that exploration gives every agent.
    level: Array
    # b to the power of the clock.
    decay: Array
    smallest_singular_value: Array


@dataclass(frozen=True)
class TwoPhase(Controller):
    """The paper's adaptive controller, which takes turns to learn and to steer.

    Explore at excitation α until within δ of the target, exploit until within γδ, shrink δ.

    The repaired form restarts the clock of a·bᵗ in each cycle, tests the farthest agent instead
    of all agents, and sets δ from the present error, so every cycle takes a round. `as_printed`
    keeps the paper's clock and tests, and learns only while it explores.
    """

    a: Number | None = number(None, 0, 1)
    b: Number = number(0.9, 0, 1, open_low=True)
    alpha: Number | None = number(None, 0, open_low=True)
    alpha_min: Number = number(1e-4, 0, 1)
    gamma: Number = number(0.5, 0, 0.999999, open_low=True)
    shrink: Number = number(0.5, 0, 0.5, open_low=True)
    as_printed: bool = False

    handles_blocks = True

    def init(self, problem: Problem) -> TwoPhaseState:
        zero = problem.per_run(0)
        smallest = problem.mixing.smallest_singular_value()
        return TwoPhaseState(zero > 0, zero, zero, zero, zero + 1, smallest)

    def step(self, state: TwoPhaseState, view: View) -> tuple[TwoPhaseState, Array]:
        gap, upper, first = self._gap(view), view.belief.upper, view.round == 0
        exploring = state.exploring & (gap > state.delta)
        ended = ~exploring & (gap < self.gamma * state.delta)
        if self.as_printed:
            # Cycles that take no round only shrink δ: skip to the first that passes a test.
            factor = self.shrink * self.gamma
            reach = jnp.maximum(divide(gap, self.gamma * state.delta, 1.0), _TINY)
            cycles = jnp.maximum(jnp.ceil(jnp.log(reach) / jnp.log(factor)), 1)
            ended &= gap > 0
            delta, decay = state.delta * factor**cycles, state.decay
        else:
            ended |= ~exploring & (state.decay < _SPENT_CLOCK)
            cycles, delta = jnp.ones_like(gap), self.shrink * gap
            decay = jnp.where(ended, 1, state.decay)

        strongest = view.problem.mask(upper) / view.problem.max_rate
        opening = self.shrink * gap
        if self.alpha is not None:
            margin = excitation_margin(self.alpha, state.smallest_singular_value, strongest)
            opening = jnp.minimum(margin, 1)
        begins = first | ended
        delta = jnp.where(first, opening, jnp.where(ended, delta, state.delta))
        level = jnp.where(begins, delta / strongest.max(axis=0), state.level)
        excites = level * state.smallest_singular_value > self.alpha_min
        exploring = jnp.where(begins, (gap > delta) & excites, exploring)

        cap = view.problem.max_rate / upper
        explore = jnp.minimum(divide(level, jnp.abs(view.deviation)), cap)
        exploit = self._first_rate(view) * decay / upper
        # At a gap of zero the repaired form is done, and the printed one passes no test for ever.
        effort = jnp.where(gap > 0, jnp.where(exploring, explore, exploit), 0)
        ticks = True if self.as_printed else ~exploring
        return state._replace(
            exploring=exploring,
            cycle=state.cycle + jnp.where(ended, cycles, 0),
            delta=delta,
            level=level,
            decay=jnp.where(ticks, decay * self.b, decay),
        ), effort

    def _first_rate(self, view: View) -> Number:
        return view.problem.max_rate if self.a is None else self.a

    def _gap(self, view: View) -> Array:
        if self.as_printed:
            return excitation_level(1.0, view.deviation, view.problem.present)
        return largest(view.deviation)

    def details(self, state: TwoPhaseState) -> dict[str, Array]:
        return {
            "phase": jnp.where(state.exploring, 0, 1),
            "cycle": state.cycle.astype(int),
            "alpha": state.level * state.smallest_singular_value,
            "delta": state.delta,
        }

    def allows_learning(self, state: TwoPhaseState) -> Array | None:
        return state.exploring if self.as_printed else None

    def status(self, state: TwoPhaseState, view: View) -> Array | int:
        if not self.as_printed:
            return OK
        # Stalled: all the rate that the clock has left cannot end this cycle.
        left = divide(self._first_rate(view) * state.decay, 1 - self.b, 1.0)
        gap = self._gap(view)
        stuck = ~state.exploring & (gap * (1 - left) >= self.gamma * state.delta)
        short_of_target = largest(view.deviation) > 1e-12
        return jnp.where((stuck | (gap == 0)) & short_of_target, STALLED, OK)
