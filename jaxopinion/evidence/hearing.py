"""Whom each person listens to, as shares of their attention."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from jaxopinion.evidence.regression import means_within
from jaxopinion.graphs.names import locate
from jaxopinion.graphs.network import Network


class Hearing(NamedTuple):
    # The mean of a value among those whom each hears, or 0; and the transpose of that.
    mean: Callable[[np.ndarray], np.ndarray]
    back: Callable[[np.ndarray], np.ndarray]
    # What of a person's place in the network may have drawn effort to them.
    place: list[np.ndarray]
    # A number for each set of people who are tied to no one outside it.
    parts: np.ndarray


def along_ties(network: Network, agents: Sequence[str]) -> Hearing | None:
    """For these agents, by name. None if none of them hears another."""
    found, size = locate(agents, network.agents), len(agents)
    place = np.full(network.size, -1)
    place[list(found.values())] = list(map({name: k for k, name in enumerate(agents)}.get, found))
    weight = network.weight * (network.listener != network.speaker)
    attention = np.bincount(network.listener, np.abs(weight), network.size)[network.listener]
    listener, speaker = place[network.listener], place[network.speaker]
    kept = (weight != 0) & (listener >= 0) & (speaker >= 0)
    if not kept.any():
        return None
    ends = listener[kept], speaker[kept]
    ties = sparse.csr_array((weight[kept] / attention[kept], ends), (size, size))
    heard, audience = (np.bincount(end, minlength=size) for end in ends)
    standing = [1.0 * (heard > 0), np.log1p(heard), np.log1p(audience), 1.0 * audience]
    parts = csgraph.connected_components(ties, directed=False)[1]
    return Hearing(ties.__matmul__, ties.T.__matmul__, standing, parts)


def within_groups(groups: np.ndarray) -> Hearing | None:
    """Everyone hears everyone in their group."""
    size = np.bincount(groups)[groups]

    def mean(values: np.ndarray) -> np.ndarray:
        return (size * means_within(groups, values) - values) / np.maximum(size - 1, 1)

    return Hearing(mean, mean, [1.0 * (size > 1)], groups) if size.max() > 1 else None
