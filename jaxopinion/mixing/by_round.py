"""The graphs of several rounds as one stack, from which a round takes its own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxopinion.graphs.network import Network
from jaxopinion.mixing.neighbours import NeighbourTable, neighbour_table, plan_layout
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.mixing.sparse import SparseGraph
from jaxopinion.numerics.arrays import is_traced


def stacked(mixings: Sequence[Mixing]) -> Mixing:
    arrays: Any = jnp if is_traced(mixings) else np
    return jax.tree.map(lambda *leaves: arrays.stack(leaves), *mixings)


def sparse_alike(networks: Sequence[Network], openness: Any) -> list[Mixing]:
    """With tables of one shape, and a solver that suits them all."""
    size, directed = networks[0].size, networks[0].directed
    ends = (end for each in networks for end in (each.listener, each.speaker))
    layout = plan_layout(np.max([np.sort(np.bincount(end, minlength=size)) for end in ends], 0))

    def table(matrix: Any) -> NeighbourTable:
        plain = neighbour_table(matrix, layout)
        return replace(
            plain, weights=plain.weights or tuple(1.0 * (b < size) for b in plain.buckets)
        )

    each: list[Any] = [SparseGraph(network, table).mixing(openness) for network in networks]
    solver = {"stiff": any(m.stiff for m in each), "moderate": all(m.moderate for m in each)}
    return [
        replace(m, hearing=m.hearing or m.heard if directed else None, has_series=False, **solver)
        for m in each
    ]
