"""Plays a policy through the rounds of a log, and on through a world that might be the true one.

The log's length is no part of a program, so a campaign compiles once and not in every round.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.advising.imagined import Future
from jaxopinion.controllers.schedule import Uniform
from jaxopinion.estimators.fixed import Prior
from jaxopinion.model import outcomes
from jaxopinion.model.problem import Problem
from jaxopinion.numerics.arrays import largest, length
from jaxopinion.simulation import gaps
from jaxopinion.simulation.loop import (
    Planner,
    Progress,
    Reality,
    as_believed,
    begin,
    choose,
    learn,
    respond,
    view_of,
)
from jaxopinion.worlds.scene import Scene


class Record(NamedTuple):
    """A log, with rows to spare. Row t has survey t, and what was given and spent before it."""

    opinions: Array
    effort: Array
    spent: Array
    rounds: Array


class Moment(NamedTuple):
    """A round's effort is chosen and paid for, but not yet given."""

    progress: Progress
    effort: Any
    estimate: Any
    opinion: Any


class Ends(NamedTuple):
    """The measures of a campaign, named as in a `Run`."""

    final_error: Any
    final_error_l2: Any
    final_mean_error: Any
    final_share: Any


def _survey(record: Record, round: Array, problem: Problem) -> tuple[Array, Array]:
    opinion = record.opinions[round]
    return opinion - problem.target, ~jnp.isnan(opinion)


def opening(planner: Planner, susceptibility: Array, record: Record) -> Moment:
    """Only the estimator `known` is shown the susceptibilities."""
    reported, answered = _survey(record, jnp.array(0), planner.problem)
    first = gaps.fill_first(planner.problem, reported, answered)
    progress = begin(planner, as_believed(planner, susceptibility, first), None, answered)
    return Moment(progress, 0 * first, 0 * first, first)


def _reality(problem: Problem, future: Future) -> Reality:
    mixing = replace(problem.mixing, distrust=future.distrust)
    scene = Scene(
        replace(problem, mixing=mixing), future.seed, future.start, fading_from=future.fading_from
    )
    scene = scene._replace(prepared=future.world.prepare(scene))
    return Reality(future.world, scene, future.susceptibility)


def _entering(progress: Progress, future: Future) -> Progress:
    had = None if future.world.fatigue is None else future.had
    return progress._replace(deviation=future.deviation, had=had)


def _ends(problem: Problem, deviation: Array) -> Ends:
    miss, has_line = problem.rules.miss(deviation), problem.outcome.threshold is not None
    share = outcomes.share_past(problem, deviation) if has_line else None
    ends = Ends(largest(miss), length(miss), outcomes.mean_error(problem, deviation), share)
    # A sum carries a NaN on every back end; a maximum does not.
    return jax.tree.map(lambda end: end + 0 * miss.sum(), ends)


def play_on(
    planner: Planner, record: Record, future: Future, moment: Moment, first: Array, last: Array
) -> tuple[Moment, Ends]:
    """Takes the surveys `first` to `last`, and chooses after each."""
    problem, reality = planner.problem, _reality(planner.problem, future)

    def surveyed(progress: Progress, effort: Array, round: Array) -> Progress:
        logged, view = round <= record.rounds, view_of(planner, progress, round - 1)
        effort = jnp.where(logged, record.effort[round], effort)
        moved, _ = respond(reality, progress, effort, round - 1)
        imagined = future.surveys.of(moved.deviation, reality.scene._replace(round=round))
        reported, answered = (
            jnp.where(logged, real, drawn)
            for real, drawn in zip(_survey(record, round, problem), imagined)
        )
        before = jnp.where(future.surveys.are_exact & ~logged, True, jnp.asarray(progress.answered))
        seen = gaps.transition(view, effort, reported, before, answered)
        spent = jnp.where(logged, record.spent[round], progress.spent)
        return learn(planner, moved._replace(observed=seen.after, spent=spent), seen, answered)

    def decided(progress: Progress, round: Array) -> Moment:
        view = view_of(planner, progress, round)
        estimate = problem.per_agent(view.belief.estimate)
        return Moment(*choose(planner, progress, view), estimate, view.opinion)

    def one_round(round: Array, moment: Moment) -> Moment:
        now = lax.cond(round > 0, lambda: surveyed(*moment[:2], round), lambda: moment.progress)
        over = moment._replace(progress=now)
        return lax.cond(round < problem.horizon, lambda: decided(now, round), lambda: over)

    moment = moment._replace(progress=_entering(moment.progress, future))
    moment = lax.fori_loop(first, last + 1, one_round, moment)
    end = moment.progress._replace(had=None)
    return moment._replace(progress=end), _ends(problem, end.deviation)


def play_blind(problem: Problem, record: Record, future: Future, decay: Array) -> Ends:
    """If all get the same effort, falling by `decay` a round; none if that is 0."""
    blind = replace(problem, rules=problem.rules._replace(stakes=None))
    planner = Planner(blind, Uniform(b=jnp.where(decay > 0, decay, 1)), Prior())
    reality = _reality(problem, future)
    start = _entering(begin(planner, as_believed(planner, decay, future.start), None), future)
    spent = jnp.where(decay > 0, record.spent[record.rounds], problem.budget)

    def one_round(round: Array, progress: Progress) -> Progress:
        progress, effort = choose(planner, progress, view_of(planner, progress, round))
        return respond(reality, progress, effort, round)[0]

    end = lax.fori_loop(record.rounds, problem.horizon, one_round, start._replace(spent=spent))
    return _ends(problem, end.deviation)
