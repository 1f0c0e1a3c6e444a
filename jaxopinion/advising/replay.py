"""Plays a policy through the rounds of a log, and on through a world that might be the true one.

The log's length is no part of a program, so a campaign compiles once and not in every round.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.advising.imagined import Future, Surveys
from jaxopinion.advising.rivals import Queue, Rival
from jaxopinion.estimators.protocol import Prior
from jaxopinion.model import outcomes
from jaxopinion.model.problem import Problem
from jaxopinion.model.scene import Scene
from jaxopinion.simulation.loop import (
    Planner,
    RunState,
    begin,
    carry_out,
    choose,
    view_of,
)
from jaxopinion.simulation.rollout import rollout
from jaxopinion.worlds.protocol import lean
from jaxopinion.worlds.reality import Reality, Truth
from jaxopinion.worlds.settled import Settled


class Record(NamedTuple):
    """A log, with rows to spare. Row t has survey t, and what was given and spent before it."""

    opinions: Array
    effort: Array
    spent: Array
    rounds: Array


class Moment(NamedTuple):
    """A round's effort is chosen and paid for, but not yet given."""

    state: RunState
    effort: Any
    estimate: Any
    opinion: Any


class _Answers(NamedTuple):
    """The log's surveys, and after them the imagined ones. With neither, all is seen as it is."""

    record: Record | None = None
    later: Surveys | None = None

    def of(self, deviation: Array, scene: Scene) -> Any:
        if self.record is None:
            return None, None
        opinion = self.record.opinions[scene.round]
        real = opinion - scene.target, ~jnp.isnan(opinion)
        if self.later is None:
            return real
        logged = partial(jnp.where, scene.round <= self.record.rounds)
        return tuple(map(logged, real, self.later.of(deviation, scene)))


def opening(planner: Planner, susceptibility: Array, record: Record) -> Moment:
    """Only the estimator `known` is shown the susceptibilities."""
    zero = planner.problem.per_agent(0)
    scene = Scene(planner.problem, jnp.uint32(0), zero)
    first = begin(planner, Reality(lean(Settled()), scene, susceptibility, _Answers(record)), None)
    return Moment(first, zero, zero, first.seen)


def _reality(problem: Problem, record: Record, future: Future) -> Reality:
    true = replace(problem, mixing=replace(problem.mixing, distrust=future.distrust))
    scene = Scene(true, future.seed, future.start, fading_from=future.fading_from)
    reality = Reality.of(future.world, scene, future.susceptibility)
    return reality._replace(surveys=_Answers(record, future.surveys))


def _entering(state: RunState, reality: Reality, record: Record, future: Future) -> RunState:
    """In the future's world. One with a state lives through the log, set right by each survey."""

    def logged(round: Array, truth: Truth) -> Truth:
        truth = reality.respond(truth, record.effort[round + 1], round)[0]
        reported, answered = reality.answers(truth, None, round + 1)
        return truth._replace(deviation=jnp.where(answered, reported, truth.deviation))

    truth = reality.begin()
    if truth.world_state is not None:
        truth = lax.fori_loop(0, record.rounds, logged, truth)
    had = None if truth.had is None else future.had
    now = {"deviation": future.deviation, "had": had, "world_state": truth.world_state}
    return state._replace(truth=state.truth._replace(**now))


def _ends(reality: Reality, truth: Truth, future: Future) -> dict[str, Any]:
    deviation, scene = reality.ending(truth)
    ends = outcomes.final_measures(deviation, scene)
    if future.counted_with is not None:
        ends["final_share"] = future.surveys.share(deviation, scene, future.counted_with)
        if type(scene.problem.outcome) is outcomes.Share:
            ends["final_outcome"] = 1 - ends["final_share"]
    return ends


def play_on(
    planner: Planner, record: Record, future: Future, moment: Moment, first: Array, last: Array
) -> tuple[Moment, dict[str, Any]]:
    """Takes the surveys `first` to `last`, and chooses after each.

    So a round here ends with the next one's choice, which every future then starts from.
    """
    problem, reality = planner.problem, _reality(planner.problem, record, future)

    def surveyed(state: RunState, effort: Array, round: Array) -> RunState:
        logged, view = round <= record.rounds, view_of(planner, state, round - 1)
        state = state._replace(
            answered=(future.surveys.are_exact & ~logged) | state.answered,
            spent=jnp.where(logged, record.spent[round], state.spent),
        )
        effort = jnp.where(logged, record.effort[round], effort)
        return carry_out(planner, reality, state, view, effort, None)

    def decided(state: RunState, round: Array) -> Moment:
        view = view_of(planner, state, round)
        estimate = problem.per_agent(view.belief.estimate)
        return Moment(*choose(planner, state, view), estimate, view.opinion)

    def one_round(_: Any, __: Any, moment: Moment, round: Array, noise: None) -> Any:
        now = lax.cond(round > 0, lambda: surveyed(*moment[:2], round), lambda: moment.state)
        over = moment._replace(state=now)
        return lax.cond(round < problem.horizon, lambda: decided(now, round), lambda: over), None

    start = moment._replace(state=_entering(moment.state, reality, record, future))
    end = rollout(planner, reality, start, first, last + 1 - first, play=one_round).last
    ends = _ends(reality, end.state.truth, future)
    # Without what belongs to this world, so that any other can go on from here.
    truth = end.state.truth._replace(had=None, world_state=None)
    return end._replace(state=end.state._replace(truth=truth)), ends


def play_blind(
    problem: Problem, record: Record, future: Future, decay: Array, queue: Queue
) -> dict[str, Any]:
    """With no more surveys, and spending that changes by `decay` a round; none if that is 0."""
    blind = replace(problem, rules=problem.rules._replace(sides=None))
    spent = jnp.where(decay > 0, record.spent[record.rounds], problem.budget)
    rival = Rival(jnp.where(decay > 0, decay, 1), queue, problem.budget - spent)
    planner = Planner(blind, rival, Prior())
    reality = _reality(problem, record, future)
    start = _entering(opening(planner, decay, record).state, reality, record, future)
    start = start._replace(observed=None, answered=None, spent=spent)
    reality = reality._replace(surveys=_Answers())
    end = rollout(planner, reality, start, record.rounds, problem.horizon - record.rounds).last
    return _ends(reality, end.truth, future)
