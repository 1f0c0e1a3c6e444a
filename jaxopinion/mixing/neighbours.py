"""A sparse matrix laid out for gathering: rows sorted by degree and padded in buckets.

Each bucket is one gather and one sum. A scatter over the edges is several times slower.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopinion.mixing.protocol import along_ties
from jaxopinion.numerics.arrays import along

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# (rows, width) of each bucket, widest first.
Layout = tuple[tuple[int, int], ...]
_MOST_BUCKETS = 12
# XLA writes a longer sum's terms out to memory, so a wider row is first summed in pieces.
_WIDEST_SUM, _PIECE = 32, 16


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
    # (rows, pieces of each) for the wide rows. All their pieces make up the first bucket.
    hubs: Layout = field(metadata={"static": True})

    def pack(self, values: Array) -> Array:
        # `order` has a spare last entry, since masking a row costs less than appending one.
        is_agent = jnp.arange(len(self.order)) < len(values)
        return jnp.where(along(is_agent, values), gather(values, self.order), 0)

    def unpack(self, packed: Array) -> Array:
        return gather(packed, self.position)

    def packed_product(self, packed: Array) -> Array:
        if not self.buckets:
            return jnp.zeros_like(packed)
        sums = []
        for number, bucket in enumerate(self.buckets):
            heard = gather(packed, bucket)
            if self.weights is not None:
                heard = heard * along(self.weights[number], heard)
            sums.append(heard.sum(axis=1))
        return self._by_row(sums, lambda pieces: pieces.sum(axis=1))

    def _by_row(self, reduced: list[Any], reduce: Callable[[Any], Any]) -> Any:
        """Join what each bucket gave into a packed array, with the pieces of hubs reduced too."""
        start, rows_of_hubs = 0, []
        for shape in self.hubs:
            stop = start + shape[0] * shape[1]
            pieces = partial(_cut, start, stop, shape)
            rows_of_hubs.append(reduce(jax.tree.map(pieces, reduced[0])))
            start = stop

        def join(*parts: Array) -> Array:
            silent = len(self.order) - sum(map(len, parts))
            return jnp.concatenate(
                [*parts, jnp.zeros((silent, *parts[0].shape[1:]), parts[0].dtype)]
            )

        return jax.tree.map(join, *rows_of_hubs, *reduced[bool(self.hubs) :])

    def _ties(self, values: Any) -> Iterator[tuple[Any, Any, Array]]:
        """For each bucket, the values at the two ends of its ties, and their weights."""
        packed, start = jax.tree.map(self.pack, values), 0
        for number, bucket in enumerate(self.buckets):
            owners = []
            for rows, pieces in self.hubs if self.hubs and number == 0 else [(len(bucket), 1)]:
                owners.append(start + jnp.arange(rows * pieces) // pieces)
                start += rows
            own, other = (
                jax.tree.map(partial(gather, index=index), packed)
                for index in (jnp.concatenate(owners)[:, None], bucket)
            )
            real = bucket < len(self.position)
            yield own, other, real.astype(float) if self.weights is None else self.weights[number]

    def over_ties(self, term: Any, values: Any, combine: Any = jnp.add) -> Any:
        """As `Mixing.over_ties`."""
        reduce = partial(along_ties, combine)
        if not self.buckets:
            # With no tie at all, one pair of weight 0 for each agent gives the shapes.
            alone = jax.tree.map(lambda leaf: leaf[:, None], values)
            return reduce(term(alone, alone, jnp.zeros(jax.tree.leaves(alone)[0].shape)))
        reduced = [
            reduce(term(own, other, along(weight, jax.tree.leaves(other)[0])))
            for own, other, weight in self._ties(values)
        ]
        return jax.tree.map(self.unpack, self._by_row(reduced, reduce))

    def thinned(self, keep: Callable[[Array, Array], Array], marks: Array) -> NeighbourTable:
        """The other ties become padding, so that nothing shows where they led."""
        kept = [(keep(own, other), weight) for own, other, weight in self._ties(marks)]
        buckets = (jnp.where(k, b, len(self.position)) for (k, _), b in zip(kept, self.buckets))
        weights = (jnp.where(k, weight, 0) for k, weight in kept)
        return replace(self, buckets=tuple(buckets), weights=tuple(weights))

    def relinked(self, dropped: Array, new: Array) -> NeighbourTable:
        """As `Mixing.relinked`."""
        old = jnp.where(
            dropped < 0, len(self.order), gather(self.position, jnp.maximum(dropped, 0))
        )
        ties = self._ties((old, gather(self.position, jnp.maximum(new, 0))))
        buckets = (jnp.where(b == own[0], own[1], b) for (own, *_), b in zip(ties, self.buckets))
        return replace(self, buckets=tuple(buckets))

    def listed(self) -> tuple[Any, ...]:
        ties = [np.broadcast_arrays(*each) for each in self._ties(jnp.arange(len(self.position)))]
        parts = [
            np.concatenate([np.zeros(0, int), *(each[k].ravel() for each in ties)])
            for k in range(3)
        ]
        return tuple(part[parts[2] > 0] for part in parts)

    def product(self, values: Array) -> Array:
        return self.unpack(self.packed_product(self.pack(values)))


def _cut(start: int, stop: int, shape: tuple[int, int], values: Array) -> Array:
    return values[start:stop].reshape(*shape, *values.shape[1:])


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


def _widths(layout: Sequence[tuple[int, int]]) -> np.ndarray:
    rows, widths = np.array(layout, int).reshape(-1, 2).T
    return np.repeat(widths, rows)


def fits(layout: Layout, degrees: np.ndarray) -> bool:
    room = _widths(layout)
    ranked = np.sort(degrees[degrees > 0])[::-1]
    return len(ranked) <= len(room) <= len(degrees) and bool(np.all(ranked <= room[: len(ranked)]))


def neighbour_table(matrix: csr_array, layout: Layout | None = None) -> NeighbourTable:
    size = matrix.shape[0]
    degrees = np.diff(matrix.indptr)
    order = np.argsort(-degrees, kind="stable").astype(np.uint32)
    position = np.empty_like(order)
    position[order] = np.arange(size, dtype=np.uint32)
    layout = plan_layout(degrees) if layout is None else layout
    hubs = tuple((rows, -(-width // _PIECE)) for rows, width in layout if width > _WIDEST_SUM)
    shapes = list(layout[len(hubs) :])
    room = [*((rows, pieces * _PIECE) for rows, pieces in hubs), *shapes]
    if hubs:
        shapes.insert(0, (sum(rows * pieces for rows, pieces in hubs), _PIECE))

    # The buckets lie end to end, so one scatter puts every edge in its slot.
    widths = _widths(room)
    starts = np.concatenate([[0], np.cumsum(widths)])
    first_slot = starts[np.minimum(position, len(widths))]
    slots = np.repeat(first_slot - matrix.indptr[:-1], degrees) + np.arange(matrix.nnz)
    ends = np.cumsum([rows * width for rows, width in shapes])

    def in_buckets(values: np.ndarray, padding: int) -> tuple[np.ndarray, ...]:
        flat = np.full(starts[-1], padding, values.dtype)
        flat[slots] = values
        return tuple(part.reshape(shape) for shape, part in zip(shapes, np.split(flat, ends[:-1])))

    weights = in_buckets(matrix.data, 0) if np.any(matrix.data != 1) else None
    buckets = in_buckets(position[matrix.indices], size)
    return NeighbourTable(np.append(order, order[:1]), position, buckets, weights, hubs)
