"""The one loop. Runs, sweeps, advice and benchmarks all play rounds through `play_round`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.controllers.protocol import Controller, View
from jaxopinion.controllers.whole_units import in_whole_units
from jaxopinion.estimators.fixed import Known
from jaxopinion.estimators.protocol import Belief, Estimator, Transition
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.mixing.sparse import SparseMixing
from jaxopinion.model import dynamics, measures, status, steps
from jaxopinion.model.noise import NOISE_STRETCH, survey_noise
from jaxopinion.model.problem import Problem, Terms, drift_of, make_problem
from jaxopinion.model.run import Run
from jaxopinion.model.settings import is_built_in
from jaxopinion.numerics.arrays import Number, as_floats, largest, length
from jaxopinion.simulation import gaps
from jaxopinion.theory.floor import reachable_floor
from jaxopinion.theory.learning import combined_error, lyapunov
from jaxopinion.worlds.protocol import World
from jaxopinion.worlds.scene import Scene
from jaxopinion.worlds.settled import Settled

RECORDS = ("trace", "curves", "final")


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
    present: Array | None = None,
    room: int | None = None,
) -> Planner:
    problem = make_problem(_widened(mixing), terms, horizon, present, room)
    return Planner(problem, as_floats(controller), as_floats(estimator))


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
    return Reality(Settled()._lean(), scene, susceptibility)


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
    return _first_survey(planner, reality, first, draw)


def _first_survey(
    planner: Planner, reality: Reality, progress: Progress, draw: Array | None
) -> Progress:
    observed, answered = reality.world._answers(progress.deviation, draw, reality.scene)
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
    effort, asked = dynamics.trim(effort, view.budget_left, rules)
    if rules.unit is not None:
        effort = in_whole_units(effort, view)
        asked = rules.cost(effort).sum(axis=0)
    spent = jnp.where(asked >= view.budget_left, problem.budget, progress.spent + asked)
    return progress._replace(control=control, spent=spent, invalid=invalid), effort


def respond(
    reality: Reality, progress: Progress, effort: Array, round: Array
) -> tuple[Progress, Array]:
    """The world's move, and how far the push shifted each agent before talk."""
    world, scene, susceptibility = reality
    push = susceptibility * steps.felt(world.habits, effort, progress.had)
    had = None if progress.had is None else progress.had + effort
    shift = steps.shift_of(push, progress.deviation)
    pushed, scene = progress.deviation + shift, scene._replace(round=round)
    deviation, recall = world._advance(pushed, scene, progress.recall)
    beyond = push > 1 + 4 * jnp.finfo(push.dtype).eps
    saturated = progress.saturated + jnp.where(beyond, jnp.ones_like(push), 0).sum(axis=0)
    moved = progress._replace(saturated=saturated, had=had, recall=recall)
    return moved._replace(deviation=scene.problem.per_agent(deviation)), shift


def learn(
    planner: Planner, learning: Any, control: Any, seen: Transition, answered: Array | None = None
) -> Any:
    problem, controller, estimator = planner
    # A push on an agent with openness 1 leaves no mark on any opinion.
    seen = seen._replace(shift=seen.shift * problem.column(problem.mixing.movable))
    allowed = controller.allows_learning(control)
    updated = estimator.step(learning, seen, problem)
    updated = estimator.survey(updated, seen.after, answered, problem)
    if allowed is None or estimator.tracks_opinions:
        return updated
    return jax.tree.map(
        lambda new, old: old if new is old else jnp.where(allowed, new, old), updated, learning
    )


def play_round(
    planner: Planner, reality: Reality, progress: Progress, round: Array, draw: Array | None
) -> tuple[Progress, Array]:
    """The controller picks effort, the budget trims it, the world moves, the estimator learns."""
    problem, (world, scene, _) = planner.problem, reality
    view = view_of(planner, progress, round)
    chosen, effort = choose(planner, progress, view)
    moved, shift = respond(reality, chosen, effort, round)
    deviation = moved.deviation

    observed, answered = world._answers(deviation, draw, scene._replace(round=round + 1))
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
    learning = learn(planner, progress.learning, moved.control, seen, answered)
    return moved._replace(observed=observed, learning=learning, answered=answered), effort


