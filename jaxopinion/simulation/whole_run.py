"""All rounds of a run, with what is recorded of them."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.mixing.sparse import SparseMixing
from jaxopinion.model import measures, outcomes, status
from jaxopinion.model.noise import NOISE_STRETCH, survey_noise
from jaxopinion.model.run import Run
from jaxopinion.numerics.arrays import largest, length
from jaxopinion.simulation.loop import (
    Planner,
    Progress,
    Reality,
    begin,
    first_survey,
    play_round,
    view_of,
)
from jaxopinion.theory.floor import reachable_floor
from jaxopinion.theory.learning import combined_error, lyapunov

RECORDS = ("trace", "curves", "final")


def play(planner: Planner, reality: Reality, record: str) -> Run:
    rounds = _scan_rounds if planner.problem.has_fixed_horizon else _count_rounds
    last, history = rounds(planner, reality, record)
    return replace(_outcome(planner, reality, last), **history)


def last_of(planner: Planner, reality: Reality) -> Progress:
    """For a traced horizon."""
    return _count_rounds(planner, reality, "final")[0]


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
        opening = first_survey(planner, reality, first, draws[0])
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
    coverage = floor = share = None
    if problem.outcome.threshold is not None:
        share = outcomes.share_past(problem, last.deviation) + poison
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
        final_mean_error=outcomes.mean_error(problem, last.deviation),
        final_share=share,
    )
