"""What both networks are made of. Agents share all weights, so their order does not matter."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.numerics.arrays import product

# A matrix and a bias for each layer, as "name" and "name bias".
Parameters = Mapping[str, Any]
# The inputs and outputs of each layer. One that gives a result starts near zero.
Sizes = Mapping[str, tuple[int, int]]


def layer(parameters: Parameters, name: str, inputs: Array) -> Array:
    return product(inputs, parameters[name]) + parameters[f"{name} bias"]


def squash(values: Array) -> Array:
    """Into (−1, 1), and far quicker than tanh."""
    return values * lax.rsqrt(1 + values**2)


def gate(values: Array) -> Array:
    return (1 + squash(values)) / 2


def soft_log(ratio: Array) -> Array:
    """Like the logarithm near 1, and within (−2, 2)."""
    root = jnp.sqrt(jnp.abs(ratio))
    return 2 * (root - 1) / (root + 1)


def side_by_side(like: Array, features: Sequence[Any]) -> Array:
    """On a last axis. No gradient passes, which keeps long campaigns stable in training."""
    spread = [jnp.broadcast_to(jnp.asarray(each, like.dtype), like.shape) for each in features]
    return lax.stop_gradient(jnp.stack(spread, axis=-1))
