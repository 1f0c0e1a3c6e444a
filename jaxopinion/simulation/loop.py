"""The one loop. Runs, sweeps, advice and benchmarks all play rounds through `play_round`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxopinion.controllers.protocol import Controller, View
from jaxopinion.controllers.whole_units import in_whole_units
from jaxopinion.estimators.fixed import Known
from jaxopinion.estimators.protocol import Belief, Estimator, Transition
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model import dynamics, steps
from jaxopinion.model.problem import Problem, Terms, drift_of, make_problem
from jaxopinion.model.settings import is_built_in
from jaxopinion.numerics.arrays import Number, as_floats
from jaxopinion.numerics.hashing import scrambled
from jaxopinion.simulation import gaps
from jaxopinion.worlds import happening
from jaxopinion.worlds.protocol import World, habits_of, lean
from jaxopinion.worlds.scene import Scene
from jaxopinion.worlds.settled import Settled


class Planner(NamedTuple):
    """A controller and an estimator, on a problem."""

    problem: Problem
    controller: Controller
    estimator: Estimator


def make_planner(
    mixing: Mixing,
    controller: Controller,
    estimator: Estimator,
    terms: Terms,
    horizon: Number,
    seed: Any = 0,
    present: Array | None = None,
    room: int | None = None,
) -> Planner:
    problem = make_problem(_widened(mixing), terms, horizon, present, room)
    problem = replace(problem, luck=scrambled(jnp.asarray(seed).astype(jnp.uint32) + 1))
    return Planner(problem, controller.as_played(), as_floats(estimator))


def _widened(mixing: Mixing) -> Mixing:
    def widen(leaf: Any) -> Array:
        return jnp.asarray(leaf, float if jnp.result_type(leaf).kind == "f" else None)

    return jax.tree.map(widen, mixing)


class Reality(NamedTuple):
    """The world, which the planner's functions are never given."""

    world: World
    scene: Scene
    susceptibility: Array


def as_believed(planner: Planner, susceptibility: Array, deviation: Array) -> Reality:
    """The paper's world on the planner's own graph."""
    scene = Scene(planner.problem, jnp.uint32(0), deviation)
    return Reality(lean(Settled()), scene, susceptibility)


class Progress(NamedTuple):
    """What one round hands to the next."""

    deviation: Array
    # What the planner saw of the deviation; None when it sees it exactly.
    observed: Array | None
    control: Any
    learning: Any
    spent: Array
    saturated: Array
    invalid: Array
    # Who answered the last survey; None if all always do.
    answered: Array | None = None
    # The effort that each agent has had, where that tires them.
    had: Array | None = None
    # What the world's solver keeps of earlier rounds.
    recall: Any = None

    @property
    def seen(self) -> Array:
        return self.deviation if self.observed is None else self.observed


def begin(
    planner: Planner, reality: Reality, draw: Array | None, answered: Array | None = None
) -> Progress:
    """`answered` is for a first survey that was not the world's own."""
    problem, controller, estimator = planner
    learning = estimator.init(problem)
    if type(estimator) is Known:
        learning = Belief(*[problem.per_agent(reality.susceptibility)] * 3)
    deviation, zero = problem.per_agent(reality.scene.start), problem.per_run(0)
    had = None if reality.world.fatigue is None else problem.per_agent(0)
    first = Progress(
        deviation, None, controller.init(problem), learning, zero, zero, zero > 0, answered, had
    )
    if reality.world.talks_by_v:
        first = first._replace(recall=reality.scene.mixing.recall(deviation))
    return first_survey(planner, reality, first, draw)


def first_survey(
    planner: Planner, reality: Reality, progress: Progress, draw: Array | None
) -> Progress:
    observed, answered = happening.answers(reality.world, progress.deviation, draw, reality.scene)
    answered = progress.answered if answered is None else answered
    if answered is not None:
        reported = progress.deviation if observed is None else observed
        observed = gaps.fill_first(reality.scene.problem, reported, answered)
    progress = progress._replace(observed=observed, answered=answered)
    told = (progress.learning, progress.seen, answered, planner.problem)
    return progress._replace(learning=planner.estimator.first_survey(*told))


def view_of(planner: Planner, progress: Progress, round: Any) -> View:
    problem = planner.problem
    belief = planner.estimator.belief(progress.learning, problem)
    filtered = planner.estimator.opinions(progress.learning, problem)
    deviation = progress.seen if filtered is None else filtered
    if problem.rules.stakes is not None:
        problem = replace(problem, rules=problem.rules.sparing(deviation, progress.seen))
    return View(problem, jnp.asarray(round), deviation, belief, problem.budget - progress.spent)


