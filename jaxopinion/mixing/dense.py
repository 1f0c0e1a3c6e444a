"""V as a matrix."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from jaxopinion.graphs.network import attention_of
from jaxopinion.mixing.eigenvectors import top_eigenvector_by_powers
from jaxopinion.mixing.iteration import sum_of_powers
from jaxopinion.mixing.protocol import Mixing, Term, along_ties
from jaxopinion.numerics.arrays import (
    Operator,
    Product,
    along,
    is_traced,
    panelled_product,
    product,
    transposed_product,
)

_SQUARING_UP_TO = 64
_LAPACK_UP_TO = 16


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class DenseMixing(Mixing):
    matrix: Any
    weights: Any
    in_panels: bool = field(default=False, metadata={"static": True})

    @property
    def multiply(self) -> Product:
        return panelled_product if self.in_panels else product

    def solved(self, invert: Callable[[Any], Any]) -> "DenseMixing":
        """With V, by that way to invert a matrix."""
        pull, own = self.openness * self.attention, 1 - self.openness
        system, diagonal = -pull[..., None] * self.weights, own + pull * self.degree
        if isinstance(system, np.ndarray):
            np.einsum("...ii->...i", system)[...] = diagonal
        else:
            system = jnp.where(np.eye(self.size, dtype=bool), diagonal[..., None], system)
        matrix = invert(system)
        matrix *= own[..., None, :]
        return replace(self, matrix=matrix)

    def apply(self, values: Array) -> Array:
        return self.multiply(self.matrix, values)

    def apply_transposed(self, values: Array) -> Array:
        return transposed_product(self.matrix, values, self.multiply)

    def neighbour_sum(self, values: Array) -> Array:
        return self.multiply(self.weights, values)

    def audience_sum(self, values: Array) -> Array:
        return transposed_product(self.weights, values, self.multiply)

    def listeners(self) -> Array:
        return (self.weights > 0).sum(axis=0)

    def over_ties(self, term: Term, values: Any, combine: Any = jnp.add) -> Any:
        own, other = (jax.tree.map(partial(jnp.expand_dims, axis=k), values) for k in (1, 0))
        return along_ties(combine, term(own, other, along(self.weights, jax.tree.leaves(own)[0])))

    def thinned(
        self, keep: Callable[[Array, Array], Array], marks: Array, openness: Array
    ) -> Mixing:
        weights = jnp.where(keep(marks[:, None], marks), self.weights, 0)
        degree = weights.sum(axis=1)
        attention = self._attention_at(degree)
        # A group with openness 1 may have lost all that it listened to.
        below_one = jnp.minimum(openness, 1 - float(jnp.finfo(degree.dtype).eps) ** 0.6)
        pull = below_one * attention
        diagonal = 1 - below_one + pull * degree
        heard = (pull / diagonal)[:, None] * weights
        matrix = sum_of_powers(heard, self.multiply) * ((1 - below_one) / diagonal)
        matrix = matrix / matrix.sum(axis=1, keepdims=True)
        graph = (attention, degree, (weights**2).sum(axis=1), self.directed)
        names = {"tag": self.tag, "rank": self.rank}
        return DenseMixing(openness, *graph, matrix, weights, self.in_panels, **names)

    def ties_alone(self, shape: tuple[int, ...]) -> Mixing:
        return replace(self, matrix=None)

    def relinked(self, dropped: Array, new: Array) -> Mixing:
        old, fresh = (jnp.arange(self.size) == each[:, None] for each in (dropped, new))
        moved = jnp.where(old, self.weights, 0)
        return replace(self, weights=self.weights - moved + fresh * moved.sum(1, keepdims=True))

    def listed(self) -> tuple[Any, ...]:
        ends = np.nonzero(weights := np.asarray(self.weights))
        return *ends, weights[ends]

    def gram(self) -> Operator:
        return Partial(self.multiply, self.apply_transposed(self.matrix))

    def norm(self) -> Array:
        if self.size > _SQUARING_UP_TO:
            return super().norm()
        gram = jax.lax.stop_gradient(self.apply_transposed(self.matrix))
        direction = top_eigenvector_by_powers(gram, jnp.ones_like(gram[0]), self.multiply)
        return jnp.linalg.norm(self.apply(direction))

    def _leading(self, operator: Operator, start: Array) -> Array:
        if self.size > _SQUARING_UP_TO:
            return super()._leading(operator, start)
        matrix = operator(jnp.eye(self.size, dtype=start.dtype))
        return top_eigenvector_by_powers(matrix, start, self.multiply)


def dense_mixing(
    adjacency: Any, openness: Any, laplacian: str, directed: bool, solved: bool = True
) -> Mixing:
    """Leading axes are a batch. Unless `solved`, V is left to the program that plays it."""
    graph: Any = jnp if is_traced(adjacency) else np
    agent, whole = np.arange(adjacency.shape[-1]), graph.einsum("...ij->...i", adjacency)
    attention, weights, degree = attention_of(whole, laplacian), adjacency, whole
    if graph is jnp or adjacency[..., agent, agent].any():
        weights = adjacency * (1 - np.eye(len(agent)))
        degree = weights.sum(-1)
    squared_degree = graph.einsum("...ij,...ij->...i", weights, weights)
    attention, degree, squared_degree = (
        graph.broadcast_to(part, openness.shape) for part in (attention, degree, squared_degree)
    )
    weights = graph.broadcast_to(weights, (*openness.shape, len(agent)))
    mixing = DenseMixing(openness, attention, degree, squared_degree, directed, None, weights)
    if not solved:
        return mixing
    return mixing.solved(jnp.linalg.inv if is_traced(mixing) else _inverse_by_halves)


def inverse_by_elimination(matrix: Array) -> Array:
    """Gauss-Jordan in place, for a small matrix whose diagonal needs no pivots."""
    identity, diagonal = jnp.eye(len(matrix), dtype=matrix.dtype), jnp.diagonal(matrix)

    def eliminate(k: Array, left: Array) -> Array:
        # Pivots are at most 1, so the ones added here cancel no digits that matter.
        row = (left[k] + identity[k]) * (1 / left[k, k])
        return left - (left[:, k] - identity[k])[:, None] * row

    return jax.lax.fori_loop(0, len(matrix), eliminate, matrix / diagonal[:, None]) / diagonal


def _inverse_by_halves(matrix: np.ndarray) -> np.ndarray:
    """By matrix products, at up to twice LAPACK's speed. Its diagonal needs no pivots."""
    if matrix.shape[-1] <= _LAPACK_UP_TO:
        return np.linalg.inv(matrix)
    half, inverse = matrix.shape[-1] // 2, np.empty_like(matrix)
    one, two = slice(half), slice(half, None)
    first = _inverse_by_halves(matrix[..., one, one])
    right, below = first @ matrix[..., one, two], matrix[..., two, one]
    inverse[..., two, two] = second = _inverse_by_halves(matrix[..., two, two] - below @ right)
    inverse[..., two, one] = left = -second @ (below @ first)
    inverse[..., one, two], inverse[..., one, one] = -right @ second, first - right @ left
    return inverse
