"""Ties laid out for many runs at once: a slot for each agent's first tie, one for its second, ...

A pass gathers whole rows slot by slot, with the runs as the vector lanes, so it is one loop with no
reduction. Graphs of several seeds lie interleaved as one graph. Ties that the slots have no room
for are cut into pieces, whose results are joined level by level.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import optimization_barrier as barrier

from jaxopinion.mixing.neighbours import gather
from jaxopinion.mixing.protocol import Term
from jaxopinion.numerics.arrays import along

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_SLOTS = 12
# The ties in a piece and the pieces that a level joins, unless rows have many more than fit.
_NARROW, _WIDE = 4, 8
# In slots: what having any pieces costs each agent, and a piece beside its ties.
_FOR_PIECES, _FOR_A_PIECE = 2.0, 3.0


class Room(NamedTuple):
    """The shapes of a table. Those of one family of graphs share them, and so share a program."""

    slots: int
    piece: int
    # The rows of the pieces, and of each level but the last. Empty if the slots hold all.
    rows: tuple[int, ...] = ()


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class SlotTable:
    """Works on arrays of shape (agents, runs), in which each graph's runs lie side by side."""

    # (slots, rows) for the agents and then for the pieces. An empty slot points to its owner.
    heard: tuple[Any, ...]
    weights: tuple[Any, ...] | None
    owners: Any
    # Each points into the results before it, whose last row is 0. The last is of the agents.
    levels: tuple[Any, ...]
    graphs: int = field(metadata={"static": True})

    def pack(self, values: Array) -> Array:
        return values

    unpack = pack

    def over_ties(self, term: Term, values: Any, combine: Any = jnp.add) -> Any:
        """As `Mixing.over_ties`."""
        size = len(jax.tree.leaves(values)[0])

        def regrouped(rows: int, leaf: Array) -> Array:
            return leaf if self.graphs == 1 else leaf.reshape(rows, -1)

        def at(tree: Any, index: Array) -> Any:
            return jax.tree.map(partial(gather, index=index), tree)

        def joined(parts: Any) -> Any:
            return reduce(partial(jax.tree.map, combine), parts)

        def over(part: int, own: Any, owners: Array) -> Any:
            heard, like = self.heard[part], jax.tree.leaves(own)[0]
            if self.weights is None and self.graphs > 1 and combine is jnp.add:
                # Weights for each column would outgrow the cache, so empty slots count as ties
                # to oneself, which are then taken off.
                one, empty = jnp.ones(like.shape), along((heard == owners).sum(axis=0), like)
                spare = jax.tree.map(lambda x: -empty.astype(x.dtype) * x, term(own, own, one))
                return joined([*(term(own, at(rows, s), one) for s in heard), spare])
            weights = (
                (heard != owners).astype(float) if self.weights is None else self.weights[part]
            )
            return joined(term(own, at(rows, s), along(w, like)) for s, w in zip(heard, weights))

        # Without barriers XLA works a value out again for each slot that gathers it.
        rows = jax.tree.map(partial(regrouped, size * self.graphs), barrier(values))
        whole = over(0, rows, jnp.arange(size * self.graphs, dtype=jnp.uint32))
        if self.levels:
            rest = over(1, at(rows, self.owners), self.owners)
            for level in self.levels:
                rest = barrier(rest)
                rest = joined([at(rest, slot) for slot in level])
            whole = joined([whole, rest])
        # Several results are quicker in one loop with their uses, where they share their gathers.
        whole = barrier(whole) if isinstance(whole, Array) else whole
        return jax.tree.map(partial(regrouped, size), whole)

    def for_each_column(self, columns: int) -> SlotTable:
        """With a graph for each column, where several share one."""
        copies = columns // self.graphs

        def spread(rows: Array) -> Array:
            each = rows[..., None] * copies + jnp.arange(copies, dtype=rows.dtype)
            return each.reshape(*rows.shape[:-1], -1)

        heard, owners, levels = jax.tree.map(spread, (self.heard, self.owners, self.levels))
        weights = jax.tree.map(lambda each: jnp.repeat(each, copies, axis=1), self.weights)
        return SlotTable(heard, weights, owners, levels, columns)

    def relinked(self, dropped: Array, new: Array) -> SlotTable:
        """As `Mixing.relinked`, with a graph for each column."""
        rows = (each * self.graphs + jnp.arange(self.graphs) for each in (dropped, new))
        changes = [tuple(each.ravel().astype(jnp.uint32) for each in rows)]
        if self.levels:
            changes.append(tuple(gather(each, self.owners) for each in changes[0]))
        heard = (jnp.where(part == old, to, part) for part, (old, to) in zip(self.heard, changes))
        return replace(self, heard=tuple(heard))

    def product(self, values: Array) -> Array:
        return self.over_ties(lambda _, other, weight: weight.astype(other.dtype) * other, values)

    packed_product = product


