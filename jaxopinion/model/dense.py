"""V as a matrix."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from jaxopinion.model.arrays import is_traced
from jaxopinion.model.mixing import Mixing, Operator
from jaxopinion.model.network import attention_of


def _product(matrix: Array, values: Array) -> Array:
    # Accelerators otherwise round float32 operands to ten bits.
    return jnp.tensordot(matrix, values, 1, precision=jax.lax.Precision.HIGHEST)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class DenseMixing(Mixing):
    matrix: Any
    weights: Any

    def apply(self, values: Array) -> Array:
        return _product(self.matrix, values)

    def apply_transposed(self, values: Array) -> Array:
        return _product(self.matrix.T, values)

    def neighbour_sum(self, values: Array) -> Array:
        return _product(self.weights, values)

    def gram(self) -> Operator:
        return Partial(_product, self.apply_transposed(self.matrix))

    def norm(self) -> Array:
        return jnp.sqrt(jnp.linalg.eigvalsh(self.apply_transposed(self.matrix))[-1])

    def smallest_singular_value(self) -> Array:
        smallest = jnp.linalg.svd(self.matrix, compute_uv=False)[-1]
        return jnp.where(jnp.all(self.movable), smallest, 0)


def dense_mixing(adjacency: np.ndarray, openness: Any, laplacian: str, directed: bool) -> Mixing:
    """Invert on the host, or in JAX if openness is traced. Leading axes are a batch."""
    arrays: Any = jnp if is_traced(openness) else np
    identity = np.eye(adjacency.shape[-1])
    attention = attention_of(adjacency.sum(-1), laplacian)
    weights = adjacency * (1 - identity)
    degree = weights.sum(-1)
    pull = openness * attention
    system = (1 - openness + pull * degree)[..., None] * identity - pull[..., None] * weights
    matrix = arrays.linalg.inv(system) * (1 - openness)[..., None, :]
    attention, degree, squared_degree = (
        np.broadcast_to(part, openness.shape) for part in (attention, degree, (weights**2).sum(-1))
    )
    weights = np.broadcast_to(weights, matrix.shape)
    return DenseMixing(openness, attention, degree, squared_degree, directed, matrix, weights)
