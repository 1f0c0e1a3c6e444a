"""Chances from a hash, which is uniform enough and far quicker to compile than a key."""

from typing import Any

import jax.numpy as jnp
from jax import Array

CHANCE_STEP = 2.0**-23


def scrambled(bits: Array) -> Array:
    """MurmurHash3's finaliser."""
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35)):
        bits = (bits ^ (bits >> shift)) * jnp.uint32(factor)
    return bits ^ (bits >> 16)


def chance_of(bits: Array, turn: Any = 0) -> Array:
    """A float32 in (0, 1) for each uint32. Each turn has others."""
    bits = bits + jnp.asarray(turn).astype(jnp.uint32) * jnp.uint32(0x9E3779B9)
    return (scrambled(bits) >> 9).astype(jnp.float32) * CHANCE_STEP + CHANCE_STEP / 2
