"""What is recorded of a run, and its measures at the end."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.mixing.sparse import SparseMixing
from jaxopinion.model import measures, outcomes, status
from jaxopinion.model.run import Run
from jaxopinion.model.scene import Scene
from jaxopinion.model.settings import is_built_in
from jaxopinion.numerics.arrays import largest, length
from jaxopinion.simulation.loop import (
    Planner,
    RunState,
    play_round,
    view_of,
)
from jaxopinion.simulation.rollout import rollout
from jaxopinion.theory.floor import reachable_floor
from jaxopinion.theory.formulas import combined_error, lyapunov
from jaxopinion.worlds.reality import Reality

RECORDS = ("trace", "curves", "opinions", "final")


def play(planner: Planner, reality: Reality, record: str) -> Run:
    return play_to_end(planner, reality, record)[0]


def play_to_end(planner: Planner, reality: Reality, record: str) -> tuple[Run, tuple[Array, Scene]]:
    """Also what an outcome is given at the end."""

    def with_details(*given: Any) -> tuple[RunState, Any]:
        state, effort = play_round(*given)
        if record != "trace":
            return state, None
        return state, (effort, planner.controller.details(state.control), state.rival_effort)

    watch = partial(_snapshot, planner, reality.susceptibility, record)
    last, history, acted = rollout(planner, reality, watch=watch, play=with_details)
    if acted is not None:
        effort, details, rival_effort = acted
        if details:
            details = details | _errors_of_theory(planner, reality.susceptibility, history)
        history |= {"effort": effort, "details": details, "rival_effort": rival_effort}
    if record in ("trace", "opinions"):
        history["final_opinions"] = _opinions(planner, last)
    return replace(_measured(planner, reality, last), **history), reality.ending(last.truth)


def _opinions(planner: Planner, state: RunState) -> Array:
    # Rounding alone can carry x − d + d a hair past either end.
    opinions = state.deviation + planner.problem.target
    return opinions + lax.stop_gradient(jnp.clip(opinions, 0, 1) - opinions)


def _estimate_error(planner: Planner, truth: Array, state: RunState) -> Array:
    problem = planner.problem
    miss = problem.mask(planner.estimator.belief(state.learning, problem).estimate - truth)
    return length(miss) / problem.agents**0.5


def _snapshot(planner: Planner, truth: Array, record: str, state: RunState) -> dict[str, Any]:
    if record in ("final", "opinions"):
        return {}
    problem = planner.problem
    kept = {
        "error_curve": largest(problem.rules.miss(state.deviation)),
        "cost_curve": state.spent,
        "estimate_error_curve": _estimate_error(planner, truth, state),
    }
    if record == "trace":
        belief = planner.estimator.belief(state.learning, problem)
        opinions = _opinions(planner, state)
        observed = opinions if state.observed is None else state.observed + problem.target
        if state.answered is not None:
            observed = jnp.where(state.answered, observed, jnp.nan)
        kept |= {"opinions": opinions, "observed": observed}
        kept["adopted"] = jax.tree.map(lambda adopted: adopted > 0, state.truth.tally.adopted)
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


def _measured(planner: Planner, reality: Reality, last: RunState) -> Run:
    (problem, controller, estimator), (world, _, truth, *_) = planner, reality
    deviation, scene = reality.ending(last.truth)
    estimate_error = _estimate_error(planner, truth, last)
    ends, mixing = outcomes.final_measures(deviation, scene), problem.mixing
    solves = isinstance(mixing, SparseMixing) and (world.talks_by_v or not mixing.in_columns)
    broken = status.NOT_CONVERGED if solves else status.NOT_FINITE
    code = controller.status(last.control, view_of(planner, last, problem.horizon))
    if not is_built_in(problem.outcome):
        code = jnp.where(jnp.isfinite(ends["final_outcome"]), code, status.NOT_FINITE)
    code = jnp.where(jnp.isfinite(ends["final_error"] + estimate_error), code, broken)
    code = jnp.where(last.invalid, status.INVALID_EFFORT, code)
    interval = estimator.interval(last.learning, problem)
    coverage = floor = None
    if interval is not None:
        covered = (interval[0] <= truth) & (truth <= interval[1])
        coverage = problem.mean(covered.astype(truth.dtype))
    # The floor holds for opinions that V has just settled.
    settles = world.talks_by_v and world.shock is None and reality.scene.mixing.by_round is None
    if problem.has_floor and settles:
        floor = problem.per_run(reachable_floor(scene.mixing, problem.target.ravel()))
    return Run(
        **ends,
        cost=last.spent,
        estimate_error=estimate_error,
        saturated=last.truth.saturated.astype(jnp.int32),
        polarization=measures.polarization(problem, last.deviation),
        disagreement=measures.disagreement(scene.problem, last.deviation),
        status_code=code.astype(jnp.int32),
        coverage=coverage,
        reachable_floor=floor,
        clusters=measures.clusters(problem, last.deviation),
        world_state=last.truth.world_state,
        final_adopted=jax.tree.map(partial(measures.mean_of, problem), scene.adopted),
        rival_cost=last.rival and last.rival.spent,
    )
