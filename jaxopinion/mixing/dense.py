"""V as a matrix."""

from collections.abc import Callable
from dataclasses import dataclass, field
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
from jaxopinion.mixing.protocol import Mixing, Term, add_up
from jaxopinion.numerics.arrays import (
    Operator,
    Product,
    along,
    is_traced,
    panelled_product,
    product,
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

    def apply(self, values: Array) -> Array:
        return self.multiply(self.matrix, values)

    def apply_transposed(self, values: Array) -> Array:
        return self.multiply(self.matrix.T, values)

    def neighbour_sum(self, values: Array) -> Array:
        return self.multiply(self.weights, values)

    def audience_sum(self, values: Array) -> Array:
        return self.multiply(self.weights.T, values)

    def listeners(self) -> Array:
        return (self.weights > 0).sum(axis=0)

    def over_ties(self, term: Term, values: Any, reduce: Callable[[Any], Any] = add_up) -> Any:
        own, other = (jax.tree.map(partial(jnp.expand_dims, axis=k), values) for k in (1, 0))
        return reduce(term(own, other, along(self.weights, jax.tree.leaves(own)[0])))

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


def dense_mixing(adjacency: Any, openness: Any, laplacian: str, directed: bool) -> Mixing:
    """Invert on the host, or in JAX if anything is traced. Leading axes are a batch."""
    arrays: Any = jnp if is_traced((adjacency, openness)) else np
    graph: Any = jnp if is_traced(adjacency) else np
    agent, whole = np.arange(adjacency.shape[-1]), graph.einsum("...ij->...i", adjacency)
    attention, weights, degree = attention_of(whole, laplacian), adjacency, whole
    if graph is jnp or adjacency[..., agent, agent].any():
        weights = adjacency * (1 - np.eye(len(agent)))
        degree = weights.sum(-1)
    pull = openness * attention
    system, diagonal = -pull[..., None] * weights, 1 - openness + pull * degree
    if arrays is np:
        system[..., agent, agent] = diagonal
    else:
        system = system.at[..., agent, agent].set(diagonal)
    matrix = _inverse_by_halves(system) if arrays is np else jnp.linalg.inv(system)
    matrix *= (1 - openness)[..., None, :]
    squared_degree = graph.einsum("...ij,...ij->...i", weights, weights)
    attention, degree, squared_degree = (
        graph.broadcast_to(part, openness.shape) for part in (attention, degree, squared_degree)
    )
    weights = graph.broadcast_to(weights, matrix.shape)
    return DenseMixing(openness, attention, degree, squared_degree, directed, matrix, weights)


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
