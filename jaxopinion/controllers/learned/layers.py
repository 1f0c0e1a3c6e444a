"""What both networks are made of. Agents share all weights, so their order does not matter.

They work in float32, with features on axis 0 and agents last, along which loops are quick. Sums
over agents have the run's precision, so that order changes no rounding.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.numerics.arrays import along, transposed_product

# A matrix and a bias for each layer, as "name" and "name bias".
Parameters = Mapping[str, Any]
_training = ContextVar("training", default=False)


@contextmanager
def for_training() -> Iterator[None]:
    """What is traced here passes no gradient through `held`, which keeps long campaigns stable."""
    token = _training.set(True)
    try:
        yield
    finally:
        _training.reset(token)


def held(values: Any) -> Any:
    return lax.stop_gradient(values) if _training.get() else values


def root(square: Array) -> Array:
    """With a finite slope at zero."""
    return jnp.sqrt(square + 1e-24)


def narrow(values: Any) -> Array:
    return jnp.asarray(values, jnp.float32)


def pooled(values: Array) -> Array:
    """The mean over agents."""
    return narrow(values.mean(axis=-1, dtype=float))


def layer(parameters: Parameters, name: str, *inputs: Array) -> Array:
    outputs = transposed_product(parameters[name], jnp.concatenate(inputs))
    return outputs + along(parameters[f"{name} bias"], outputs)


def squash(values: Array) -> Array:
    """Into (−1, 1), and far quicker than tanh."""
    values = narrow(values)
    return values * lax.rsqrt(1 + values**2)


def gate(values: Array) -> Array:
    return (1 + squash(values)) / 2


def soft_log(ratio: Array) -> Array:
    """Like the logarithm near 1, and within (−2, 2)."""
    half = root(jnp.abs(narrow(ratio)))
    return 2 * (half - 1) / (half + 1)


def side_by_side(like: Array, features: Sequence[Any]) -> Array:
    spread = [jnp.broadcast_to(narrow(each), like.shape) for each in features]
    return held(jnp.stack(spread))