def slots_needed(degrees: np.ndarray) -> tuple[float, Room]:
    """The cheapest shapes for these degrees, and their cost for each agent, in slots."""

    def cost(room: Room) -> float:
        pieces = np.mean(-(-np.maximum(degrees - room.slots, 0) // room.piece))
        return room.slots + (_FOR_PIECES + (room.piece + _FOR_A_PIECE) * pieces) * (pieces > 0)

    rooms = [Room(k, piece) for k in range(1, _MOST_SLOTS + 1) for piece in (_NARROW, _WIDE)]
    return min((cost(room), room) for room in rooms)


def _rows_needed(room: Room, degrees: np.ndarray) -> list[int]:
    """For at least as many levels as the room has."""
    counts, needed = degrees[degrees > room.slots] - room.slots, list[int]()
    while len(needed) < len(room.rows) or counts.max(initial=0) > (1 if needed else 0):
        counts = -(-counts // room.piece)
        needed.append(int(counts.sum()) + 1)
    return needed


def roomy(degrees: np.ndarray) -> Room:
    """Shapes that other graphs of the same random family are likely to fit too."""
    room = slots_needed(degrees)[1]
    needed = _rows_needed(
        room, np.append(degrees, [int(1.5 * degrees.max()) + 1] * bool(np.ptp(degrees)))
    )
    return room._replace(rows=tuple(int(1.05 * rows + 5 * rows**0.5) for rows in needed))


def slot_table(matrix: csr_array, room: Room | None = None, graphs: int = 1) -> SlotTable:
    """`matrix` has no diagonal. One that does not fit the `room` gets a larger one."""
    size, starts, counts = matrix.shape[0], matrix.indptr[:-1], np.diff(matrix.indptr)
    shapes = room or slots_needed(counts)[1]
    needed = _rows_needed(shapes, counts)
    if len(needed) > len(shapes.rows) or any(map(int.__gt__, needed, shapes.rows)):
        shapes = shapes._replace(rows=tuple(1 << k.bit_length() if room else k for k in needed))
    room = shapes
    places = [_places(starts, counts, room.slots, matrix.nnz)]
    owners, levels = [np.arange(size, dtype=np.uint32)], []
    crowded, nothing = np.flatnonzero(counts > room.slots), matrix.nnz
    starts, counts = starts[crowded] + room.slots, counts[crowded] - room.slots
    for rows in room.rows:
        pieces = -(-counts // room.piece)
        first, owner = np.cumsum(pieces) - pieces, np.repeat(np.arange(len(crowded)), pieces)
        skipped, padding = room.piece * (np.arange(len(owner)) - first[owner]), rows - len(owner)
        starts, counts = np.pad(
            [starts[owner] + skipped, counts[owner] - skipped], [(0, 0), (0, padding)]
        )
        levels.append(_places(starts, counts, room.piece, nothing))
        owners.append(np.pad(crowded[owner], (0, padding)).astype(np.uint32))
        starts, counts, nothing = first, pieces, rows - 1
    if levels:
        places.append(levels.pop(0))
        levels.append(np.full((1, size), nothing))
        levels[-1][0, crowded] = starts
    speakers, weights = np.append(matrix.indices, np.int32(0)).astype(np.uint32), None
    heard = (np.where(k < matrix.nnz, speakers.take(k), own) for k, own in zip(places, owners))
    if np.any(matrix.data != 1):
        weights = tuple(map(np.append(matrix.data, 0).take, places))
    index = tuple(level.astype(np.uint32) for level in levels)
    return SlotTable(tuple(heard), weights, owners[1] if levels else None, index, graphs)


def _places(starts: np.ndarray, counts: np.ndarray, width: int, nothing: int) -> np.ndarray:
    """(width, rows): the first of each row's `counts` entries from its start."""
    slot = np.arange(width, dtype=starts.dtype)[:, None]
    return np.where(slot < counts, starts + slot, nothing)
