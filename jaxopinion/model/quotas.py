"""Bounds on what each team or village gets: how they are given, and whether they can be met."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxopinion.errors import InputError, count_of, some_of, suggest
from jaxopinion.model.problem import Problem, check_number
from jaxopinion.model.rules import UNLIMITED
from jaxopinion.model.traits import in_order
from jaxopinion.numerics.arrays import is_traced

_FORM = "Write it as COLUMN:min=A,max=B, with either bound or both."
_SLACK = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class Quota:
    """Bounds what a round spends on each group, or in `design` its number of champions.

    `groups` has each agent's, by name or in the network's order. One with None is in no group.
    """

    groups: Any
    min: float = 0.0
    max: float = math.inf
    # What messages call a group.
    name: str = "group"

    def in_order(self, agents: Sequence[str], order: Any = ...) -> "Quota":
        """With a group for each of the agents, taken in that `order`."""
        groups = np.asarray(in_order(self.name, self.groups, agents), object)
        if groups.shape != (len(agents),):
            raise InputError(
                f"The quota on {self.name} has {groups.size:,} values for {len(agents):,} agents. "
                "Give each agent's group."
            )
        return replace(self, groups=groups[order])


class Bounds(NamedTuple):
    """Each agent's group, and the ends for each group. The last holds those who are in none."""

    group: Any
    least: Any
    most: Any


class Quotas(NamedTuple):
    """As `problem.terms` has them."""

    bounds: tuple[Bounds, ...]
    # The cheapest effort that meets them all.
    cheapest: Any


def column_in(text: str) -> str:
    return text.rpartition(":")[0].strip()


def quotas_in(given: Any, columns: Mapping[str, Any]) -> list[Quota]:
    """From a Quota, text that names one of the `columns`, or a list of those."""
    several = isinstance(given, list | tuple)
    listed = given if several else [] if given is None else [given]
    return [each if isinstance(each, Quota) else _parsed(each, columns) for each in listed]


def _parsed(text: Any, columns: Mapping[str, Any]) -> Quota:
    if not isinstance(text, str):
        raise InputError(f"quota is {text!r}. Give jaxopinion.Quota(groups, min=A, max=B).")
    pairs, column = [x.split("=") for x in text.rpartition(":")[2].split(",")], column_in(text)
    try:
        ends = {key.strip(): float(value) for key, value in pairs}
    except ValueError:
        ends = {}
    if not column or len(ends) < len(pairs) or ends.keys() - {"min", "max"}:
        raise InputError(f"Cannot read the quota '{text}'. {_FORM}")
    alike = [title for title in columns if title.casefold() == column.casefold()]
    if not alike:
        cure = "Give it in the agents file, or in Python give jaxopinion.Quota(groups, ...)."
        cure = suggest(column, columns) if columns else cure
        raise InputError(f"The quota '{text}' names no column that describes the agents. {cure}")
    return Quota(columns[column if column in alike else alike[0]], name=column, **ends)


def bounds_of(quota: Quota, agents: Sequence[str], room: np.ndarray, unit: str = "") -> Bounds:
    """`room` is the most that each agent can add to their group."""
    check_number(f"The min of the quota on {quota.name}", quota.min, 0)
    if not quota.max >= quota.min:
        raise InputError(
            f"The quota on {quota.name} has the max {quota.max:g} and the min {quota.min:g}. Give "
            "a max of at least the min."
        )
    values = quota.in_order(agents).groups
    labels = ["" if str(x) in ("None", "nan", "<NA>") else str(x) for x in values]
    names = sorted(set(labels) - {""})
    group = np.array(list(map({name: k for k, name in enumerate([*names, ""])}.get, labels)))
    held = np.bincount(group, room, len(names) + 1)[:-1]
    if len(short := np.flatnonzero(held * _SLACK < quota.min)):
        raise InputError(
            f"The quota of at least {quota.min:g} for each {quota.name} cannot be met in "
            f"{some_of([names[k] for k in short])}: those who may be chosen there come to at most "
            f"{held[short].max():g}{unit}. Lower the min, or empty their cells in that column."
        )
    ends = ((quota.min, 0), (min(quota.max, UNLIMITED), UNLIMITED))
    return Bounds(group, *(np.append(np.full(len(names), float(x)), other) for x, other in ends))


