"""The IODSFC-style baseline: the whole table of efforts by numerical optimisation."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jaxopinion.controllers.allocation import project_table
from jaxopinion.controllers.protocol import Controller, View, Workload
from jaxopinion.controllers.targeted import Targeted
from jaxopinion.model.dynamics import move
from jaxopinion.model.problem import Problem
from jaxopinion.model.scene import Scene, own_scene
from jaxopinion.model.settings import choice, is_built_in, number
from jaxopinion.model.tally import first_tally, tallied
from jaxopinion.numerics.arrays import Number, along, divide, largest, length
from jaxopinion.numerics.gradients import held_fixed
from jaxopinion.worlds.reality import Reality

# The largest error is approached through p-norms, with p rising between these.
_SHARPNESS = (8.0, 512.0)
# The step at a threshold is this wide, over that p.
_WIDTH = 0.6
# A plan that starts from the last one gets this share of the iterations.
_WARM_SHARE = 4
# Rounds between bursts in the first plans.
_INTERVALS = (5, 3, 8, 1, 4, 6, 12, 2)
_RESTART_EVERY, _MOVED_SHARE = 50, 0.6


class _Search(NamedTuple):
    """Tables have a row for each round and agent, and a column for each start."""

    table: Array
    price: Array
    velocity: Any
    best: Array
    least: Array


class OptimalState(NamedTuple):
    plan: Array
    # The first deviations, for a model or an outcome of the user's.
    start: Any = None
    # With a model: how it stood at the last survey, and the effort given since.
    truth: Any = None
    effort: Any = None
    # Plans are in money, and a model takes effort. This is the effort for a unit.
    bought: Any = None


@dataclass(frozen=True)
class Optimal(Controller):
    """A controller that searches for the best plan, if its model is right.

    Projected gradient with momentum on the log of the final error, from several plans.

    `objective` is the norm of that error, under the outcome `max`. Under another it aims at that.

    `model` is a world to plan through, in place of the paper's. It has chance of its own.

    The problem is not convex, so the result is the best plan found. It plans once, from the
    first belief, or every `replan` rounds from the current one. Under `grad` the plan is fixed.
    """

    objective: str = choice("l2", "max")
    iterations: int = number(200, 1)
    starts: int = number(8, 1, 32)
    step_size: Number = number(1.25, 0, open_low=True)
    momentum: Number = number(0.9, 0, 1)
    replan: int | None = number(None, 1)
    model: Any = field(default=None, metadata={"role": "world", "later": True})

    handles_blocks = True
    plans_in_money = aims = True

    def init(self, problem: Problem) -> OptimalState:
        plan = jnp.zeros((problem.table_rounds, *problem.shape), problem.budget.dtype)
        zero, price = problem.per_agent(0), problem.rules.price
        if self.model is None:
            return OptimalState(plan, None if is_built_in(problem.outcome) else zero)
        bought = zero + (1 if price is None else problem.mean(price) / price)
        truth = Reality.of(self.model, own_scene(problem, zero), zero).begin()
        return OptimalState(plan, zero, truth._replace(recall=None), zero, bought)

    def after_round(self, state: OptimalState, effort: Array, answered: Any) -> OptimalState:
        return state if self.model is None else state._replace(effort=effort)

    def _caught_up(self, state: OptimalState, view: View) -> tuple[OptimalState, Reality | None]:
        """The model goes through the rounds as they were played, set right by each survey."""
        if state.start is not None:
            state = state._replace(start=jnp.where(view.round == 0, view.deviation, state.start))
        if self.model is None:
            return state, None
        scene = own_scene(view.problem, state.start)._replace(round=0)
        model = Reality.of(self.model, scene, view.belief.estimate / state.bought)
        truth = lax.cond(
            view.round == 0,
            lambda: model.begin()._replace(recall=None),
            lambda: model.respond(state.truth, state.effort, view.round - 1)[0],
        )
        if view.problem.adoption is not None:
            truth = truth._replace(tally=first_tally(view.problem, view.deviation))
        return state._replace(truth=truth._replace(deviation=view.deviation)), model

    def step(self, state: OptimalState, view: View) -> tuple[OptimalState, Array]:
        fixed, self, state = held_fixed((view, self, state), "the plans of 'optimal'")
        state, model = self._caught_up(state, fixed)
        plan, improve = state.plan, partial(self._improve, partial(self._loss, state, model), fixed)

        def afresh() -> Array:
            return improve(self._first_plans(fixed), self.iterations)

        def again() -> Array:
            return improve(plan[:, :, None], -(-self.iterations // _WARM_SHARE))

        if self.replan is None:
            best = lax.cond(view.round == 0, afresh, lambda: plan)
        else:
            due = jnp.where(view.round == 0, 0, jnp.where(view.round % self.replan == 0, 1, 2))
            best = lax.switch(due, [afresh, again, lambda: plan])
        return state._replace(plan=best), jnp.minimum(best[view.round], view.cap)

    def workload(self, horizon: int) -> Workload:
        replans = horizon / self.replan / _WARM_SHARE if self.replan else 0
        return Workload(
            12 * horizon * self.starts, 2 * self.iterations * (self.starts / 2 + replans)
        )

    def _first_plans(self, view: View) -> Array:
        """Plans of shape (rounds, agents, starts, ...): targeted bursts, and smooth ones."""
        problem, rounds = view.problem, jnp.arange(view.problem.table_rounds)
        dtype = view.cap.dtype

        def in_bursts(interval: Array) -> Array:
            greedy = Targeted(interval, rest=0.0, opening=0.0)
            memory = greedy.init(problem)

            def one_round(now: Any, round: Array) -> Any:
                deviation, left = now
                seen = view._replace(round=round, deviation=deviation, budget_left=left)
                effort = greedy.step(memory, seen)[1]
                deviation = move(problem, deviation, view.belief.estimate * effort)
                return (deviation, jnp.maximum(left - effort.sum(axis=0), 0)), effort

            return lax.scan(one_round, (view.deviation, view.budget_left), rounds)[1]

        intervals = _INTERVALS[: (self.starts + 1) // 2]
        bursts = jax.vmap(in_bursts, out_axes=2)(jnp.array(intervals, dtype))
        # Even over time, then tilted ever more towards the start and the end in turn.
        tilts = [4 * ((k + 1) // 2) * (-1) ** k for k in range(self.starts - len(intervals))]
        growth = jnp.outer(rounds / problem.horizon - 0.5, jnp.array(tilts)).astype(dtype)
        cap = view.cap[:, None]
        played = rounds < problem.horizon
        smooth = jnp.where(played[:, None], jnp.exp(growth), 0)
        smooth = smooth.reshape(len(rounds), 1, len(tilts), *[1] * (cap.ndim - 2)) * cap
        smooth = jnp.minimum(smooth * divide(view.budget_left, smooth.sum((0, 1))), cap)
        return jnp.concatenate([jnp.where(along(played, bursts), bursts, 0), smooth], axis=2)

    def _improve(self, score: Any, view: View, plans: Array, iterations: int) -> Array:
        horizon, rounds, runs = view.problem.horizon, jnp.arange(len(plans)), plans.shape[2:]
        ahead = along((rounds >= view.round) & (rounds < horizon), plans)
        cap = jnp.broadcast_to(ahead * view.cap[:, None], plans.shape).reshape(-1, *runs)
        # A step is measured against the effort that an agent can expect to get in one round.
        reach = jnp.minimum(cap.max(axis=0), view.budget_left)
        outcome = view.problem.outcome
        # Steps shrink for an outcome that may have an edge, or its least within the budget.
        sharpens = self.objective == "max" if outcome.follows_worst else not outcome.is_distance

        def project(wish: Array, price: Array) -> tuple[Array, Array]:
            tables = wish.reshape(plans.shape), cap.reshape(plans.shape)
            table, price = project_table(
                *tables, view.budget_left, price, view.problem.round_budget
            )
            return table.reshape(cap.shape), price

        optimiser = optax.trace(self.momentum, nesterov=True)
        loss = jax.grad(partial(score, view, plans.shape), has_aux=True)

        def leader(search: _Search) -> Array:
            best = jnp.take_along_axis(search.best, search.least.argmin(axis=0)[None, None], axis=1)
            return best.reshape(len(plans), -1, *best.shape[1:])

        def restart(search: _Search) -> _Search:
            # Local optima differ mostly in when their bursts fall, so the leader's are moved.
            lead = leader(search)
            shifts = [(k // 2 + 1) * (-1) ** k for k in range(runs[0])]
            moved = jnp.concatenate([lead[(rounds - shift) % horizon] for shift in shifts], axis=2)
            moved = jnp.where(along(rounds < horizon, moved), moved, 0)
            table = (lead + _MOVED_SHARE * (moved - lead)).reshape(cap.shape)
            table = project(table, search.price)[0]
            return search._replace(table=table, velocity=optimiser.init(table))

        # The largest error needs the later iterations to sharpen.
        last_restart = iterations // 2 if sharpens else iterations - _RESTART_EVERY

        def iterate(search: _Search, given: tuple[Array, Array]) -> tuple[_Search, None]:
            count, sharpness = given
            if runs[0] > 1:
                due = (count % _RESTART_EVERY == 0) & (count > 0) & (count <= last_restart)
                search = lax.cond(due, restart, lambda same: same, search)
            slope, error = loss(search.table, sharpness)
            best = jnp.where(error < search.least, search.table, search.best)
            slope = jnp.where(cap > 0, slope, 0)
            step, velocity = optimiser.update(slope * divide(1.0, largest(slope)), search.velocity)
            size = self.step_size * reach
            if sharpens:
                size = size * _SHARPNESS[0] / sharpness
            table, price = project(search.table - size * step, search.price)
            return _Search(table, price, velocity, best, jnp.fmin(error, search.least)), None

        zero = jnp.zeros(runs, plans.dtype)
        table, _ = project(plans, zero)
        search = _Search(table, zero, optimiser.init(table), table, zero + jnp.inf)
        sharpness = jnp.geomspace(*_SHARPNESS, iterations + 1, dtype=plans.dtype)
        search, _ = lax.scan(iterate, search, (jnp.arange(iterations + 1), sharpness))
        return leader(search)[:, :, 0]

    def _loss(
        self,
        state: OptimalState,
        model: Reality | None,
        view: View,
        shape: tuple[int, ...],
        table: Array,
        sharpness: Array,
    ) -> tuple[Array, Array]:
        """The smooth loss summed over plans, and each plan's true error."""
        problem, smoothing = view.problem, (sharpness, _WIDTH / sharpness)
        scene = own_scene(problem, state.start)

        def played(moved: Any, start: Any, efforts: Array) -> Any:
            def one_round(now: Any, given: tuple[Array, Array]) -> tuple[Any, None]:
                round, effort = given
                later = moved(now, effort, round)
                if self.replan is None and problem.has_fixed_horizon:
                    return later, None
                ahead = (round >= view.round) & (round < problem.horizon)
                return jax.tree.map(partial(jnp.where, ahead), later, now), None

            rounds = (jnp.arange(len(efforts)), efforts)
            return lax.scan(jax.checkpoint(one_round, prevent_cse=False), start, rounds)[0]

        def in_model(model: Reality, plan: Array) -> tuple[Array, Array]:
            model = model._replace(smoothing=smoothing)
            last = played(lambda *given: model.respond(*given)[0], state.truth, plan * state.bought)
            return self._scores(*model.ending(last), sharpness)

        def as_in_the_paper(now: Any, effort: Array, round: Array) -> Any:
            later = move(problem, now[0], view.belief.estimate[:, None] * effort)
            return later, tallied(later, scene._replace(round=round, tally=now[1]), smoothing)

        if model is None:
            start, plans = (
                jnp.broadcast_to(view.deviation[:, None], shape[1:]),
                table.reshape(shape),
            )
            final, tally = played(as_in_the_paper, (start, first_tally(problem, start)), plans)
            smooth, error = self._scores(final, scene._replace(tally=tally), sharpness)
        else:
            smooth, error = jax.vmap(partial(in_model, model), 2)(table.reshape(shape))
        return smooth.sum(), error

    def _scores(self, final: Array, scene: Scene, sharpness: Array) -> tuple[Array, Array]:
        outcome = scene.problem.outcome
        if scene.tally.total is not None:
            return scene.tally.total, scene.tally.total
        if not outcome.follows_worst:
            smooth = outcome.at(final, scene, (None, _WIDTH / sharpness))
            # An error may move in steps, so the smooth one decides among equals.
            return smooth, outcome.at(final, scene) + 1e-3 * smooth / len(final)
        final = scene.problem.rules.miss(final)
        error = length(final) if self.objective == "l2" else largest(final)
        power = 2 if self.objective == "l2" else sharpness
        return jnp.abs(divide(final, lax.stop_gradient(error))) ** power, error
