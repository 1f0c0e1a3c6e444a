"""The NRS-OFO baseline: online feedback optimisation, as the paper describes it."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jaxopinion.controllers.allocation import project
from jaxopinion.controllers.protocol import Controller, View, Workload
from jaxopinion.mixing.iteration import bicgstab
from jaxopinion.model.dynamics import move
from jaxopinion.model.problem import Problem
from jaxopinion.model.settings import number
from jaxopinion.numerics.arrays import Number, largest

SETTLING_ROUNDS = 32
# The default step sizes. The first, with the interval, is the best of the sweep paper-tuning.
COMMON_TARGET_STEP, OWN_TARGETS_STEP = 0.01, 3.0
# With no push at all, any consensus is a fixed point. This much picks one.
_LEAST_PUSH = 1e-4
_MOST_KRYLOV_STEPS = 400


def settled_deviation(problem: Problem, deviation: Array, push: Array, interval: int) -> Array:
    """x* − d for a push that is held, as a function that autodiff can take the Jacobian of.

    Held for ever, every push leads to a common target and the Jacobian is zero. So x* is where the
    network settles after `interval` rounds of it. With per-agent targets it is the fixed point.
    """
    mixing = problem.mixing
    if problem.drift is None:
        held = lax.fori_loop(0, interval, lambda _, now: move(problem, now, push), deviation)
        return mixing.talk(held, SETTLING_ROUNDS)

    def solve(system: Any, wanted: Array) -> Array:
        threshold = float(jnp.finfo(wanted.dtype).eps) ** 0.6 * largest(wanted)
        return bicgstab(system, wanted, jnp.zeros_like(wanted), threshold, _MOST_KRYLOV_STEPS)

    kept = 1 - push - _LEAST_PUSH
    drift = problem.per_agent(problem.drift)
    return lax.custom_linear_solve(lambda e: e - mixing.apply(kept * e), drift, solve, solve)


@dataclass(frozen=True)
class NrsOfo(Controller):
    """A baseline of the paper's, which adjusts a steady effort in small steps.

    Holds u for `interval` rounds, then takes a projected gradient step on ½‖x* − d‖².

    As in the paper it ignores the budget, and stops when that runs out. Talk erodes per-agent
    targets, so for those it holds u only in as many last rounds as the budget covers.
    """

    step_size: Number | None = number(None, 0, open_low=True)
    interval: int = number(10, 1)

    handles_blocks = True
    plans_in_money = True

    def init(self, problem: Problem) -> Array:
        return problem.per_agent(0)

    def step(self, state: Array, view: View) -> tuple[Array, Array]:
        problem, cap = view.problem, view.cap
        held = jnp.minimum(state, cap)
        window = jnp.clip(jnp.round(problem.rounds_at_cap), 1, problem.horizon)

        def loss(effort: Array) -> Array:
            push = view.belief.estimate * effort
            settled = settled_deviation(problem, view.deviation, push, self.interval)
            return (problem.rules.miss(settled) ** 2).sum() / 2

        def update() -> Array:
            default = COMMON_TARGET_STEP if problem.drift is None else OWN_TARGETS_STEP
            optimiser = optax.sgd(default if self.step_size is None else self.step_size)
            if problem.drift is None:
                change, _ = optimiser.update(jax.grad(loss)(held), optimiser.init(held))
                return jnp.clip(held + change, 0, cap)
            rate, zero = problem.budget / window, problem.per_run(0)
            # The fixed point has no Jacobian at zero effort, so start from even effort.
            start = jnp.where(view.round == 0, jnp.minimum(cap, rate / problem.agents), held)
            change, _ = optimiser.update(jax.grad(loss)(start), optimiser.init(start))
            return project(start + change, cap, rate, zero)[0]

        held = lax.cond(view.round % self.interval == 0, update, lambda: held)
        if problem.drift is None:
            return held, held
        return held, jnp.where(view.rounds_left <= window, held, 0)

    def workload(self, horizon: int) -> Workload:
        return Workload(4 * self.interval + 20, 2 + SETTLING_ROUNDS / self.interval)
