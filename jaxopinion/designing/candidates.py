"""Who or what may be chosen, and whether there are enough of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxopinion.designing.champions import Champions
from jaxopinion.designing.plain_model import PlainModel, new_ties
from jaxopinion.designing.ties import Ties
from jaxopinion.errors import InputError, count_of, some_of
from jaxopinion.graphs.names import locate

_CURE = "Give a list of names, or for ties a list of pairs of names."


def read_candidates(given: Any, agents: Sequence[str]) -> np.ndarray:
    """A row for each person or pair, of places among `agents`."""
    if given is None:
        return np.arange(len(agents))[:, None]
    if hasattr(given, "columns"):
        named = [c for c in (["agent"], ["source", "target"]) if set(c) <= set(given.columns)]
        given = (given[named[0]] if named else given).to_numpy(object)
    if isinstance(given, str | bytes) or not np.iterable(given):
        raise InputError(f"candidates is {given!r}, which is no list. {_CURE}")
    known = set(agents)
    # A NetworkX node may itself be a tuple.
    rows = [
        [str(item)] if isinstance(item, str) or not np.iterable(item) or str(item) in known
        else list(map(str, item))
        for item in given
    ]  # fmt: skip
    if set(map(len, rows)) not in ({1}, {2}):
        cause = "are neither all people nor all pairs" if rows else "are empty"
        raise InputError(f"The candidates {cause}. {_CURE}")
    names = list(dict.fromkeys(name for row in rows for name in row))
    found = locate(names, agents)
    if unknown := [name for name in names if name not in found]:
        raise InputError(
            f"The candidates name {count_of(len(unknown), 'unknown agent')}: {some_of(unknown)}. "
            f"Use the network's names, such as {some_of(agents[:3])}."
        )
    return np.unique([[found[name] for name in row] for row in rows], axis=0)


def champions_among(
    candidates: np.ndarray, reachable: np.ndarray, target: np.ndarray, count: int
) -> tuple[Champions, list[str]]:
    """The question, and notes."""
    if candidates.shape[1] == 2:
        raise InputError("The candidates are pairs, and champions are people. Give one name a row.")
    people = candidates[reachable[candidates]]
    barred = len(candidates) - len(people)
    notes = [f"Left out {count_of(barred, 'agent')} with max_effort 0."] if barred else []
    if count > len(people):
        among = "agent" if len(candidates) == len(target) else "candidate"
        cause = f", of whom {barred:,} cannot be chosen as their max_effort is 0" if barred else ""
        raise InputError(
            f"Cannot choose {count_of(count, 'champion')} from {count_of(len(candidates), among)}"
            f"{cause}. {_fewer(len(people))}"
        )
    return Champions(target, people), notes


def ties_among(
    candidates: np.ndarray, model: PlainModel, measure: str, count: int, kind: type[Ties]
) -> tuple[Ties, list[str]]:
    """The question, and notes."""
    listed, notes = None, []
    if candidates.shape[1] == 2:
        listed = (
            new_ties(candidates[np.ptp(candidates, axis=1) > 0], model.size, model.directed) > 0
        )
    question = kind(measure, np.unique(candidates), listed)
    possible = question.count(model)
    if listed is not None:
        distinct = np.unique(candidates if model.directed else np.sort(candidates), axis=0)
        if useless := len(distinct) - possible:
            notes.append(
                f"Left out {count_of(useless, 'candidate pair')} with a tie already, or with one "
                "agent at both ends."
            )
    if count > possible:
        among = "agents" if listed is None and len(candidates) == model.size else "candidates"
        cause = f"room for only {possible:,}" if possible else "no pair without one"
        raise InputError(
            f"Cannot add {count_of(count, 'tie')}: among the {among} there is {cause}. "
            f"{_fewer(possible)}"
        )
    return question, notes


def _fewer(possible: int) -> str:
    return f"Ask for at most {possible:,}." if possible else "There is nothing to choose from."
