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
from jaxopinion.worlds.protocol import World, adoption_of
from jaxopinion.worlds.reality import Reality, Truth, shown


class Planner(NamedTuple):
    """A controller and an estimator, on a problem."""

    problem: Problem
    controller: Controller
    estimator: Estimator


def make_planner(problem: Problem, mixing: Mixing, policy: Policy, seed: Any = 0) -> Planner:
    own_seed = scrambled(jnp.asarray(seed).astype(jnp.uint32) + 1)
    problem = replace(problem.on(_widened(replace(mixing, by_round=None))), own_seed=own_seed)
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
    # The rival's own `RunState`, and its effort in the last round.
    rival: Any = None
    rival_effort: Array | None = None

    @property
    def deviation(self) -> Array:
        return self.truth.deviation

    @property
    def seen(self) -> Array:
        return self.deviation if self.observed is None else self.observed


def begin(planner: Planner, reality: Reality, noise: Array | None) -> RunState:
    first = _blank(planner, reality, reality.begin())
    if reality.rival is not None:
        rival = _blank(reality.rival, reality, _truth_for_rival(reality, first.truth))
        first = first._replace(rival=rival, rival_effort=planner.problem.per_agent(0))
    return first_survey(planner, reality, first, noise)


def _truth_for_rival(reality: Reality, truth: Truth) -> Truth:
    return Truth(reality.for_rival(truth.deviation), truth.saturated)


def _blank(planner: Planner, reality: Reality, truth: Truth) -> RunState:
    problem, controller, estimator = planner
    learning, zero = estimator.init(problem), problem.per_run(0)
    if type(estimator) is Known:
        learning = Belief(*[problem.per_agent(reality.susceptibility)] * 3)
    return RunState(truth, None, controller.init(problem), learning, zero, zero > 0)


def first_survey(
    planner: Planner, reality: Reality, state: RunState, noise: Array | None
) -> RunState:
    observed, answered = reality.answers(state.truth, noise, 0)
    if reality.rival is not None:
        theirs = jax.tree.map(reality.for_rival, observed)
        state = state._replace(rival=_surveyed(reality.rival, state.rival, theirs, answered))
    return _surveyed(planner, state, observed, answered)


def _surveyed(planner: Planner, state: RunState, observed: Any, answered: Any) -> RunState:
    if answered is not None:
        reported = state.deviation if observed is None else observed
        observed = gaps.fill_first(planner.problem, reported, answered)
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
    if problem.adoption is not None:
        problem = replace(problem, adopted=state.truth.tally.adopted)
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
    rival, against = reality.rival, None
    if rival is not None:
        its_view = view_of(rival, state.rival, view.round)
        its_state, against = choose(rival, state.rival, its_view)
    truth, shift = reality.respond(state.truth, effort, view.round, against)
    observed, answered = reality.answers(truth, noise, view.round + 1)
    # Exact surveys of the paper's world determine the shift, which saves recovering it.
    plain = reality.world.is_the_papers and reality.scene.mixing.by_round is None
    known = shift if plain and observed is None else None
    state = _taught(planner, state, view, effort, truth, observed, answered, known)
    if against is None:
        return state
    theirs = (_truth_for_rival(reality, truth), jax.tree.map(reality.for_rival, observed))
    its_state = _taught(rival, its_state, its_view, against, *theirs, answered, None)
    invalid = state.invalid | its_state.invalid
    return state._replace(rival=its_state, rival_effort=against, invalid=invalid)


def _taught(
    planner: Planner,
    state: RunState,
    view: View,
    effort: Array,
    truth: Truth,
    observed: Array | None,
    answered: Array | None,
    shift: Array | None,
) -> RunState:
    """One side's state once it has the survey that ends the round."""
    problem, controller, estimator = planner
    after = truth.deviation if observed is None else observed
    if answered is not None:
        seen = gaps.transition(view, effort, after, state.answered, answered)
        observed = seen.after
    else:
        shift = gaps.infer_shift(problem, state.seen, after) if shift is None else shift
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
    return state._replace(
        truth=truth, observed=observed, answered=answered, control=control, learning=learning
    )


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
    planner = make_planner(problem, shown(world, mixing, seed, problem.zealots), policy, seed)
    if any(getattr(part, "has_distrust", False) for part in parts_of(planner.controller)):
        # A controller that plans through a world with distrust is shown the negative ties.
        seen = replace(planner.problem.mixing, distrust=mixing.distrust)
        planner = planner._replace(problem=replace(planner.problem, mixing=seen))
    if problem.outcome.reads_adoption:
        planner = planner._replace(problem=replace(planner.problem, adoption=adoption_of(world)))
    problem = replace(planner.problem, mixing=mixing)
    if world.hides_graph:
        problem = replace(problem, drift=drift_of(mixing, problem.target, problem.budget))
    scene = Scene(problem, seed, problem.unpadded(problem.column(opinion) - problem.target))
    reality = Reality.of(world, scene, problem.column(susceptibility))
    if (rival := world._rival) is not None:
        theirs = Planner(
            rival.problem(planner.problem), rival.controller.as_played(), rival.estimator
        )
        reality = reality._replace(rival=theirs)
    return planner, reality
