"""`advise` against the rules of field staff, among people whom the package does not model."""

import copy
import warnings
from collections.abc import Callable, Iterable
from functools import cache
from itertools import product
from typing import Any

import numpy as np

import jaxopinion as jo
from benchmarks.communities import Community, Parents, SmallWards, Wards
from benchmarks.measuring import table, tell
from jaxopinion.graphs.network import Network

Plan = Callable[[Community], np.ndarray]
_SCORES = {
    "by lot": lambda named, gap, price: 0 * gap,
    "lowest answer": lambda named, gap, price: gap,
    "most named": lambda named, gap, price: named,
    "most named, unless won, for the price": lambda named, gap, price: named * (gap > 0) / price,
    "named × gap, for the price": lambda named, gap, price: named * gap / price,
}
_PACES = ("early", "evenly", "late")
_KINDS = {Wards: "Wards", SmallWards: "Small wards", Parents: "Parents"}
# Defaults were tuned on seeds from 1000. Each pilot serves an equal part of the campaigns.
_SEEDS, _PILOTS = range(48), (100, 101, 102)
_COLUMNS = [
    "Drawn openness",
    "**No pilot**",
    "Pilot",
    "**Pilot and a trait**",
    "Pilot and a useless trait",
]


@cache
def _start(kind: type[Community], seed: int) -> Community:
    return kind(seed)


def _ending(kind: type[Community], seed: int, plan: Plan) -> float:
    people = copy.deepcopy(_start(kind, seed))
    for _ in range(kind.rounds):
        planned = plan(people)
        assert planned @ people.price <= min(kind.round_budget, _left(people)) + 1e-6
        people.hold_round(planned)
    return float(people.view.mean())


@cache
def _left_alone(kind: type[Community], seed: int) -> float:
    return _ending(kind, seed, lambda people: np.zeros(people.size))


def _left(people: Community) -> float:
    return people.budget - people.had @ people.price


def gains(kind: type[Community], seeds: Iterable[int], plan: Plan) -> np.ndarray:
    """In the mean view, over doing nothing with the same luck."""
    return np.array([_ending(kind, seed, plan) - _left_alone(kind, seed) for seed in seeds])


def rule(score: str, pace: str) -> Plan:
    def plan(people: Community) -> np.ndarray:
        gap = np.full(people.size, people.scale[1] - np.nanmean(people.answers[0]))
        for answers in people.answers:
            gap = np.where(np.isnan(answers), gap, people.scale[1] - answers)
        merit = _SCORES[score](people.reported.sum(axis=0) + 1, gap, people.price)
        queue = np.lexsort((people.chance(3).random(people.size), -merit, people.had))
        left, later = _left(people), people.rounds - len(people.visits) - 1
        purse = dict(zip(_PACES, (left, left / (later + 1), left - later * people.round_budget)))
        paid = people.price[queue].cumsum() <= min(purse[pace], people.round_budget)
        return paid[queue.argsort()].astype(float)

    return plan


def _records(people: Community, covariates: Any) -> tuple[jo.Log, Network]:
    listener, speaker = np.nonzero(people.reported)
    directed = bool((people.reported != people.reported.T).any())
    ties = (listener, speaker, np.ones(len(listener)))
    network = Network(people.size, *ties, directed, tuple(people.names))
    answers, scale = np.array(people.answers), jo.Scale(*people.scale)
    visits = np.reshape(people.visits, (-1, people.size))
    known = {"scale": scale, "columns": people.columns, "covariates": covariates}
    return jo.Log(network.agents, scale.to_unit(answers), visits, **known), network


def advised(fit: Any = None, drawn: bool = False) -> Plan:
    def plan(people: Community) -> np.ndarray:
        log, network = _records(people, ())
        terms = {"horizon": people.rounds, "budget": people.budget, "outcome": "mean"}
        terms |= {"round_budget": people.round_budget, "price": people.price, "max_effort": 1}
        terms |= {"whole_units": True, "noise": people.noise / log.scale.width}
        given = jo.Society.draw(network) if drawn else network
        return jo.advise(log, given, jo.Robust(), fit=fit, draws=0, **terms).effort

    return plan


def pilot(kind: type[Community], seed: int, covariates: Any) -> Any:
    """A fit to other people, of whom a quarter are visited by lot in each round."""
    people = kind(seed)
    for _ in range(kind.rounds):
        people.hold_round(people.chance(3).random(people.size) < 0.25)
    return jo.fit(*_records(people, covariates), pool=True)


def _with_pilots(kind: type[Community], covariates: list[str]) -> np.ndarray:
    parts = zip(_PILOTS, np.split(np.array(_SEEDS), len(_PILOTS)))
    plans = ((advised(pilot(kind, seed, covariates)), seeds.tolist()) for seed, seeds in parts)
    return np.concatenate([gains(kind, seeds, plan) for plan, seeds in plans])


def _row(kind: type[Community]) -> tuple[list[str], list[float]]:
    tell(kind.__name__)
    rules = {each: gains(kind, _SEEDS, rule(*each)) for each in product(_SCORES, _PACES)}
    name, best = max(rules.items(), key=lambda each: each[1].mean())
    ours = [gains(kind, _SEEDS, advised(drawn=drawn)) for drawn in (True, False)]
    ours += [_with_pilots(kind, traits) for traits in ([], [kind.trait], ["birth month"])]
    ratios = [each.mean() / best.mean() for each in ours]
    errors = [(x - r * best).std() / len(x) ** 0.5 / best.mean() for x, r in zip(ours, ratios)]
    case = [_KINDS[kind], str(_start(kind, 0).size), ", ".join(name), f"{best.mean():.2f}"]
    return case + [f"{r:.2f} ± {error:.2f}" for r, error in zip(ratios, errors)], ratios


def report() -> tuple[str, dict[str, bytes]]:
    with warnings.catch_warnings(action="ignore", category=jo.InputWarning):
        rows, ratios = zip(*map(_row, _KINDS))
    average = ["**Average**", "", "", "", *(f"**{x:.2f}**" for x in np.mean(ratios, axis=0))]
    page = f"""
# Advice among people whom we did not model

`advise` with `robust` steers [simulated communities](../../benchmarks/communities.py) that share no equation with the package.
It gets the log and the ties that people reported, and aims at the mean, with one visit a person and round.

| People | Talk | A visit | The map | Trait |
|---|---|---|---|---|
| Wards: 7 points, 5 rounds, 0.6 visits each | Meetings in which status counts, and one lunch | Lands or not, may harden an opponent, and half wears off | Lacks a quarter of the ties, and has false ones | Age |
| Parents: 11 points, 6 rounds, 0.9 units each | They count the stories that they hear, and rumours | Counts as several stories, and makes one talk. A tenth are out, and some cost double | Has three of up to eight friends | Schooling |

Defaults were tuned on the wards, with other seeds, and on one more such simulation. The parents were first played for this page.

Each figure is the gain in the mean view over doing nothing, divided by that of the best of {len(_SCORES) * len(_PACES)} simple rules, ± a standard error over
{len(_SEEDS)} campaigns. That rule is picked on these same campaigns, which favours it. Its gain is in points of the scale.

{table(["People", "Size", "Best simple rule", "Its gain", *_COLUMNS], [*rows, average])}

"Drawn openness" gives `advise` a society drawn on the network, and all others the network itself. A pilot is a pooled fit to
another such community, in which a quarter were visited by lot in each round. There are {len(_PILOTS)} pilots for each row, and the errors leave
out the luck of those. The useless trait is the season of birth.
"""
    return page, {}
