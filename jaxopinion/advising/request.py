"""The next round's effort for a live campaign. All state is rebuilt from the log."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, Unpack

import jax
import numpy as np

from jaxopinion.advising import fitted
from jaxopinion.advising.advice import Advice
from jaxopinion.advising.attendance import who_joined, who_left
from jaxopinion.advising.counting import counting_answers
from jaxopinion.advising.futures import Assumed
from jaxopinion.advising.prospects import look_ahead
from jaxopinion.advising.residuals import noise_in
from jaxopinion.advising.unmapped import doubting, typical_people
from jaxopinion.controllers.protocol import Controller
from jaxopinion.errors import (
    Doubt,
    InputError,
    Routine,
    count_of,
    refuse_unsettled,
    some_of,
    warn_of_doubts,
    worded,
)
from jaxopinion.estimators.kalman import Kalman
from jaxopinion.estimators.protocol import Estimator, Known
from jaxopinion.evidence.holdout import held_out, smallest_provable
from jaxopinion.evidence.log import Log, in_order_of
from jaxopinion.graphs.names import locate
from jaxopinion.graphs.network import Network
from jaxopinion.model.outcomes import name_of
from jaxopinion.model.problem import Problem, check_number
from jaxopinion.model.quotas import quotas_in, with_quotas
from jaxopinion.model.rules import UNLIMITED
from jaxopinion.model.scale import UNIT, Scale
from jaxopinion.model.settings import blaming_arrays
from jaxopinion.model.society import Society
from jaxopinion.numerics.compiling import Lightly
from jaxopinion.simulation.loop import make_planner
from jaxopinion.simulation.request import read_campaign
from jaxopinion.terms import Terms, takes_terms
from jaxopinion.theory.floor import reachable_floor
from jaxopinion.worlds.protocol import World

_MOST_DRAWS = 100_000
_CLEARLY_BETTER = 0.05
_planner = Lightly(make_planner)
_floor = Lightly(reachable_floor)


@takes_terms(noise=None)
def advise(
    log: Log,
    society: Society | Network,
    controller: Controller | None = None,
    estimator: Estimator | None = None,
    *,
    left: Iterable[Any] = (),
    left_after: int | None = None,
    world: World | str | None = None,
    draws: int | None = None,
    scale: Scale = UNIT,
    fit: Any = None,
    holdout: float = 0.0,
    openness_round: int = 0,
    traits: Mapping[str, Any] | None = None,
    progress: Callable[[str], None] = lambda _: None,
    **terms: Unpack[Terms],
) -> Advice:
    """Say whom to give effort to in the next round of a real campaign.

    Replay the log through the policy, and return its next move.

    Give the network, which is matched to the log by name. Openness is then unknown and the map may
    lack ties. `traits` has any others that you know, as `Society.draw` takes them, such as
    `zealots`. A `Society` in its place is taken at its word, but for its opinions, and its
    susceptibilities serve only `Known`. Without `noise`, the residuals give it.

    A `quota` may be text, as in "team:max=20", that names a column of the log or a node attribute.

    Those named in `left` have left, as have those who missed the last `left_after` surveys. The
    share `holdout` never gets effort.

    The ranges come from `draws` simulations, in `world` if one is given. If openness fades there,
    the society has that of round `openness_round`.

    `fit` is the result of a pooled fit, or the folder of one. The plan and the ranges then start
    from its susceptibilities, openness, habits and noise.

    `scale` is only for the numbers in notes. `progress` is told first what was understood.
    """
    refuse_unsettled(log.source, log.notes)
    agents, notes, network = log.agents, [], None
    if isinstance(society, Network):
        network, society = society, typical_people(society, traits or {})
    elif traits:
        raise InputError("A Society has its own traits. Give others with a Network.")
    if _has_only_numbers(society, log):
        back = np.arange(society.size)
        notes.append("The network has no names, so its agents were taken in the log's order.")
        warn_of_doubts(log.source, [Doubt(notes[-1])])
    else:
        log, back = in_order_of(log, society.agents)

    def names(marked: np.ndarray) -> tuple[str, ...]:
        return tuple(agents[k] for k in np.flatnonzero(marked[back]))

    given: Any = {name: value for name, value in terms.items() if value is not None}
    learned = None if fit is None else fitted.matched(fit, log, notes)
    if learned is not None:
        estimator = Kalman() if estimator is None else estimator
        given = {"noise": learned.noise, "prior": fitted.prior_of(learned)} | given
    counts = {"left_after": left_after, "draws": draws, "openness_round": openness_round}
    for name, count in counts.items():
        _check_count(name, count)
    gone = who_left(log, left_after) | _named(left, log)
    if gone.all():
        raise InputError("Everyone has dropped out, so there is nothing to advise. Check --left.")
    columns = {**({} if network is None else network.attributes), **log.columns}
    quotas = quotas_in(given.pop("quota", None), columns)
    campaign = read_campaign(society, controller, estimator, given, world, gone=gone)
    society.mixing.check_exists()
    (controller, estimator), problem, noise = campaign.policy, campaign.problem, given.get("noise")
    # A fit to this very log gives the openness, on the map as it is.
    if network is not None and not (learned and learned.rounds):
        widens = isinstance(estimator, Kalman) and given.get("prior") is None
        problem = doubting(problem, network, widens)
    if network and "susceptibility" not in (traits or {}) and type(estimator) is Known:
        notes.append("No susceptibilities were given, so 'known' takes everyone's to be the mean.")
    if learned is not None:
        problem = replace(_barring(problem, fitted.harmed(learned, notes)), fitted_unit=1.0)
    rules, horizon = problem.rules, problem.horizon
    prices = np.ones(society.size) if rules.price is None else rules.price
    spent, held = float((log.effort * prices).sum()), held_out(log.agents, holdout) & ~gone
    _check_log(log, horizon, spent, float(problem.budget))
    budget_left = max(float(problem.budget - spent), 0.0)
    problem, counts_answers = counting_answers(problem, log)
    # With a holdout, a second planner shows what it costs.
    variants = [_barring(problem, held), _barring(problem, held, 1)] if held.any() else [problem]
    variants = [with_quotas(each, quotas, society.agents, log.rounds, spent) for each in variants]
    understood = _understood(log, gone, held, horizon, spent, budget_left)
    progress(understood)

    mixing = replace(society.mixing, distrust=None)
    truth = np.asarray(society.susceptibility, float)
    believed = None if world is None else campaign.world
    assumed = Assumed(truth, believed, society.mixing.distrust, openness_round)
    with jax.enable_x64(True), blaming_arrays(controller, estimator):
        if learned is not None:
            mixing = fitted.with_openness(mixing, learned, log.rounds, problem.unreported)
            judge = fitted.filter_from(learned, log, problem.prior, estimator)
            assumed = assumed._replace(openness_round=log.rounds, learned=learned, judge=judge)
            if type(estimator) is Kalman:
                estimator = judge
            elif type(estimator) is not Known:
                notes.append("Only 'kalman' can start from a fit, so it serves the range alone.")
        if noise is None and (noise := noise_in(log, mixing, problem.target)):
            variants = [replace(each, noise=noise) for each in variants]  # type: ignore[arg-type]
            notes.append(
                f"No noise was given; the log strays from the model by {scale.width * noise:.2g},"
                " which is taken as the noise."
            )
        if counts_answers:
            assumed = assumed._replace(counted_with=max(noise, 1e-9))
        planners = [_planner(x, mixing, (controller, estimator), society.seed) for x in variants]
        now, forecasts = look_ahead(planners, log, assumed, gone, draws, progress)
        posed = planners[0].problem
        floor = float(_floor(posed.mixing, posed.target)) if posed.has_floor else None
    if not np.all(np.isfinite(now.effort)) or not np.isfinite(
        forecasts["predicted_final_error_l2"]
    ):
        raise InputError(
            f"{log.source}: the policy gave no finite advice. Check the policy's settings, and "
            "lower any openness that is within 0.001 of 1."
        )

    (low, high), joined = problem.prior, who_joined(log) & ~gone
    pinned = np.isin(now.estimate, (low, high)) & (low < high) & (learned is None)
    about = {
        f"The estimate of %s is at an end of the prior [{low:g}, {high:g}]. If the truth may lie "
        "beyond, widen --prior.": pinned & (type(estimator) is not Known),
        "Dropped out, so given no effort and not counted in the error: %s. If one has only "
        "missed surveys, raise --left-after.": gone,
        "Missed the first survey, and answered later: %s.": joined,
        "Never answered: %s. To spend nothing on one, pass --left NAME.": (
            np.isnan(log.opinions).all(axis=0) & ~gone
        ),
        "In the holdout, yet given effort in the log: %s. A holdout measures the effect only if "
        "it holds from the first round.": held & log.effort.any(axis=0),
        "Advised over twice the most effort that the fit has seen in a round: %s. Its effect is a "
        "guess; a column max_effort limits it.": (
            (now.effort > 2 * log.effort.max(initial=0)) & (learned is not None) & log.effort.any()
        ),
    }
    notes += [note % some_of(names(marked)) for note, marked in about.items() if marked.any()]
    if np.isnan(log.opinions[0]).any():
        notes.append(Routine("Those who missed the first survey start at the mean of the others."))
    if holdout and not held.any():
        notes.append("By chance nobody is in the holdout. Raise --holdout.")
    given_so_far = np.append(log.effort, now.effort)
    visit = prices.mean() * given_so_far.sum() / max(np.count_nonzero(given_so_far), 1)
    provable = smallest_provable(log, held, budget_left / (visit or prices.mean()), noise or 0.0)
    advice = Advice(
        round=log.first_round + log.rounds,
        agents=agents,
        effort=now.effort[back],
        budget_left=budget_left,
        reachable_floor=floor,
        opinion=now.opinion[back],
        estimate=now.estimate[back],
        noise=noise or 0.0,
        notes=tuple(type(note)(worded(note)) for note in notes),
        cost=float(now.effort @ prices),
        left=names(gone),
        joined=names(joined),
        outcome=name_of(problem.outcome),
        judged_by=problem.outcome,
        held_out=names(held),
        holdout_smallest_effect=provable,
        understood=understood,
        prior=(float(low), float(high)),
        **forecasts,
    )
    if not advice.gains_under(_CLEARLY_BETTER, "rule"):
        return advice
    note = f"This advice is no better than a simple rule, to within {_CLEARLY_BETTER:.0%}."
    return replace(advice, notes=(f"{note} Either will do.", *advice.notes))


def _barring(problem: Problem, people: np.ndarray, share: float = 0) -> Problem:
    """With no effort for these. At a `share` of 1 it only takes the same form."""
    most = UNLIMITED if problem.rules.max_effort is None else problem.rules.max_effort
    rules = problem.rules._replace(max_effort=most * np.where(people, share, 1.0))
    return replace(problem, rules=rules) if people.any() else problem


def _understood(
    log: Log, gone: np.ndarray, held: np.ndarray, horizon: int, spent: float, left: float
) -> str:
    counts = {"dropped out": gone.sum(), "in the holdout": held.sum()}
    apart = [f"{n:,} {how}" for how, n in counts.items() if n]
    people = f"{len(log.agents):,} {'person' if len(log.agents) == 1 else 'people'}"
    people += f" ({', '.join(apart)})" if apart else ""
    return (
        f"Understood: {people}; {count_of(log.rounds, 'round')} held of {horizon:,};"
        f" advising round {log.first_round + log.rounds};"
        f" budget {spent:.6g} spent, {left:.6g} left."
    )


def _check_count(name: str, count: Any) -> None:
    if count is not None:
        check_number(name, count, 0, _MOST_DRAWS)
        if not isinstance(count, int | np.integer):
            raise InputError(f"{name} is {count!r}. Give a whole number.")


def _named(left: Iterable[Any], log: Log) -> np.ndarray:
    given = list(dict.fromkeys(map(str, [left] if isinstance(left, str | int) else left)))
    found = locate(given, log.agents)
    for name in (name for name in given if name not in found):
        raise InputError(f"--left: there is no agent '{name}'. Give a name that is in the network.")
    return np.isin(np.arange(len(log.agents)), list(found.values()))


def _has_only_numbers(society: Society, log: Log) -> bool:
    """Whether the network is a bare matrix or a generated graph, and the log names its people."""
    if not isinstance(society, Society):
        raise InputError(f"Expected a network from load_network or a Society, not {society!r}.")
    if np.any(society.mixing.tag) or len(log.agents) != society.size:
        return False
    return society.mixing.tag is None or len(locate(log.agents, society.agents)) < society.size


def _check_log(log: Log, horizon: int, spent: float, budget: float) -> None:
    if log.rounds >= horizon:
        raise InputError(
            f"{log.source} holds {log.rounds} finished rounds, so a horizon of {horizon} is over. "
            f"To go on, give --horizon above {log.rounds}."
        )
    if spent > budget * (1 + 1e-9):
        raise InputError(
            f"{log.source}: {spent:g} is spent, past the budget {budget:g}. "
            "Give the whole campaign's budget."
        )
    if np.isnan(log.opinions[0]).all():
        raise InputError(f"{log.source}: the first round has no opinion. Start with a survey.")