def play(
    make: Callable[[Mixing], Planner],
    world: World,
    mixing: Mixing,
    opinion: Array,
    susceptibility: Array,
    seed: Array,
    record: str,
) -> Run:
    """A whole run, or a block of runs on one graph, which may each have their own agents.

    `make` gives the planner for as much of the graph as the world shows.
    """
    world, mixing = as_floats(world), _widened(mixing)
    planner = make(world._shown(mixing, seed))
    problem = replace(planner.problem, mixing=mixing)
    if world.hides_graph:
        problem = replace(problem, drift=drift_of(mixing, problem.target, problem.budget))
    scene = Scene(problem, seed, problem.mask(problem.column(opinion) - problem.target))
    scene = scene._replace(prepared=world.prepare(scene))
    reality = Reality(world, scene, problem.column(susceptibility))
    rounds = _scan_rounds if problem.has_fixed_horizon else _count_rounds
    last, history = rounds(planner, reality, record)
    return replace(_outcome(planner, reality, last), **history)


def _scan_rounds(
    planner: Planner, reality: Reality, record: str
) -> tuple[Progress, dict[str, Any]]:
    """The rounds of a fixed horizon, which can be differentiated in reverse."""
    problem, truth = planner.problem, reality.susceptibility
    draws = survey_noise(problem, reality.scene.seed, jnp.arange(problem.horizon + 1))
    first_draw, later_draws = (None, None) if draws is None else (draws[0], draws[1:])
    first = begin(planner, reality, first_draw)
    snapshot = partial(_snapshot, planner, truth, record)

    def one_round(progress: Progress, given: Any) -> tuple[Progress, Any]:
        progress, effort = play_round(planner, reality, progress, *given)
        acted = (effort, planner.controller.details(progress.control)) if record == "trace" else ()
        return progress, (snapshot(progress), acted)

    last, (later, acted) = lax.scan(one_round, first, (jnp.arange(problem.horizon), later_draws))
    history = jax.tree.map(lambda a, b: jnp.concatenate([a[None], b]), snapshot(first), later)
    if record != "trace":
        return last, history
    effort, details = acted
    if details:
        details = details | _errors_of_theory(planner, truth, history)
    return last, history | {"effort": effort, "details": details}


def _count_rounds(
    planner: Planner, reality: Reality, record: str
) -> tuple[Progress, dict[str, Any]]:
    """The rounds of a traced horizon. Curves are padded to the problem's room."""
    problem = planner.problem
    first = begin(planner, reality, jnp.zeros(problem.mixing.size, problem.budget.dtype))
    snapshot = partial(_snapshot, planner, reality.susceptibility, record)
    curves = jax.tree.map(
        lambda value: jnp.broadcast_to(value, (problem.table_rounds + 1, *value.shape)),
        snapshot(first),
    )

    def one_round(round: Array, state: Any, draw: Array | None = None) -> Any:
        progress, _ = play_round(planner, reality, state[0], round, draw)
        write = partial(lax.dynamic_update_index_in_dim, index=round + 1, axis=0)
        return progress, jax.tree.map(write, state[1], snapshot(progress))

    def stretch(number: Array, state: Any) -> Any:
        start, (progress, curves) = number * NOISE_STRETCH, state
        draws: Any = survey_noise(
            problem, reality.scene.seed, start + jnp.arange(NOISE_STRETCH + 1)
        )
        # The opening survey is taken here, so that the program holds the generator only once.
        opening = _first_survey(planner, reality, first, draws[0])
        opened = partial(jax.tree.map, partial(jnp.where, number == 0))
        progress = progress._replace(observed=opened(opening.observed, progress.observed))
        if planner.estimator.tracks_opinions:
            progress = progress._replace(learning=opened(opening.learning, progress.learning))
        return lax.fori_loop(
            start,
            jnp.minimum(start + NOISE_STRETCH, problem.horizon),
            lambda round, state: one_round(round, state, draws[round - start + 1]),
            (progress, curves),
        )

    if problem.noise is None:
        return lax.fori_loop(0, problem.horizon, one_round, (first, curves))
    stretches = lax.div(problem.horizon + NOISE_STRETCH - 1, NOISE_STRETCH)
    return lax.fori_loop(0, stretches, stretch, (first, curves))


