"""Ways in which the rest of a campaign might go: the likeliest one, and draws."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxopinion.advising.draws import draws_from, within_prior
from jaxopinion.advising.fitted import skewed
from jaxopinion.advising.imagined import Future, Hypothetical, Surveys
from jaxopinion.advising.replay import Moment
from jaxopinion.estimators.filtering.answers import levels_of
from jaxopinion.estimators.filtering.forecast import Unknowns
from jaxopinion.estimators.filtering.hypotheses import Hypothesis
from jaxopinion.estimators.kalman import Kalman, KalmanState
from jaxopinion.estimators.protocol import Known
from jaxopinion.evidence.log import Log
from jaxopinion.fitting.learned import Learned
from jaxopinion.model.settings import with_numbers
from jaxopinion.model.steps import reweighted
from jaxopinion.model.talk import PAPERS_HABITS, habits_in, legal_habits, most_openness
from jaxopinion.numerics.compiling import Lightly
from jaxopinion.simulation.loop import Planner
from jaxopinion.worlds.any_of import AnyOf
from jaxopinion.worlds.protocol import IDLE, World, lean
from jaxopinion.worlds.settled import Settled


class Assumed(NamedTuple):
    """What is known beyond the log."""

    # For the estimator `known` alone.
    susceptibility: np.ndarray
    # How people behave. Without it, they behave in any way that fits the log.
    world: World | None
    distrust: Any
    openness_round: int
    learned: Learned | None = None
    # The filter that the draws come from, if the policy has none of its own.
    judge: Kalman = Kalman()
    # As a `Future` has it.
    counted_with: float | None = None


class Futures:
    """Those of one campaign. They all share a program."""

    def __init__(self, planner: Planner, log: Log, assumed: Assumed, gone: np.ndarray) -> None:
        self._planner, self._log, self._assumed = planner, log, assumed
        self._limit = np.asarray(Lightly(most_openness)(planner.problem.mixing))
        self._response = (~np.isnan(log.opinions[:, ~gone])).mean() * ~gone
        # Each log has its own draws, or else one unlucky set would narrow every range.
        self._seed = round(1e4 * abs(np.nansum(log.opinions))) % 2**31

    def likeliest(self, now: Moment | None = None, start: Any = None) -> Future:
        """With exact surveys. Without `now` it is a stand-in, for the rounds of the log."""
        zero, openness = 0 * self._limit, np.asarray(self._planner.problem.mixing.openness)
        unknowns = Unknowns(zero, zero, openness, np.array(PAPERS_HABITS))
        if now is not None:
            unknowns = unknowns._replace(deviation=now.state.observed)
            if isinstance(state := now.state.learning, KalmanState):
                unknowns = Unknowns(*(part[:, state.log_weight.argmax()] for part in state.mean))
                start = state.past.start
            unknowns = unknowns._replace(susceptibility=now.estimate)
        exact = Surveys(np.float64(0), np.float64(0), zero + 1)
        return self._future(None, unknowns, zero if start is None else start, exact, 0)

    def drawn(self, judge: Kalman, state: KalmanState, count: int) -> Iterator[Future]:
        problem, truth = self._planner.problem, self._assumed.susceptibility
        target, bank = np.asarray(problem.target), judge.hypotheses(problem)
        noise = 0.0 if problem.noise is None else problem.noise
        surveys = Surveys(np.float64(noise), np.float64(levels_of(state.scales)), self._response)
        known = type(self._planner.estimator) is Known
        law: Any = partial(
            within_prior, *((truth, truth) if known else map(np.asarray, problem.prior))
        )
        law = law if known or self._assumed.learned is None else skewed
        for seed, (column, drawn) in enumerate(
            draws_from(state, law, count, self._seed), self._seed
        ):
            drawn = drawn._replace(deviation=np.clip(drawn.deviation, -target, 1 - target))
            yield self._future(bank[column], drawn, state.past.start, surveys, seed)

    def _future(
        self, kind: Hypothesis | None, unknowns: Unknowns, start: Any, surveys: Surveys, seed: int
    ) -> Future:
        assumed = self._assumed
        world, h = assumed.world, unknowns.susceptibility
        if world is None:
            world, factor = self._hypothetical(kind, unknowns)
            h = h * factor
        had = self._log.effort.sum(axis=0, dtype=float)
        agents = (start, unknowns.deviation, h, had)
        rest = (np.uint32(seed), assumed.distrust, np.int64(assumed.openness_round))
        return Future._make((world, *agents, surveys, *rest, assumed.counted_with))

    def _hypothetical(self, kind: Hypothesis | None, unknowns: Unknowns) -> tuple[World, Any]:
        """Also the factor that each h needs there."""
        table, learned = legal_habits(unknowns.habits[:, None])[:, 0], self._assumed.learned
        stray = (0, 0) if kind is None else (kind.misfit, kind.shock)
        moves = np.array([*stray, learned.drift if learned else 0], float)
        world: World = Hypothetical(np.clip(unknowns.openness, 0, self._limit), table, *moves)
        if not isinstance(self._planner.estimator, Kalman):
            # Any other estimator expects the paper's world.
            world = AnyOf(talks=(lean(Settled()), world), which=np.float64(kind is not None))
        weight = np.asarray(self._planner.problem.effort_weight)
        habits, factor = reweighted(habits_in(table, weight), None)
        habits = habits._replace(openness_fade=learned and learned.habits.openness_fade)
        return with_numbers(world, dict.fromkeys(IDLE) | habits._asdict()), factor
