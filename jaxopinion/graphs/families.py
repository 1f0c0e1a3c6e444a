"""Undirected random graphs, drawn for many seeds at once.

Drawing them one at a time through NetworkX takes longer than simulating on them.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from jaxopinion.numerics.randomness import uniform_at, uniforms

_REWIRING_ATTEMPTS = 16
_WAVES_PER_GRAPH_SIZE = 64


class Edges(NamedTuple):
    """Each edge once. `graph` is the position of its seed."""

    graph: np.ndarray
    one: np.ndarray
    other: np.ndarray


def _for_each(seeds: np.ndarray, one: np.ndarray, other: np.ndarray) -> Edges:
    graph = np.repeat(np.arange(len(seeds)), len(one))
    return Edges(graph, np.tile(one, len(seeds)), np.tile(other, len(seeds)))


def complete(seeds: np.ndarray, n: int) -> Edges:
    return _for_each(seeds, *np.triu_indices(n, 1))


def star(seeds: np.ndarray, n: int) -> Edges:
    """Agent 0 and n − 1 leaves."""
    return _for_each(seeds, np.zeros(n - 1, int), np.arange(1, n))


def ring(seeds: np.ndarray, n: int, k: int = 2) -> Edges:
    """Each agent is tied to the k // 2 nearest on either side."""
    if k // 2 * 2 >= n - 1:
        return complete(seeds, n)
    one = np.tile(np.arange(n), k // 2)
    return _for_each(seeds, one, (one + np.repeat(np.arange(1, k // 2 + 1), n)) % n)


def watts_strogatz(seeds: np.ndarray, n: int, k: int, p: float) -> Edges:
    """A ring whose edges each move, with probability p, to a random agent not yet tied."""
    graph, one, other = ring(seeds, n, k)
    each = len(graph) // len(seeds)
    # In a complete graph no edge has anywhere to go.
    moving = np.flatnonzero((uniforms(seeds, "rewire", each) < p) & (2 * each < n * (n - 1)))

    def leads_to(edges: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Each agent starts k // 2 edges, which lie n apart in the list."""
        first = graph[edges] * each + start
        return reduce(np.logical_or, (other[first + step] == end for step in range(0, each, n)))

    def pair(edges: np.ndarray, to: np.ndarray) -> np.ndarray:
        return (graph[edges] * n + np.minimum(one[edges], to)) * n + np.maximum(one[edges], to)

    for attempt in range(_REWIRING_ATTEMPTS):
        if not moving.size:
            break
        # Each edge takes the first of its proposals that is free, unless another took it just now.
        edges, proposals = moving[:, None], min(4**attempt, 16)
        stream = edges % each * proposals + np.arange(proposals)
        to = (uniform_at(seeds[graph[edges]], f"rewire {attempt}", stream) * n).astype(int)
        taken = leads_to(edges, one[edges], to) | leads_to(edges, to, one[edges])
        free = ~taken & (to != one[edges])
        rows = np.flatnonzero(free.any(axis=1))
        chosen = to[rows, free[rows].argmax(axis=1)]
        first = np.unique(pair(moving[rows], chosen), return_index=True)[1]
        other[moving[rows[first]]] = chosen[first]
        moving = np.delete(moving, rows[first])
    return Edges(graph, one, other)


def barabasi_albert(seeds: np.ndarray, n: int, m: int) -> Edges:
    """From a star on m + 1 agents, each newcomer ties to m others in proportion to degree.

    Past 128 agents, newcomers arrive in waves of 1/64 of the graph, and a wave sees the degrees
    at its start.
    """
    ends = np.zeros((len(seeds), n - m, m, 2), int)
    ends[..., 0] = np.arange(m, n)[:, None]
    ends[:, 0, :, 0] = np.arange(1, m + 1)
    listed = ends.reshape(len(seeds), -1)
    start = 1
    while start < n - m:
        stop = min(start + max((start + m) // _WAVES_PER_GRAPH_SIZE, 1), n - m)
        graph, newcomer = np.divmod(np.arange(len(seeds) * (stop - start)), stop - start)
        newcomer += start
        draws = 2 * m + 2
        while graph.size:
            # The first m distinct agents in a stream of draws; a longer stream if too few are.
            position = (newcomer[:, None] << 32) + np.arange(draws)
            pick = uniform_at(seeds[graph, None], "attach", position) * (2 * m * start)
            drawn = listed[graph[:, None], pick.astype(int)]
            fresh = _first_occurrences(drawn)
            count = fresh.cumsum(1)
            done = count[:, -1] >= m
            chosen = drawn[fresh & (count <= m) & done[:, None]]
            ends[graph[done], newcomer[done], :, 1] = chosen.reshape(-1, m)
            graph, newcomer, draws = graph[~done], newcomer[~done], draws * 4
        start = stop
    return Edges(np.repeat(np.arange(len(seeds)), (n - m) * m), *ends.reshape(-1, 2).T)


def _first_occurrences(rows: np.ndarray) -> np.ndarray:
    row = np.arange(len(rows))[:, None]
    order = np.argsort(rows, axis=1, kind="stable")
    ranked = rows[row, order]
    first = np.ones(rows.shape, bool)
    first[row, order[:, 1:]] = ranked[:, 1:] != ranked[:, :-1]
    return first


def erdos_renyi(seeds: np.ndarray, n: int, p: float) -> Edges:
    return stochastic_block(seeds, [n], [[p]])


def stochastic_block(
    seeds: np.ndarray, sizes: Sequence[int], p: Sequence[Sequence[float]]
) -> Edges:
    """Agents are numbered block by block; p[i][j] ties a pair from blocks i and j."""
    starts = np.cumsum([0, *sizes])
    parts = []
    for i, j in combinations_with_replacement(range(len(sizes)), 2):
        graph, cell = _successes(seeds, f"block {i} {j}", sizes[i] * sizes[j], p[i][j])
        one, other = starts[i] + cell // sizes[j], starts[j] + cell % sizes[j]
        parts.append(np.stack([graph, one, other])[:, one < other])
    return Edges(*np.concatenate(parts, axis=1))


def _successes(
    seeds: np.ndarray, purpose: str, trials: int, p: float
) -> tuple[np.ndarray, np.ndarray]:
    """Which of `trials` coin flips come up, by geometric jumps from one to the next."""
    if p in (0, 1):
        return np.divmod(np.arange(len(seeds) * trials * int(p)), trials)
    # Ten deviations above the mean count: the jumps fall short of the end less than once in 1e20.
    jumps = min(trials, int(trials * p + 10 * (trials * p) ** 0.5) + 30)
    gaps = np.floor(np.log(uniforms(seeds, purpose, jumps)) / np.log1p(-p)) + 1
    cell = gaps.cumsum(1) - 1
    inside = cell < trials
    return np.nonzero(inside)[0], cell[inside].astype(int)
