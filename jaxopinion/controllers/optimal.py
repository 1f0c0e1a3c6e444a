"""The IODSFC-style baseline: the whole table of efforts by numerical optimisation."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jaxopinion.controllers.allocation import project
from jaxopinion.controllers.protocol import Controller, View, Workload
from jaxopinion.controllers.targeted import Targeted
from jaxopinion.model.arrays import Number, divide, largest, length
from jaxopinion.model.dynamics import move
from jaxopinion.model.problem import Problem
from jaxopinion.model.settings import choice, number

# The largest error is approached through p-norms, with p rising between these.
_SHARPNESS = (8.0, 512.0)
# A plan that starts from the last one gets this share of the iterations.
_WARM_SHARE = 4


@dataclass(frozen=True)
class Optimal(Controller):
    """Projected gradient with momentum on the log of the final error, from several plans.

    The problem is not convex, so the result is the best plan found. It plans once, from the
    first belief, or every `replan` rounds from the current one. Under `grad` the plan is fixed.
    """

    objective: str = choice("l2", "max")
    iterations: int = number(200, 1)
    starts: int = number(3, 1, 64)
    step_size: Number = number(1.0, 0, open_low=True)
    momentum: Number = number(0.9, 0, 1)
    replan: int | None = number(None, 1)

    handles_blocks = True

    def init(self, problem: Problem) -> Array:
        return jnp.zeros((problem.horizon, *problem.shape), problem.budget.dtype)

    def step(self, state: Array, view: View) -> tuple[Array, Array]:
        fixed, self, plan = lax.stop_gradient((view, self, state))

        def afresh() -> Array:
            return self._improve(self._first_plans(fixed), fixed, self.iterations)

        def again() -> Array:
            return self._improve(plan[:, :, None], fixed, -(-self.iterations // _WARM_SHARE))

        if self.replan is None:
            state = lax.cond(view.round == 0, afresh, lambda: plan)
        else:
            due = jnp.where(view.round == 0, 0, jnp.where(view.round % self.replan == 0, 1, 2))
            state = lax.switch(due, [afresh, again, lambda: plan])
        return state, jnp.minimum(state[view.round], view.cap)

    def workload(self, horizon: int) -> Workload:
        replans = horizon / self.replan / _WARM_SHARE if self.replan else 0
        return Workload(12 * horizon * self.starts, 2 * self.iterations * (self.starts + replans))

    def _first_plans(self, view: View) -> Array:
        """Plans of shape (rounds, agents, starts, ...): greedy, even, then late and early ones."""
        problem = view.problem
        greedy = Targeted()
        memory = greedy.init(problem)

        def greedy_round(now: Any, round: Array) -> Any:
            deviation, left = now
            seen = view._replace(round=round, deviation=deviation, budget_left=left)
            effort = greedy.step(memory, seen)[1]
            deviation = move(problem, deviation, view.belief.estimate * effort)
            return (deviation, jnp.maximum(left - effort.sum(axis=0), 0)), effort

        rounds = jnp.arange(problem.horizon)
        plans = [lax.scan(greedy_round, (view.deviation, view.budget_left), rounds)[1]]
        time = (rounds / problem.horizon).astype(view.cap.dtype).reshape(-1, *[1] * view.cap.ndim)
        for start in range(self.starts - 1):
            tilt = 8.0 * ((start + 1) // 2) ** 0.5 * (1 if start % 2 else -1)
            shape = jnp.exp(tilt * time) * view.cap
            plans.append(jnp.minimum(shape * divide(view.budget_left, shape.sum((0, 1))), view.cap))
        return jnp.stack(plans, axis=2)

    def _improve(self, plans: Array, view: View, iterations: int) -> Array:
        horizon, runs = len(plans), plans.shape[2:]
        ahead = (jnp.arange(horizon) >= view.round).reshape(-1, *[1] * (plans.ndim - 1))
        cap = jnp.broadcast_to(ahead * view.cap[:, None], plans.shape).reshape(-1, *runs)
        # A step is measured against the effort that an agent can expect to get in one round.
        reach = jnp.minimum(cap.max(axis=0), view.budget_left)
        optimiser = optax.trace(self.momentum, nesterov=True)
        loss = jax.grad(partial(self._loss, view, plans.shape), has_aux=True)

        def iterate(state: Any, sharpness: Array) -> tuple[Any, None]:
            table, price, velocity, best, least = state
            slope, error = loss(table, sharpness)
            best, least = jnp.where(error < least, table, best), jnp.fmin(error, least)
            slope = jnp.where(cap > 0, slope, 0)
            step, velocity = optimiser.update(slope * divide(1.0, largest(slope)), velocity)
            size = self.step_size * reach
            if self.objective == "max":
                size = size * _SHARPNESS[0] / sharpness
            table, price = project(table - size * step, cap, view.budget_left, price)
            return (table, price, velocity, best, least), None

        zero = jnp.zeros(runs, plans.dtype)
        table, _ = project(plans.reshape(cap.shape), cap, view.budget_left, zero)
        start = (table, zero, optimiser.init(table), table, zero + jnp.inf)
        sharpness = jnp.geomspace(*_SHARPNESS, iterations + 1, dtype=plans.dtype)
        *_, best, least = lax.scan(iterate, start, sharpness)[0]
        winner = jnp.take_along_axis(best, least.argmin(axis=0)[None, None], axis=1)
        return winner.reshape(horizon, *view.problem.shape)

    def _loss(
        self, view: View, shape: tuple[int, ...], table: Array, sharpness: Array
    ) -> tuple[Array, Array]:
        """The smooth loss summed over plans, and each plan's true error."""
        estimate = view.belief.estimate[:, None]

        def one_round(deviation: Array, given: tuple[Array, Array]) -> tuple[Array, None]:
            round, effort = given
            moved = move(view.problem, deviation, estimate * effort)
            return moved if self.replan is None else jnp.where(
                round >= view.round, moved, deviation
            ), None

        start = jnp.broadcast_to(view.deviation[:, None], shape[1:])
        rounds = (jnp.arange(shape[0]), table.reshape(shape))
        final, _ = lax.scan(jax.checkpoint(one_round, prevent_cse=False), start, rounds)
        error = length(final) if self.objective == "l2" else largest(final)
        relative = divide(final, lax.stop_gradient(error))
        power = 2 if self.objective == "l2" else sharpness
        return (jnp.abs(relative) ** power).sum(), error
