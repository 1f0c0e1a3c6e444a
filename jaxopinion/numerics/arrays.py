"""Array conventions shared by every step function.

Agents lie on axis 0. Any further axes are runs that share a graph, so a per-run number broadcasts
against a per-agent array, and one step function serves a single run and a block of them.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxopinion.numerics.builds import SHORT_SIDE

# A setting as the user gives it, or the array that stands for it under jit or in a block.
Number = Any
Operator = Callable[[Array], Array]
Product = Callable[[Array, Array], Array]
# Up to this many agents, pairs are compared, which needs no sort and no scatter.
FEW_AGENTS = 64


def is_traced(tree: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def as_floats(tree: Any) -> Any:
    """Every leaf as a float in the precision in force."""
    return jax.tree.map(lambda leaf: jnp.asarray(leaf, float), tree)


@jax.custom_batching.custom_vmap
def in_any_run(condition: Array) -> Array:
    """Under `vmap`, whether it holds for any. A branch on that is still skipped when it can be."""
    return condition


@in_any_run.def_vmap
def _over_runs(size: int, batched: Any, condition: Array) -> tuple[Array, bool]:
    return in_any_run(condition.any(axis=0)), False


def along(per_agent: Array, like: Array) -> Array:
    """Shape a vector over agents to broadcast against `like`."""
    return per_agent.reshape(per_agent.shape + (1,) * (like.ndim - per_agent.ndim))


def beside(per_agent: Array, like: Array) -> Array:
    """The same, where each run of a block may have its own, and `like` has axes between the two."""
    if per_agent.size == len(per_agent):
        return along(per_agent.ravel(), like)
    return jnp.expand_dims(per_agent, range(1, 1 + like.ndim - per_agent.ndim))


def product(matrix: Array, values: Array) -> Array:
    # Accelerators otherwise round float32 operands to ten bits.
    return jnp.tensordot(matrix, values, 1, precision=jax.lax.Precision.HIGHEST)


def panelled_product(matrix: Array, values: Array) -> Array:
    """The same, a few rows at a time, which XLA's CPU back end then tiles without its library."""
    if min(len(matrix), math.prod(values.shape[1:])) <= SHORT_SIDE:
        return product(matrix, values)
    panels = jnp.array_split(matrix, -(-len(matrix) // SHORT_SIDE))
    return jnp.concatenate([product(panel, values) for panel in panels])


def transposed_product(matrix: Array, values: Array, multiply: Product = product) -> Array:
    # For a vector, XLA would copy the matrix in every round to transpose it.
    return product(values, matrix) if values.ndim == 1 else multiply(matrix.T, values)


def inner(one: Array, other: Array) -> Array:
    return (one * other).sum(axis=0)


def largest(values: Array) -> Array:
    """The ∞-norm over agents."""
    return jnp.abs(values).max(axis=0)


def length(values: Array) -> Array:
    """The 2-norm over agents, safe from underflow and with a finite gradient at zero."""
    size = jax.lax.stop_gradient(largest(values))
    squares = (divide(values, size) ** 2).sum(axis=0)
    return size * jnp.sqrt(jnp.where(squares > 0, squares, 1))


def divide(top: Number, bottom: Number, otherwise: Number = 0.0) -> Array:
    """top / bottom, or `otherwise` where bottom is zero; the gradient stays finite."""
    usable = bottom != 0
    return jnp.where(usable, top / jnp.where(usable, bottom, 1), otherwise)


def of_agents(values: Array, agents: Array) -> Array:
    """`take_along_axis` on axis 0, for indices that are in range. That takes two indices each."""
    runs = values.size // len(values)
    flat = agents * runs + jnp.arange(runs, dtype=agents.dtype).reshape(values.shape[1:])
    return values.ravel().at[flat].get(mode="promise_in_bounds", wrap_negative_indices=False)


def written_out(values: Array) -> Array:
    """The same values, worked out once. XLA repeats cheap operations at every use, but no division.

    `lax.optimization_barrier` does this on jax 0.12, but not on 0.10.
    """
    if not jnp.issubdtype(values.dtype, jnp.floating):
        return values
    return values / (1 + jnp.isnan(values).astype(values.dtype))


def geometric_sum(ratio: Number, terms: Number) -> Array:
    """1 + ratio + ... + ratio^(terms − 1), accurate also at and near ratio = 1."""
    log = jnp.log(ratio)
    at_one = terms * (1 + (terms - 1) * log / 2)
    return divide(jnp.expm1(terms * log), jnp.expm1(log), at_one)