def choose(planner: Planner, progress: Progress, view: View) -> tuple[Progress, Array]:
    """The controller's effort, as the rules and the budget allow it, and paid for."""
    (problem, controller, estimator), rules = planner, view.problem.rules
    outlook = estimator.outlook(progress.learning, problem)
    control, effort = controller.decide(progress.control, view, outlook)
    effort, invalid = problem.mask(problem.per_agent(effort)), progress.invalid
    if not (is_built_in(controller) and is_built_in(estimator)):
        legal = jnp.isfinite(effort) & (effort >= 0)
        effort, invalid = jnp.where(legal, effort, 0), invalid | ~legal.all(axis=0)
    effort, asked = dynamics.trim(effort, view.available, rules)
    if rules.unit is not None:
        effort = in_whole_units(effort, view)
        asked = rules.cost(effort).sum(axis=0)
    asked = asked if problem.round_budget is None else jnp.minimum(asked, problem.round_budget)
    spent = jnp.where(asked >= view.budget_left, problem.budget, progress.spent + asked)
    return progress._replace(control=control, spent=spent, invalid=invalid), effort


def respond(
    reality: Reality, progress: Progress, effort: Array, round: Array
) -> tuple[Progress, Array]:
    """The world's move, and how far the push shifted each agent before talk."""
    world, scene, susceptibility = reality
    push = susceptibility * steps.felt(habits_of(world), effort, progress.had)
    had = None if progress.had is None else progress.had + effort
    shift = steps.shift_of(push, progress.deviation)
    pushed, scene = progress.deviation + shift, scene._replace(round=round)
    deviation, recall = happening.advance(world, pushed, scene, progress.recall)
    beyond = push > 1 + 4 * jnp.finfo(push.dtype).eps
    saturated = progress.saturated + jnp.where(beyond, jnp.ones_like(push), 0).sum(axis=0)
    moved = progress._replace(saturated=saturated, had=had, recall=recall)
    return moved._replace(deviation=scene.problem.per_agent(deviation)), shift


def learn(
    planner: Planner, progress: Progress, seen: Transition, answered: Array | None
) -> Progress:
    problem, controller, estimator = planner
    # A push on an agent with openness 1 leaves no mark on any opinion.
    seen = seen._replace(shift=seen.shift * problem.column(problem.mixing.movable))
    allowed, before = controller.allows_learning(progress.control), progress.learning
    learning = estimator.step(before, seen, problem)
    learning = estimator.survey(learning, seen.after, answered, problem)
    if allowed is not None and not estimator.tracks_opinions:
        learning = jax.tree.map(
            lambda new, old: old if new is old else jnp.where(allowed, new, old), learning, before
        )
    control = controller.after_round(progress.control, seen.effort, answered)
    return progress._replace(learning=learning, control=control, answered=answered)


def play_round(
    planner: Planner, reality: Reality, progress: Progress, round: Array, draw: Array | None
) -> tuple[Progress, Array]:
    """The controller picks effort, the budget trims it, the world moves, the estimator learns."""
    problem, (world, scene, _) = planner.problem, reality
    view = view_of(planner, progress, round)
    chosen, effort = choose(planner, progress, view)
    moved, shift = respond(reality, chosen, effort, round)
    deviation = moved.deviation

    observed, answered = happening.answers(world, deviation, draw, scene._replace(round=round + 1))
    after = deviation if observed is None else observed
    if answered is not None:
        seen = gaps.transition(view, effort, after, progress.answered, answered)
        observed = seen.after
    elif observed is None and world.is_the_papers:
        # Exact observations determine the shift, which saves recovering it from them.
        seen = Transition(progress.deviation, effort, deviation, shift)
    else:
        seen = Transition(
            progress.seen, effort, after, gaps.infer_shift(problem, progress.seen, after)
        )
    return learn(planner, moved._replace(observed=observed), seen, answered), effort


def set_up(
    make: Callable[[Mixing], Planner],
    world: World,
    mixing: Mixing,
    opinion: Array,
    susceptibility: Array,
    seed: Array,
) -> tuple[Planner, Reality]:
    """For a run, or a block of runs on one graph, which may each have their own agents.

    `make` gives the planner for as much of the graph as the world shows.
    """
    world, mixing = as_floats(world), _widened(mixing)
    planner = make(happening.shown(world, mixing, seed))
    problem = replace(planner.problem, mixing=mixing)
    if world.hides_graph:
        problem = replace(problem, drift=drift_of(mixing, problem.target, problem.budget))
    scene = Scene(problem, seed, problem.mask(problem.column(opinion) - problem.target))
    scene = scene._replace(prepared=world.prepare(scene))
    return planner, Reality(world, scene, problem.column(susceptibility))
