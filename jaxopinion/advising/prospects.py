"""The next move, and where the campaign may end: under the policy, a blind plan, and no effort."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxopinion.advising.draws import PapersKalman, draws_from, filtered
from jaxopinion.advising.imagined import Future, Hypothetical, Surveys
from jaxopinion.advising.replay import Moment, Record, opening, play_blind, play_on
from jaxopinion.estimators.filtering.answers import step_of
from jaxopinion.estimators.filtering.forecast import Unknowns
from jaxopinion.estimators.filtering.hypotheses import Hypothesis
from jaxopinion.estimators.fixed import Known
from jaxopinion.estimators.kalman import Kalman
from jaxopinion.fitting.log import Log
from jaxopinion.mixing.dense import DenseMixing
from jaxopinion.model.behaviour import PAPERS_HABITS, Habits, legal_habits, most_openness
from jaxopinion.simulation.loop import Planner
from jaxopinion.worlds.protocol import IDLE, World
from jaxopinion.worlds.settled import Settled

# From one burst to an even spread.
BLIND_DECAYS = (0.01, 0.5, 0.9, 1.0)
# With one less than a multiple of 20, two of the draws bound exactly 90%.
_DRAWS = (399, 199, 99, 39, 19)
_SECONDS_FOR_DRAWS = 3.0
_DRAWS_TO_PICK_BLIND = 5


class Spread(NamedTuple):
    """Of a final error: its median, and the ends of a 90% range."""

    median: float
    low: float
    high: float


class Prospects(NamedTuple):
    # On the host.
    now: Moment
    # The largest error and the 2-norm, were the estimates exact.
    predicted: np.ndarray
    # None without draws.
    advised: Spread | None = None
    blind: Spread | None = None
    nothing: Spread | None = None
    blind_decay: float | None = None


def look_ahead(
    planner: Planner,
    log: Log,
    susceptibility: np.ndarray,
    world: World | None,
    distrust: Any,
    gone: np.ndarray,
    draws: int | None,
) -> Prospects:
    """`world` is how people are known to behave. Without it, the estimator's view of that holds."""
    problem, estimator, done = planner.problem, planner.estimator, log.rounds
    record, zero = _record(log, planner), np.zeros(len(log.agents))
    target, limit = np.asarray(problem.target), np.asarray(most_openness(problem.mixing))
    doubts_model = world is None and isinstance(estimator, Kalman)
    given = (Settled() if world is None else world)._lean()

    def imagine(hypothesis: Hypothesis, unknowns: Unknowns, start: Any, *later: Any) -> Future:
        drawn = _hypothetical(hypothesis, unknowns, limit) if doubts_model else given
        agents = (start, unknowns.deviation, unknowns.susceptibility, log.effort.sum(axis=0))
        return Future._make((drawn, *agents, *later, distrust))

    def play(future: Future, moment: Moment, first: int, last: int) -> Any:
        return play_on(planner, record, future, moment, np.int64(first), np.int64(last))

    exact, paper = (_surveys(0, 0, zero + 1), np.uint32(0)), Hypothesis("", 1)
    plain = Unknowns(zero, zero, np.asarray(problem.mixing.openness), np.array(PAPERS_HABITS))
    first = opening(planner, susceptibility, record)
    moment, _ = play(imagine(paper, plain, zero, *exact), first, 0, done)
    now, start = jax.device_get((moment, first.opinion))
    likeliest = plain._replace(deviation=now.progress.observed)
    if isinstance(estimator, Kalman):
        judge, state = estimator, now.progress.learning
        column, start = int(state.log_weight.argmax()), state.past.start
        likeliest = Unknowns(*(part[:, column] for part in state.mean))
    likeliest = likeliest._replace(susceptibility=now.estimate)
    predicted = play(imagine(paper, likeliest, start, *exact), moment, done + 1, problem.horizon)[1]
    count = _affordable(planner, problem.horizon - done) if draws is None else draws
    if not count:
        return Prospects(now, np.asarray(predicted))

    judged = problem
    if type(estimator) is Known:
        judged = replace(problem, prior=(jnp.asarray(susceptibility[:, None]),) * 2)
    if not isinstance(estimator, Kalman):
        judge = PapersKalman() if world is None else Kalman()
        state = jax.device_get(filtered(judge, judged, record))
    response = (~np.isnan(log.opinions[:, ~gone])).mean() * ~gone
    noise = 0.0 if problem.noise is None else problem.noise
    surveys, bank = (
        _surveys(noise, step_of(state.scales, problem), response),
        judge.hypotheses(len(zero)),
    )

    def futures(count: int) -> Any:
        for seed, (column, drawn) in enumerate(draws_from(state, judged.prior, count)):
            drawn = drawn._replace(deviation=np.clip(drawn.deviation, -target, 1 - target))
            yield imagine(bank[column], drawn, state.past.start, surveys, np.uint32(seed))

    def blindly(future: Future, decay: float) -> float:
        return float(play_blind(problem, record, future, np.float64(decay)))

    tried = [[blindly(each, b) for b in BLIND_DECAYS] for each in futures(_DRAWS_TO_PICK_BLIND)]
    decay = BLIND_DECAYS[np.mean(tried, axis=0).argmin()]
    errors = [
        (
            play(each, moment, done + 1, problem.horizon)[1][0],
            blindly(each, decay),
            blindly(each, 0),
        )
        for each in futures(count)
    ]
    ends = np.quantile(np.array(errors), [0.5, 0.05, 0.95], axis=0, method="weibull")
    advised, blind, nothing = (Spread(*each) for each in ends.T.tolist())
    return Prospects(now, np.asarray(predicted), advised, blind, nothing, decay)


