"""Whom each person hears, on the host: a list of ties, or everyone in their group."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxopinion.evidence.groups import group_numbers, members_of
from jaxopinion.evidence.log import Log
from jaxopinion.graphs.network import Network, attention_of
from jaxopinion.limits import check_limit, check_memory

_BYTES_PER_TIE = 100


class Heard(NamedTuple):
    """The mean of the others that each person hears, and how uncertain that is."""

    mean: np.ndarray
    variance: np.ndarray
    # The share of attention that goes to others.
    reach: np.ndarray


class Ties(ABC):
    reach: np.ndarray
    # The diagonal of the Laplacian.
    coupling: np.ndarray
    # A number for each set of people who are tied to no one outside it.
    part: np.ndarray
    has_distrust = False

    @abstractmethod
    def mean(self, opinion: np.ndarray) -> np.ndarray:
        """The mean of the others that each person hears; 0 for one who hears nobody."""

    @abstractmethod
    def hear(self, opinion: np.ndarray, variance: np.ndarray) -> Heard: ...

    @abstractmethod
    def hear_within(self, opinion: np.ndarray, variance: np.ndarray, bound: float) -> Heard:
        """The same, over those whose opinion is within `bound` of one's own."""


def _over(total: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return total / np.where(weight > 0, weight, 1)


class ListedTies(Ties):
    def __init__(self, network: Network) -> None:
        from scipy.sparse import csgraph, diags_array

        others = network.adjacency - diags_array(network.adjacency.diagonal())
        self._own, degree = np.abs(network.adjacency.diagonal()), abs(others).sum(axis=1)
        self._edges = others.tocoo()
        self._weights = (diags_array(_over(np.ones(network.size), degree)) @ others).tocsr()
        self._squares = self._weights.power(2)
        self.reach = _over(degree, degree + self._own)
        # Across a negative tie one hears 1 − x.
        self._distrust = -self._weights.minimum(0).sum(axis=1)
        self.has_distrust = bool(self._distrust.any())
        laplacian = "random-walk" if self.has_distrust else network.laplacian
        self.coupling = degree * attention_of(degree + self._own, laplacian)
        self.part = csgraph.connected_components(others, directed=False)[1]

    def mean(self, opinion: np.ndarray) -> np.ndarray:
        return self._weights @ opinion + self._distrust

    def hear(self, opinion: np.ndarray, variance: np.ndarray) -> Heard:
        return Heard(self.mean(opinion), self._squares @ variance, self.reach)

    def hear_within(self, opinion: np.ndarray, variance: np.ndarray, bound: float) -> Heard:
        listener, speaker = self._edges.row, self._edges.col
        said = opinion[speaker]
        weight = self._edges.data * (np.abs(said - opinion[listener]) <= bound)
        whole, total, spread = (
            np.bincount(listener, term, len(opinion))
            for term in (weight, weight * said, weight**2 * variance[speaker])
        )
        return Heard(_over(total, whole), _over(spread, whole**2), _over(whole, whole + self._own))


class CompleteTies(Ties):
    """Sums over a group stand in for its ties, whose number grows as the square of its size."""

    def __init__(self, group: np.ndarray, self_loops: bool, laplacian: str) -> None:
        self.part, self._own = group, float(self_loops)
        self._others = np.bincount(group)[group] - 1.0
        self.reach = _over(self._others, self._others + self._own)
        self.coupling = self._others * attention_of(self._others + self._own, laplacian)

    def mean(self, opinion: np.ndarray) -> np.ndarray:
        return _over(np.bincount(self.part, opinion)[self.part] - opinion, self._others)

    def hear(self, opinion: np.ndarray, variance: np.ndarray) -> Heard:
        return Heard(self.mean(opinion), _over(self.mean(variance), self._others), self.reach)

    def hear_within(self, opinion: np.ndarray, variance: np.ndarray, bound: float) -> Heard:
        # Groups lie far apart on one line, so that those whom a person hears are one stretch of it.
        place = opinion + self.part * 2 * (np.ptp(opinion) + bound)
        order = np.argsort(place)
        first = np.searchsorted(place[order], place - bound, "left")
        last = np.searchsorted(place[order], place + bound, "right")
        count = last - first - 1.0

        def total(values: np.ndarray) -> np.ndarray:
            running = np.append(0, np.cumsum(values[order]))
            return running[last] - running[first] - values

        spread = _over(np.maximum(total(variance), 0), count**2)
        return Heard(_over(total(opinion), count), spread, _over(count, count + self._own))


@dataclass(frozen=True)
class Complete:
    """Everyone hears everyone in their group."""

    self_loops: bool = False
    laplacian: str = "random-walk"

    def ties(self, log: Log) -> CompleteTies:
        return CompleteTies(group_numbers(log), self.self_loops, self.laplacian)

    def edges(self, log: Log) -> int:
        sizes = np.bincount(group_numbers(log))
        return int((sizes * (sizes - 1)).sum() // 2)

    def network(self, log: Log) -> Network:
        work = f"{log.source}: listing the ties of --network complete"
        check_limit("edges", self.edges(log), work)
        check_memory(2 * _BYTES_PER_TIE * self.edges(log), work, "Split the log with --group.")
        groups = members_of(log)
        listener = np.concatenate([np.repeat(members, len(members)) for members in groups])
        speaker = np.concatenate([np.tile(members, len(members)) for members in groups])
        kept = (listener != speaker) | self.self_loops
        ties = listener[kept], speaker[kept], np.ones(kept.sum())
        return Network(len(log.agents), *ties, False, log.agents, self.laplacian, (), "complete")
