"""The network behind a Society, which keeps only what V needs."""

from typing import Any

import numpy as np

from jaxopinion.errors import Doubt
from jaxopinion.graphs.network import Network
from jaxopinion.mixing.dense import DenseMixing
from jaxopinion.mixing.neighbours import NeighbourTable
from jaxopinion.model.society import Society

_EITHER_LAPLACIAN = Doubt(
    "Nobody's ties weigh more than 1 in all, so the Society does not show its Laplacian. New ties "
    "were chosen for the random walk. To be sure of it, pass the Network and its traits."
)


def network_behind(society: Society) -> Network:
    mixing: Any = society.mixing
    if isinstance(mixing, DenseMixing):
        listener, speaker = np.nonzero(np.asarray(mixing.weights))
        weight = np.asarray(mixing.weights, float)[listener, speaker]
    else:
        listener, speaker, weight = _entries(mixing.heard)
    whole, degree = 1 / np.asarray(mixing.attention, float), np.asarray(mixing.degree, float)
    rounding = 64 * np.finfo(mixing.attention.dtype).eps
    walks = bool(np.all(degree <= whole * (1 + rounding)))
    own = np.where(walks & (whole - degree > rounding * whole), whole - degree, 0)
    # Who hears nobody has a whole weight of 1 with a self-loop and without, so go by the others.
    unclear = (degree == 0) & (whole == 1)
    own[unclear] = (~unclear).any() and own[~unclear].all()
    loops = np.flatnonzero(own)
    return Network(
        society.size,
        np.append(listener, loops),
        np.append(speaker, loops),
        np.append(weight, own[loops]),
        mixing.directed,
        society.agents,
        "random-walk" if walks else "combinatorial",
        notes=(_EITHER_LAPLACIAN,) if walks and np.all(whole == 1) else (),
    )


def _entries(table: NeighbourTable) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The table's buckets lie end to end, with each hub's pieces side by side."""
    shapes = [(rows, pieces * table.buckets[0].shape[1]) for rows, pieces in table.hubs]
    shapes += [bucket.shape for bucket in table.buckets[bool(table.hubs) :]]
    rows, widths = np.array(shapes, int).reshape(-1, 2).T
    owner = np.repeat(np.arange(rows.sum()), np.repeat(widths, rows))
    other = np.concatenate([np.zeros(0, int), *map(np.ravel, table.buckets)])
    weight = np.concatenate([*map(np.ravel, table.weights or [np.ones(len(other))])], dtype=float)
    order, real = np.asarray(table.order, int), other < len(table.position)
    return order[owner[real]], order[other[real]], weight[real]