def cheapest(
    bounds: Iterable[Bounds], counted: np.ndarray, price: np.ndarray, room: np.ndarray, whole: bool
) -> np.ndarray | None:
    """Amounts up to `room`, at the least price, if any are within the bounds as `counted`."""
    from scipy import optimize, sparse

    # People who are alike are one unknown.
    bounds = list(bounds)
    table = np.stack([price, counted, *(each.group for each in bounds)], axis=1)
    kinds, kind = np.unique(table, axis=0, return_inverse=True)
    index, limits = np.arange(len(kinds)), []
    for group, (_, least, most) in zip(kinds.T[2:].astype(int), bounds):
        sums = sparse.csr_matrix((kinds[:, 1], (group, index)), (len(least), len(kinds)))
        limits.append(optimize.LinearConstraint(sums, least, most))
    found = optimize.milp(
        kinds[:, 0],
        constraints=limits,
        integrality=int(whole),
        bounds=optimize.Bounds(0, np.bincount(kind, room)),
        options={"node_limit": 1000},
    ).x
    if found is None:
        return None
    left, amounts = found.round() if whole else found, np.zeros(len(room))
    for agent in np.flatnonzero(left[kind] > 0):
        amounts[agent] = min(left[kind[agent]], room[agent])
        left[kind[agent]] -= amounts[agent]
    return amounts


def at_odds(quotas: Iterable[Quota], how: str) -> InputError:
    names = some_of(list(dict.fromkeys(quota.name for quota in quotas)))
    return InputError(
        f"The quotas on {names} cannot be met {how}: every choice that reaches each min passes "
        "some max. Lower a min, or raise a max."
    )


def with_quotas(
    problem: Problem, quotas: list[Quota], agents: Sequence[str], done: int = 0, spent: float = 0
) -> Problem:
    """Refuses those that cannot be met in each round that is left."""
    if not quotas:
        return problem
    rules, ones, most = problem.rules, np.ones(len(agents)), problem.round_budget
    if is_traced((rules, problem.budget, most, problem.zealots)):
        raise InputError("With quotas, budgets, prices and limits must be fixed, and not traced.")
    price, whole = ones if rules.price is None else np.asarray(rules.price), rules.unit is not None
    left, rounds = float(problem.budget) - spent, problem.horizon - done
    room = np.minimum(ones * 1e12, np.inf if rules.max_effort is None else rules.max_effort)
    room = room if problem.zealots is None else room * (1 - np.asarray(problem.zealots))
    bounds = tuple(bounds_of(quota, agents, room * price, " a round") for quota in quotas)
    # In the order of the names, so that the order of a file's rows decides nothing.
    order = np.argsort(agents)
    ranked = [each._replace(group=each.group[order]) for each in bounds]
    least = cheapest(ranked, price[order], price[order], room[order], whole)
    if least is None:
        raise at_odds(quotas, "in whole units at these prices" if whole else "together")
    cost = least @ price[order]
    if most is not None and cost > most * _SLACK:
        raise InputError(
            f"The quotas need at least {cost:g} in each round, and a round may cost {most:g}. "
            "Lower a min, or raise --round-budget."
        )
    if cost * rounds > left * _SLACK:
        raise InputError(
            f"The quotas need at least {cost:g} in each round, so {cost * rounds:g} for "
            f"{count_of(rounds, 'round')}, and {left:g} is left. Lower a min, or raise --budget."
        )
    terms = problem.terms | {"quota": Quotas(bounds, least[order.argsort()])}
    # Controllers pace themselves by the most that the quotas let a round take.
    fullest: Any = cheapest(bounds, price, -price, room, False)
    if fullest is not None and (taken := fullest @ price) < float(problem.budget):
        terms["round_budget"] = taken if most is None else min(taken, most)
    return replace(problem, terms=terms)