def _surveys(noise: Any, step: Any, response: np.ndarray) -> Surveys:
    return Surveys(np.float64(noise), np.float64(step), response.astype(float))


def _record(log: Log, planner: Planner) -> Record:
    problem, rows = planner.problem, max(1 << log.rounds.bit_length(), 16)
    spare = min(rows, problem.horizon + 1) - log.rounds - 1
    effort = np.pad(np.asarray(log.effort, float), ((1, spare), (0, 0)))
    price = 1.0 if problem.rules.price is None else np.asarray(problem.rules.price)
    spent = np.minimum((effort * price).sum(axis=1).cumsum(), float(problem.budget))
    opinions = np.pad(np.asarray(log.opinions, float), ((0, spare), (0, 0)))
    return jax.device_put(Record(opinions, effort, spent, np.int64(log.rounds)))  # type: ignore[arg-type]


def _hypothetical(hypothesis: Hypothesis, unknowns: Unknowns, most: np.ndarray) -> World:
    table = np.asarray(legal_habits(unknowns.habits[:, None]))[:, 0]
    habits, stray = Habits(*table), np.array([hypothesis.misfit, hypothesis.shock], float)
    world = Hypothetical(np.clip(unknowns.openness, 0, most), table, *stray)
    wearing = {"fade": habits.fade, "fatigue": habits.fatigue}
    return world._with_numbers(dict.fromkeys(IDLE) | wearing)


def _affordable(planner: Planner, rounds: int) -> int:
    """The draws that take a few seconds, by a rough estimate that is the same on any machine."""
    problem, controller, estimator = planner
    size, numbers = problem.mixing.size, sum(leaf.size for leaf in jax.tree.leaves(problem.mixing))
    each = 1e-5 + numbers * (1e-9 if isinstance(problem.mixing, DenseMixing) else 5e-8)
    if controller.plays_alone or estimator.plays_alone:
        each = 10 * each + 3e-6 * min(size, 128) ** 2
    else:
        each *= min(controller.workload(rounds).time, 10)
    return next((n for n in _DRAWS if n * (rounds * each + 2e-3) < _SECONDS_FOR_DRAWS), _DRAWS[-1])
