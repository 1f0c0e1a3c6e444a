"""Greedy choice and swaps, for either question.

A choice is a row of agents: one for a champion, and two for a tie. The search works in a pool of
agents whose columns of G are known, where any set of choices is a small update of those. On a small
network the pool is everyone. On a large one it is a shortlist, drawn up anew every few choices.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from jaxopinion.designing.plain_model import PlainModel

Choice = tuple[int, ...]
Tell = Callable[[str], None]
# Choices from one pool. An update costs more with each, and a shortlist goes stale.
_FROM_EVERYONE, _FROM_A_SHORTLIST = 50, 10
# A shortlist is drawn up in parts, whose size is what so many visits to agents and ties pay for.
_PARTS, _VISITS, _FEWEST, _MOST = 3, 12_000_000, 24, 128
# Swaps are sought among so many of the agents that did best.
_SWAPPED_AMONG = 300
_MOST_PASSES = 8
# Gains that differ by less than this share of the measure are equal, and go by name.
_GRAIN = 1e-11


class Pool(Protocol):
    """Its choices count agents by their place among `members`."""

    @property
    def members(self) -> np.ndarray: ...

    def gains(self, chosen: Sequence[Choice]) -> np.ndarray:
        """What each further choice would take off the measure, or −∞ if it is not allowed."""

    def among(self, kept: np.ndarray) -> "Pool": ...


class Question(Protocol):
    @property
    def width(self) -> int:
        """The agents in a choice."""

    @property
    def people(self) -> np.ndarray:
        """Those who may be in one."""

    def value(self, model: PlainModel) -> float:
        """The measure, by a full solve."""

    def changed(self, model: PlainModel, choices: np.ndarray) -> PlainModel: ...

    def promising(self, model: PlainModel, known: np.ndarray, count: int) -> np.ndarray:
        """About `count` agents who are not `known`, by estimates that take one adjoint solve."""

    def pool(self, model: PlainModel, members: np.ndarray, responses: np.ndarray) -> Pool: ...


def search(
    question: Question, model: PlainModel, count: int, exact: bool, progress: Tell
) -> np.ndarray:
    """Up to `count` choices, and fewer if no other helps."""
    found = np.zeros((0, question.width), int)
    most = _FROM_EVERYONE if exact else _FROM_A_SHORTLIST

    def tell(chosen: int) -> None:
        progress(f"{len(found) + chosen:,} of {count:,} chosen")

    while left := count - len(found):
        wanted, grain = (left - 1) % most + 1, _GRAIN * (question.value(model) + 1e-3)
        if exact:
            pool = question.pool(model, question.people, model.inverse(question.people))
        else:
            pool = _shortlist(question, model, wanted, grain, lambda _: tell(0))
        chosen, merit = _greedy(pool, wanted, grain, tell)
        if not chosen:
            break
        # Swaps before the end could lead later choices to a worse result than plain greedy's.
        if len(chosen) == left or len(chosen) < wanted:
            merit[np.ravel(chosen)] = np.inf
            kept = np.sort(highest(merit, _SWAPPED_AMONG))
            chosen = [tuple(np.searchsorted(kept, choice)) for choice in chosen]
            pool = pool.among(kept)
            chosen = _swapped(pool, chosen, grain, progress)
        choices = pool.members[np.array(chosen)]
        found, model = np.concatenate([found, choices]), question.changed(model, choices)
        del pool
    return found


def highest(scores: np.ndarray, count: int) -> np.ndarray:
    """The places of the highest scores, in order, and of equals the first."""
    least = np.partition(scores, -count)[-count] if count < len(scores) else -np.inf
    high = np.flatnonzero(scores >= least)
    return high[np.argsort(-scores[high], kind="stable")[:count]]


def _shortlist(
    question: Question, model: PlainModel, wanted: int, grain: float, tell: Callable[[int], None]
) -> Pool:
    """Each part holds those who promise most once some choices from the earlier parts are made."""
    size = int(np.clip(_VISITS / (model.size + model.ties.nnz), _FEWEST, _MOST))
    members, responses, ahead = np.zeros(0, int), np.zeros((0, model.size)), model
    for part in range(1, _PARTS + 1):
        tell(0)
        new = question.promising(ahead, members, size)
        members, order = np.unique(np.append(members, new), return_index=True)
        responses = np.concatenate([responses, model.responses(new)])[order]
        pool = question.pool(model, members, responses)
        if part < _PARTS and (chosen := _greedy(pool, wanted * part // _PARTS, grain, tell)[0]):
            ahead = question.changed(model, members[np.array(chosen)])
    return pool


def _greedy(
    pool: Pool, wanted: int, grain: float, tell: Callable[[int], None]
) -> tuple[list[Choice], np.ndarray]:
    """The choices, and how near each agent ever came to being in one."""
    chosen: list[Choice] = []
    merit = np.full(len(pool.members), -np.inf)
    while len(chosen) < wanted and len(merit):
        tell(len(chosen))
        gains = pool.gains(chosen)
        if (best := _best(gains, grain)) is None:
            break
        chosen.append(best)
        each = gains if gains.ndim == 1 else np.maximum(gains.max(axis=0), gains.max(axis=1))
        merit = np.maximum(merit, each / gains[best])
    return chosen, merit


def _best(gains: np.ndarray, grain: float) -> Choice | None:
    """The first among the best, if it helps."""
    most = gains.max()
    if not most > 2 * grain:
        return None
    return tuple(map(int, np.unravel_index(np.argmax(gains >= most - grain), gains.shape)))


def _swapped(pool: Pool, greedy: list[Choice], grain: float, progress: Tell) -> list[Choice]:
    """Replace one choice at a time by a better one, for as long as there is one."""
    chosen, stood = list(greedy), 0
    for _ in range(_MOST_PASSES * len(greedy)):
        if stood >= len(chosen):
            break
        progress("trying swaps")
        oldest = chosen.pop(0)
        gains = pool.gains(chosen)
        best = _best(gains, grain)
        if best is None:
            stood = 0
        elif gains[best] > gains[oldest] + grain:
            chosen, stood = [*chosen, best], 1
        else:
            chosen, stood = [*chosen, oldest], stood + 1
    if set(chosen) == set(greedy):
        return greedy
    ordered: list[Choice] = []
    while chosen := sorted(chosen):
        gains = pool.gains(ordered)[tuple(np.transpose(chosen))]
        ordered.append(chosen.pop(int(np.argmax(gains >= gains.max() - grain))))
    return ordered
