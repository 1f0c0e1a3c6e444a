"""A sparse matrix laid out for gathering: rows sorted by degree and padded in buckets.

Each bucket is one gather and one sum. A scatter over the edges is several times slower.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopinion.model.arrays import along

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# (rows, width) of each bucket, widest first.
Layout = tuple[tuple[int, int], ...]
_MOST_BUCKETS = 12


def gather(values: Array, index: Array) -> Array:
    return jnp.asarray(values).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class NeighbourTable:
    """Works on packed arrays: agents in `order`, then one zero row that padding points to."""

    order: Any
    position: Any
    buckets: tuple[Any, ...]
    weights: tuple[Any, ...] | None

    def pack(self, values: Array) -> Array:
        return jnp.concatenate([gather(values, self.order), jnp.zeros_like(values[:1])])

    def unpack(self, packed: Array) -> Array:
        return gather(packed, self.position)

    def packed_product(self, packed: Array) -> Array:
        sums = []
        for number, bucket in enumerate(self.buckets):
            heard = gather(packed, bucket)
            if self.weights is not None:
                heard = heard * along(self.weights[number], heard)
            sums.append(heard.sum(axis=1))
        silent = len(packed) - sum(map(len, self.buckets))
        return jnp.concatenate([*sums, jnp.zeros((silent, *packed.shape[1:]), packed.dtype)])

    def product(self, values: Array) -> Array:
        return self.unpack(self.packed_product(self.pack(values)))


def plan_layout(degrees: np.ndarray) -> Layout:
    """Few buckets and little padding: start with one per degree, and merge the cheapest."""
    values, counts = np.unique(degrees[degrees > 0], return_counts=True)
    widths, rows = values[::-1], counts[::-1].copy()
    while len(widths) > _MOST_BUCKETS:
        cheapest = int(np.argmin(rows[1:] * (widths[:-1] - widths[1:])))
        rows[cheapest] += rows[cheapest + 1]
        widths, rows = np.delete(widths, cheapest + 1), np.delete(rows, cheapest + 1)
    return tuple(zip(rows.tolist(), widths.tolist()))


def roomy_layout(degrees: np.ndarray) -> Layout:
    """A layout that other graphs of the same random family also fit, so they share its program."""
    rank = np.arange(len(degrees))
    ranked = np.sort(degrees)[::-1]
    ahead = np.maximum(0.97 * rank - 6 * np.sqrt(rank), 0).astype(int)
    return plan_layout(np.maximum(ranked[ahead] * np.where(ahead < 4, 3, 1), 1))


def fits(layout: Layout, degrees: np.ndarray) -> bool:
    room = np.repeat([width for _, width in layout], [rows for rows, _ in layout])
    ranked = np.sort(degrees[degrees > 0])[::-1]
    return len(ranked) <= len(room) <= len(degrees) and bool(np.all(ranked <= room[: len(ranked)]))


def neighbour_table(matrix: csr_array, layout: Layout | None = None) -> NeighbourTable:
    size = matrix.shape[0]
    degrees = np.diff(matrix.indptr)
    order = np.argsort(-degrees, kind="stable").astype(np.int32)
    position = np.empty_like(order)
    position[order] = np.arange(size, dtype=np.int32)
    weighted = bool(np.any(matrix.data != 1))
    buckets, weights, start = [], [], 0
    for rows, width in plan_layout(degrees) if layout is None else layout:
        block = matrix[order[start : start + rows]]
        filled = np.arange(width) < np.diff(block.indptr)[:, None]
        buckets.append(np.full(filled.shape, size, np.int32))
        buckets[-1][filled] = position[block.indices]
        if weighted:
            weights.append(np.zeros(filled.shape))
            weights[-1][filled] = block.data
        start += rows
    return NeighbourTable(order, position, tuple(buckets), tuple(weights) if weighted else None)