def _estimate_error(planner: Planner, truth: Array, progress: Progress) -> Array:
    problem = planner.problem
    miss = problem.mask(planner.estimator.belief(progress.learning, problem).estimate - truth)
    return length(miss) / problem.agents**0.5


def _snapshot(planner: Planner, truth: Array, record: str, progress: Progress) -> dict[str, Any]:
    if record == "final":
        return {}
    problem = planner.problem
    kept = {
        "error_curve": largest(problem.rules.miss(progress.deviation)),
        "cost_curve": progress.spent,
        "estimate_error_curve": _estimate_error(planner, truth, progress),
    }
    if record == "trace":
        belief = planner.estimator.belief(progress.learning, problem)
        # Rounding alone can carry x − d + d a hair past either end.
        opinions = progress.deviation + problem.target
        opinions = opinions + lax.stop_gradient(jnp.clip(opinions, 0, 1) - opinions)
        observed = opinions if progress.observed is None else progress.observed + problem.target
        if progress.answered is not None:
            observed = jnp.where(progress.answered, observed, jnp.nan)
        kept |= {"opinions": opinions, "observed": observed}
        kept |= {name: problem.per_agent(part) for name, part in belief._asdict().items()}
    return kept


def _errors_of_theory(
    planner: Planner, truth: Array, history: dict[str, Array]
) -> dict[str, Array]:
    """R and the combined error at the start of each round. Only the simulator can know them."""
    psi = getattr(planner.estimator, "psi", None)
    misses = jnp.swapaxes(history["estimate"][:-1] - truth, 0, 1)
    deviations = jnp.swapaxes(history["opinions"][:-1] - planner.problem.target, 0, 1)
    value = lyapunov(misses, 1.0 if psi is None else psi)
    return {"lyapunov": value, "combined_error": combined_error(value, deviations)}


def _outcome(planner: Planner, reality: Reality, last: Progress) -> Run:
    (problem, controller, estimator), (world, scene, truth) = planner, reality
    estimate_error = _estimate_error(planner, truth, last)
    # A sum carries a NaN on every back end; a maximum does not.
    poison = 0 * last.deviation.sum(axis=0)
    broken = status.NOT_CONVERGED if isinstance(problem.mixing, SparseMixing) else status.NOT_FINITE
    code = controller.status(last.control, view_of(planner, last, problem.horizon))
    code = jnp.where(jnp.isfinite(poison + estimate_error), code, broken)
    code = jnp.where(last.invalid, status.INVALID_EFFORT, code)
    interval = estimator.interval(last.learning, problem)
    coverage = floor = None
    if interval is not None:
        covered = (interval[0] <= truth) & (truth <= interval[1])
        coverage = problem.mean(covered.astype(truth.dtype))
    # The floor holds for opinions that V has just settled.
    if problem.has_floor and world.talks_by_v and world.shock is None:
        floor = problem.per_run(reachable_floor(scene.mixing, problem.target.ravel()))
    return Run(
        final_error=largest(problem.rules.miss(last.deviation)) + poison,
        final_error_l2=length(problem.rules.miss(last.deviation)) + poison,
        cost=last.spent,
        estimate_error=estimate_error,
        saturated=last.saturated.astype(jnp.int32),
        polarization=measures.polarization(problem, last.deviation),
        disagreement=measures.disagreement(scene.problem, last.deviation),
        status_code=code.astype(jnp.int32),
        coverage=coverage,
        reachable_floor=floor,
        clusters=measures.clusters(problem, last.deviation),
    )
