"""One round: the controller picks effort, the world moves, and the estimator learns."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxopinion.controllers.protocol import Controller, View
from jaxopinion.controllers.whole_units import in_whole_units
from jaxopinion.controllers.within_quotas import within_quotas
from jaxopinion.estimators.protocol import Belief, Estimator, Known, Transition
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model.problem import Problem, drift_of
from jaxopinion.model.scene import Scene
from jaxopinion.numerics.arrays import as_floats
from jaxopinion.numerics.hashing import scrambled
from jaxopinion.simulation import gaps
from jaxopinion.simulation.by_name import Policy, all_built_in, parts_of
from jaxopinion.worlds.protocol import World
from jaxopinion.worlds.reality import Reality, Truth, shown


class Planner(NamedTuple):
    """A controller and an estimator, on a problem."""

    problem: Problem
    controller: Controller
    estimator: Estimator


def make_planner(problem: Problem, mixing: Mixing, policy: Policy, seed: Any = 0) -> Planner:
    own_seed = scrambled(jnp.asarray(seed).astype(jnp.uint32) + 1)
    problem = replace(problem.on(_widened(mixing)), own_seed=own_seed)
    return Planner(problem, policy[0].as_played(), as_floats(policy[1]))


def _widened(mixing: Mixing) -> Mixing:
    def widen(leaf: Any) -> Array:
        return jnp.asarray(leaf, float if jnp.result_type(leaf).kind == "f" else None)

    return jax.tree.map(widen, mixing)


class RunState(NamedTuple):
    """What one round hands to the next."""

    truth: Truth
    # What the planner saw of the deviation; None when it sees it exactly.
    observed: Array | None
    control: Any
    learning: Any
    spent: Array
    invalid: Array
    # Who answered the last survey; None if all always do.
    answered: Any = None

    @property
    def deviation(self) -> Array:
        return self.truth.deviation

    @property
    def seen(self) -> Array:
        return self.deviation if self.observed is None else self.observed


def begin(planner: Planner, reality: Reality, noise: Array | None) -> RunState:
    problem, controller, estimator = planner
    learning, zero = estimator.init(problem), problem.per_run(0)
    if type(estimator) is Known:
        learning = Belief(*[problem.per_agent(reality.susceptibility)] * 3)
    first = RunState(reality.begin(), None, controller.init(problem), learning, zero, zero > 0)
    return first_survey(planner, reality, first, noise)


def first_survey(
    planner: Planner, reality: Reality, state: RunState, noise: Array | None
) -> RunState:
    observed, answered = reality.answers(state.truth, noise, 0)
    if answered is not None:
        reported = state.deviation if observed is None else observed
        observed = gaps.fill_first(reality.scene.problem, reported, answered)
    state = state._replace(observed=observed, answered=answered)
    told = (state.learning, state.seen, answered, planner.problem)
    return state._replace(learning=planner.estimator.first_survey(*told))


def view_of(planner: Planner, state: RunState, round: Any) -> View:
    problem = planner.problem
    belief = planner.estimator.belief(state.learning, problem)
    filtered = planner.estimator.opinions(state.learning, problem)
    deviation = state.seen if filtered is None else filtered
    if problem.rules.sides is not None:
        problem = replace(problem, rules=problem.rules.sparing(deviation, state.seen))
    return View(problem, jnp.asarray(round), deviation, belief, problem.budget - state.spent)


def choose(planner: Planner, state: RunState, view: View) -> tuple[RunState, Array]:
    """The controller's effort, as the rules and the budget allow it, and paid for."""
    (problem, controller, estimator), rules = planner, view.problem.rules
    outlook = estimator.outlook(state.learning, problem)
    control, effort = controller.decide(state.control, view, outlook)
    effort, invalid = problem.mask(problem.per_agent(effort)), state.invalid
    if not all_built_in(controller, estimator, problem.outcome):
        legal = jnp.isfinite(effort) & (effort >= 0)
        effort, invalid = jnp.where(legal, effort, 0), invalid | ~legal.all(axis=0)
    effort = rules.limit(effort)
    asked = rules.cost(effort).sum(axis=0)
    over = asked > view.available
    effort = effort * jnp.where(over, view.available / jnp.where(over, asked, 1), 1)
    if rules.unit is not None:
        effort = in_whole_units(effort, view)
        asked = rules.cost(effort).sum(axis=0)
    if problem.terms["quota"] is not None:
        effort = within_quotas(effort, controller.merit(control, view), view, problem.rules)
        asked = rules.cost(effort).sum(axis=0)
    asked = asked if problem.round_budget is None else jnp.minimum(asked, problem.round_budget)
    spent = jnp.where(asked >= view.budget_left, problem.budget, state.spent + asked)
    return state._replace(control=control, spent=spent, invalid=invalid), effort


def carry_out(
    planner: Planner, reality: Reality, state: RunState, view: View, effort: Array, noise: Any
) -> RunState:
    """The world answers the effort that was chosen on this view, and the estimator learns."""
    problem, controller, estimator = planner
    truth, shift = reality.respond(state.truth, effort, view.round)
    observed, answered = reality.answers(truth, noise, view.round + 1)
    after = truth.deviation if observed is None else observed
    if answered is not None:
        seen = gaps.transition(view, effort, after, state.answered, answered)
        observed = seen.after
    else:
        # Exact surveys of the paper's world determine the shift, which saves recovering it.
        if observed is not None or not reality.world.is_the_papers:
            shift = gaps.infer_shift(problem, state.seen, after)
        seen = Transition(state.seen, effort, after, shift)
    # A push on an agent with openness 1 leaves no mark on any opinion.
    seen = seen._replace(shift=seen.shift * problem.column(problem.mixing.movable))
    allowed, before = controller.allows_learning(state.control), state.learning
    learning = estimator.step(before, seen, problem)
    learning = estimator.survey(learning, seen.after, answered, problem)
    if allowed is not None and not estimator.tracks_opinions:
        learning = jax.tree.map(
            lambda new, old: old if new is old else jnp.where(allowed, new, old), learning, before
        )
    control = controller.after_round(state.control, effort, answered)
    return RunState(truth, observed, control, learning, state.spent, state.invalid, answered)


def play_round(
    planner: Planner, reality: Reality, state: RunState, round: Array, noise: Array | None
) -> tuple[RunState, Array]:
    """`noise` is that of the survey which ends the round. Also returns the effort given."""
    view = view_of(planner, state, round)
    chosen, effort = choose(planner, state, view)
    return carry_out(planner, reality, chosen, view, effort, noise), effort


def set_up(
    problem: Problem,
    policy: Policy,
    world: World,
    mixing: Mixing,
    opinion: Array,
    susceptibility: Array,
    seed: Array,
) -> tuple[Planner, Reality]:
    """For a run, or a block of runs on one graph, which may each have their own agents."""
    world, mixing = as_floats(world), _widened(mixing)
    planner = make_planner(problem, shown(world, mixing, seed), policy, seed)
    if any(getattr(part, "has_distrust", False) for part in parts_of(planner.controller)):
        # A controller that plans through a world with distrust is shown the negative ties.
        seen = replace(planner.problem.mixing, distrust=mixing.distrust)
        planner = planner._replace(problem=replace(planner.problem, mixing=seen))
    problem = replace(planner.problem, mixing=mixing)
    if world.hides_graph:
        problem = replace(problem, drift=drift_of(mixing, problem.target, problem.budget))
    scene = Scene(problem, seed, problem.mask(problem.column(opinion) - problem.target))
    return planner, Reality.of(world, scene, problem.column(susceptibility))
