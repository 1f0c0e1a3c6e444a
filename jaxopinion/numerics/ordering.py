"""The order of the agents by several keys, in every run at once."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.numerics.arrays import FEW_AGENTS, along, in_any_run, of_agents

# Of a packed key's 64 bits, those for the count.
_COUNT_BITS = 12


def ordered(score: Array, rank: Array, count: Array | None = None) -> tuple[Array, Array]:
    """Who comes first, second and so on; and each one's place.

    The lower `count` comes first, then the lower `score`, and then the lower `Problem.rank`.
    """
    keys = jnp.broadcast_arrays(*([] if count is None else [count]), score, along(rank, score))
    if len(score) <= FEW_AGENTS:
        ahead = _ahead([key[None] for key in keys], [key[:, None] for key in keys])
        place, index = ahead.sum(axis=1, dtype=jnp.int32), along(jnp.arange(len(ahead)), score)
        return jnp.where(place[None] == index[:, None], index[None], 0).sum(axis=1), place

    def by_each_key() -> Array:
        return jnp.lexsort(keys[::-1], axis=0).astype(jnp.int32)

    if not jax.enable_x64.value:
        return (order := by_each_key()), _places(order)
    guess = _by_one_key(keys, rank)
    lined = [of_agents(key, guess) for key in keys]
    right = _ahead([key[:-1] for key in lined], [key[1:] for key in lined]).all()
    order = lax.cond(in_any_run(~right), by_each_key, lambda: guess)
    return order, _places(order)


def _ahead(one: Sequence[Array], other: Sequence[Array]) -> Array:
    ahead: Any = False
    for mine, theirs in zip(one[::-1], other[::-1]):
        ahead = (mine < theirs) | ((mine == theirs) & ahead)
    return ahead


def _by_one_key(keys: Sequence[Array], rank: Array) -> Array:
    """XLA sorts one whole number six times as fast. The score's last bits give way to the rank."""
    *count, score, ranks = keys
    size = jnp.abs(score).astype(jnp.float64).view(jnp.int64)
    key = jnp.where(score < 0, -size, size)
    if count:
        key = (count[0].astype(jnp.int64) << 64 - _COUNT_BITS) + (key >> _COUNT_BITS)
    last = (1 << len(key).bit_length()) - 1
    return _places(rank)[jnp.sort(key & ~last | ranks, axis=0, stable=False) & last]


def _places(order: Array) -> Array:
    index = lax.broadcasted_iota(jnp.int32, order.shape, 0)
    return jnp.put_along_axis(index, order, index, axis=0, inplace=False)
