"""The next move, and where the campaign may end: under the policy, its rivals, and no effort."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future as Pending
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import jax
import numpy as np

from jaxopinion.advising import replay
from jaxopinion.advising.draws import PapersKalman, filtered
from jaxopinion.advising.futures import Assumed, Futures
from jaxopinion.advising.imagined import Future
from jaxopinion.advising.replay import Moment, Record
from jaxopinion.advising.rivals import PACES, Queue, queues
from jaxopinion.estimators.kalman import Kalman, KalmanState
from jaxopinion.estimators.protocol import Known
from jaxopinion.evidence.log import Log
from jaxopinion.limits import usable_cores
from jaxopinion.mixing.dense import DenseMixing
from jaxopinion.model.outcomes import name_of
from jaxopinion.numerics.builds import Build
from jaxopinion.numerics.compiling import Lightly
from jaxopinion.simulation.by_name import all_built_in
from jaxopinion.simulation.loop import Planner
from jaxopinion.simulation.request import up_to_date
from jaxopinion.terms import measure_of

# From one burst to an even spread.
BLIND_DECAYS = (0.01, 0.5, 0.9, 1.0)
# With one less than a multiple of 20, two of the draws bound exactly 90%.
_DRAWS = (399, 199, 99, 39, 19)
_SECONDS_FOR_DRAWS = 3.0
# Among many agents luck evens out, and one draw serves to pick the rivals.
_DRAWS_TO_PICK, _MANY_AGENTS = 3, 1000
# Up to so many agents the quickest build runs fast enough; far fewer where each draw plans anew.
_FEW_AGENTS, _FEW_TO_PLAN = 64, 6


def look_ahead(
    planners: Sequence[Planner],
    log: Log,
    assumed: Assumed,
    gone: np.ndarray,
    draws: int | None,
    progress: Callable[[str], None],
) -> tuple[Moment, dict[str, Any]]:
    """The next move, and the forecasts as fields of `Advice`. A second planner has no holdout."""
    planner, done = planners[0], log.rounds
    (problem, _, estimator), record = planner, _record(log, planner)
    futures, outcome = Futures(planner, log, assumed, gone), problem.outcome
    measure = measure_of(name_of(outcome))
    count = _affordable(planner, problem.horizon - done) if draws is None else draws
    sign, stand_in = -1 if outcome.counts_heads else 1, futures.likeliest()
    build, nobody = _build_for(log, _FEW_AGENTS), Queue(*np.zeros((2, len(log.agents))))
    opening, play_blind = Lightly(replay.opening, build), Lightly(replay.play_blind, build)
    plans = count and planner.controller.plays_alone
    play_on = Lightly(replay.play_on, _build_for(log, _FEW_TO_PLAN) if plans else build)

    def replayed(planner: Planner, first: Moment) -> Moment:
        return play_on(planner, record, stand_in, first, np.int64(0), np.int64(done))[0]

    def played(planner: Planner, moment: Moment, future: Future) -> dict[str, Any]:
        rounds = np.int64(done + 1), np.int64(problem.horizon)
        return jax.device_get(play_on(planner, record, future, moment, *rounds)[1])

    def blindly(future: Future, decay: float, queue: Queue = nobody) -> float:
        return float(play_blind(problem, record, future, np.float64(decay), queue)[measure])

    def best(plans: dict[Any, Any], tried_in: list[Future]) -> Any:
        ends = [[start(blindly, each, *plan) for each in tried_in] for plan in plans.values()]
        return list(plans)[np.argmin([sign * sum(x.result() for x in row) for row in ends])]

    def all_code(planner: Planner, future: Future) -> Any:
        first = replay.opening(planner, future.susceptibility, record)
        return replay.play_on(planner, record, future, first, record.rounds, record.rounds)

    parts = (*planner[1:], stand_in.world, outcome)
    with up_to_date(parts, all_code, planner, stand_in), _workers(parts) as start:
        progress("replaying the log")
        judge, state = _judge(planner, assumed, done), None
        # The longest build starts first, and all else is built and imported meanwhile.
        blank = opening.program(planner, assumed.susceptibility, record).out_info
        longest = play_on.program(planner, record, stand_in, blank, np.int64(0), np.int64(done))
        building = start(longest.build)
        if count:
            if judge is not estimator:
                state = start(_filtered, judge, planner, assumed, record, build)
            start(blindly, stand_in, 0)
            start(import_module, "scipy.special")
        firsts = [opening(each, assumed.susceptibility, record) for each in planners]
        building.result()
        moments = list(map(replayed, planners, firsts))
        now, first = jax.device_get((moments[0], firsts[0].opinion))
        players = [partial(played, *each) for each in zip(planners, moments)]
        predicted = [play(futures.likeliest(now, first)) for play in players]
        ends = [[each[measure] for each in predicted]]
        found: Any = {
            f"predicted_{k}": x if x is None else float(x) for k, x in predicted[0].items()
        }
        if not count:
            return now, found | {"holdout_cost": _lost(ends, sign)}
        learned = state.result() if state else now.state.learning
        draw = partial(futures.drawn, judge, learned)
        few = list(draw(_DRAWS_TO_PICK if len(log.agents) < _MANY_AGENTS else 1))
        decay = best({b: (b,) for b in BLIND_DECAYS}, few)
        rules = queues(problem, now.opinion, (log.effort > 0).sum(axis=0))
        rule = best({name: (1, queue) for name, queue in rules.items()}, few)
        pace = best({name: (b, rules[rule]) for name, b in PACES.items()}, few)

        def all_plans(future: Future) -> list[float]:
            own = [play(future)[measure] for play in players]
            rivals = ((PACES[pace], rules[rule]), (decay,), (0,))
            return [*own, *(blindly(future, *rival) for rival in rivals)]

        ends, waiting = [], [start(all_plans, future) for future in draw(count)]
        for number, each in enumerate(waiting, 1):
            progress(f"simulating the rest of the campaign, {number:,} of {count:,} times")
            ends.append(each.result())
    table = np.array(ends)
    # The draws come in the order of the hypotheses, and the paper's is the first.
    papers = round(count / np.exp(learned.log_weight - learned.log_weight[0]).sum())
    for name, plan in (("predicted", 0), ("rule", -3), ("blind", -2), ("nothing", -1)):
        found[f"{name}_median"] = float(np.median(table[:, plan]))
        found[f"{name}_range"] = _range(table[:, plan], papers)
    found |= {
        "blind_decay": decay,
        "rule": f"rank people by {rule}, visit the highest first, once each, and spend {pace}",
    }
    return now, found | {"holdout_cost": _lost(table[:, :-3], sign)}


def _build_for(log: Log, few: int) -> Build:
    return Build.QUICK if len(log.agents) <= few else Build.LIGHT


def _range(ends: np.ndarray, papers: int) -> tuple[float, float]:
    """While the paper's world is likely, the 90% range holds in that world too."""
    both = (ends, ends[:papers] if papers > len(ends) / 5 else ends)
    low, high = np.transpose([np.quantile(each, [0.05, 0.95], method="weibull") for each in both])
    return float(low.min()), float(high.max())


