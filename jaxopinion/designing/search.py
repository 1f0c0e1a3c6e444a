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
Progress = Callable[[str], None]
# Choices from one pool. An update costs more with each, and a shortlist goes stale.
_FROM_EVERYONE, _FROM_A_SHORTLIST = 50, 10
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

    def value(self, model: PlainModel) -> float:
        """The measure, by a full solve."""

    def changed(self, model: PlainModel, choices: np.ndarray) -> PlainModel: ...

    def pool(self, model: PlainModel, exact: bool) -> Pool: ...


def search(
    question: Question, model: PlainModel, count: int, exact: bool, progress: Progress
) -> np.ndarray:
    """Up to `count` choices, and fewer if no other helps."""
    found = np.zeros((0, question.width), int)
    most = _FROM_EVERYONE if exact else _FROM_A_SHORTLIST
    while left := count - len(found):
        progress(f"{len(found):,} of {count:,} chosen")
        pool, grain = question.pool(model, exact), _GRAIN * (question.value(model) + 1e-3)
        chosen: list[Choice] = []
        merit, wanted = np.full(len(pool.members), -np.inf), (left - 1) % most + 1
        while len(chosen) < wanted and len(pool.members):
            gains = pool.gains(chosen)
            if (best := _best(gains, grain)) is None:
                break
            chosen.append(best)
            merit = np.maximum(merit, best_of_each(gains) / gains[best])
            progress(f"{len(found) + len(chosen):,} of {count:,} chosen")
        if not chosen:
            break
        stuck = exact and len(chosen) < wanted
        # Swaps before the end could lead later choices to a worse result than plain greedy's.
        if stuck or len(chosen) == left:
            merit[np.ravel(chosen)] = np.inf
            kept = np.sort(np.argsort(-merit, kind="stable")[:_SWAPPED_AMONG])
            chosen = [tuple(np.searchsorted(kept, choice)) for choice in chosen]
            pool = pool.among(kept)
            chosen = _swapped(pool, chosen, wanted, grain, progress)
        choices = pool.members[np.array(chosen)]
        found, model = np.concatenate([found, choices]), question.changed(model, choices)
        if stuck and len(chosen) < wanted:
            break
    return found


def best_of_each(gains: np.ndarray) -> np.ndarray:
    """For each agent, the best gain of a choice that has it."""
    return gains if gains.ndim == 1 else np.maximum(gains.max(axis=0), gains.max(axis=1))


def _best(gains: np.ndarray, grain: float) -> Choice | None:
    """The first among the best, if it helps."""
    most = gains.max()
    if not most > 2 * grain:
        return None
    return tuple(map(int, np.unravel_index(np.argmax(gains >= most - grain), gains.shape)))


def _swapped(
    pool: Pool, greedy: list[Choice], wanted: int, grain: float, progress: Progress
) -> list[Choice]:
    """Replace one choice at a time by a better one, for as long as there is one."""
    chosen, stood = list(greedy), 0
    for _ in range(_MOST_PASSES * wanted):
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