def _lost(ends: Any, sign: int) -> float | None:
    """By the holdout, from the outcomes with it and without."""
    means = np.mean(ends, axis=0)
    return float(sign * (means[0] - means[1])) if len(means) > 1 else None


@contextmanager
def _workers(parts: Sequence[Any]) -> Iterator[Callable[..., Pending]]:
    """A user's class stays on this thread: its trace is current here, and it may call LAPACK."""

    def at_once(work: Callable[..., Any], *given: Any) -> Pending:
        done: Pending = Pending()
        done.set_result(work(*given))
        return done

    def in_float64(work: Callable[..., Any], *given: Any) -> Any:
        with jax.enable_x64(True):
            return work(*given)

    pool: Any = ThreadPoolExecutor(usable_cores())
    try:
        yield partial(pool.submit, in_float64) if all_built_in(*parts) else at_once
    finally:
        pool.shutdown(cancel_futures=True)


def _judge(planner: Planner, assumed: Assumed, done: int) -> Kalman:
    if isinstance(planner.estimator, Kalman):
        return planner.estimator
    # Before any round, one who claims to know h means the paper's model.
    certain = type(planner.estimator) is Known and not done and assumed.learned is None
    return PapersKalman() if certain else assumed.judge


def _filtered(
    judge: Kalman, planner: Planner, assumed: Assumed, record: Record, build: Build
) -> KalmanState:
    problem = planner.problem
    if type(planner.estimator) is Known:
        exact: Any = (assumed.susceptibility[:, None],) * 2
        problem = replace(problem, prior=exact)
    return jax.device_get(Lightly(filtered, build)(judge, problem, record))


def _record(log: Log, planner: Planner) -> Record:
    problem, rows = planner.problem, max(1 << log.rounds.bit_length(), 16)
    spare = min(rows, problem.horizon + 1) - log.rounds - 1
    effort = np.pad(np.asarray(log.effort, float), ((1, spare), (0, 0)))
    price = 1.0 if problem.rules.price is None else np.asarray(problem.rules.price)
    spent = np.minimum((effort * price).sum(axis=1).cumsum(), float(problem.budget))
    opinions = np.pad(np.asarray(log.opinions, float), ((0, spare), (0, 0)))
    return jax.device_put(Record(opinions, effort, spent, np.int64(log.rounds)))  # type: ignore[arg-type]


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
