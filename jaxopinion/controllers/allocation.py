"""Sharing out a sum under caps, without sorting."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.numerics.arrays import divide

# Up to this many agents, taking the best one at a time beats narrowing by bisection first.
_FEW_AGENTS = 128
_BISECTIONS = 24
_MOST_PROJECTION_STEPS = 100


def fill_best(score: Array, cap: Array, amount: Array) -> Array:
    """Give `amount` to the highest positive scores, each up to its cap. Ties share alike."""
    # In float32, scores that differ only by rounding are a tie on every machine and batch size.
    rank = lax.stop_gradient(score * divide(1.0, score.max(axis=0))).astype(jnp.float32)
    rank = jnp.where((score > 0) & (cap > 0), rank, 0)
    cut = _marginal_rank(rank, *lax.stop_gradient((cap, amount)))
    full, marginal = jnp.where(rank > cut, cap, 0), jnp.where((rank == cut) & (cut > 0), cap, 0)
    share = divide(amount - full.sum(axis=0), marginal.sum(axis=0))
    return full + marginal * jnp.clip(share, 0, 1)


def _marginal_rank(rank: Array, cap: Array, amount: Array) -> Array:
    """The highest rank at which the caps, from the top down, hold `amount`; else zero."""

    def holds(cut: Array) -> Array:
        return jnp.where(rank >= cut, cap, 0).sum(axis=0) >= amount

    def next_below(cut: Array) -> Array:
        return jnp.where(rank < cut, rank, 0).max(axis=0)

    cut = jnp.full(rank.shape[1:], 2, jnp.float32)
    if len(rank) > _FEW_AGENTS:
        # Positive floats are ordered as their bits, so this bisects over exponents too.
        def halve(_: Any, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            low, high = bracket
            middle = low + (high - low) // 2
            enough = holds(lax.bitcast_convert_type(middle, jnp.float32))
            return jnp.where(enough, middle, low), jnp.where(enough, high, middle)

        top = lax.bitcast_convert_type(cut, jnp.int32)
        high = lax.fori_loop(0, _BISECTIONS, halve, (jnp.zeros_like(top), top))[1]
        cut = lax.bitcast_convert_type(high, jnp.float32)

    def descend(state: tuple[Array, Array]) -> tuple[Array, Array]:
        cut, found = state
        cut = jnp.where(found, cut, next_below(cut))
        return cut, holds(cut) | (cut <= 0)

    # Where all the caps together cannot hold the amount, everyone is filled with no search.
    ample = ~holds(jnp.finfo(jnp.float32).tiny * jnp.ones_like(cut))
    start = (jnp.where(ample, 0, cut), ample)
    return lax.while_loop(lambda state: ~jnp.all(state[1]), descend, start)[0]


def project_table(
    wish: Array, cap: Array, amount: Array, price: Array, each_row: Array | None
) -> tuple[Array, Array]:
    """`project` for tables of rounds by agents, whose rows may each have a limit too."""
    if each_row is not None:
        # A row's own price is the least that it can have, so what that leaves is a cap.
        rows = (jnp.swapaxes(jnp.broadcast_to(part, wish.shape), 0, 1) for part in (wish, cap))
        limits = jnp.broadcast_to(each_row, wish[:, 0].shape)
        cap = jnp.swapaxes(project(*rows, limits, 0 * limits)[0], 0, 1)  # type: ignore[call-arg]
    flat, price = project(
        *(part.reshape(-1, *part.shape[2:]) for part in (wish, cap)), amount, price
    )  # type: ignore[call-arg]
    return flat.reshape(wish.shape), price


def project(wish: Array, cap: Array, amount: Array, price: Array) -> tuple[Array, Array]:
    """The nearest point to `wish` with 0 ≤ u ≤ cap and Σu ≤ amount, summed over axis 0.

    It is clip(wish − price, 0, cap) for one price ≥ 0, found exactly by Newton steps inside a
    bracket. `price` is a first guess; the one found is returned too.
    """
    fixed_wish, fixed_cap, fixed_amount, price = lax.stop_gradient((wish, cap, amount, price))
    slack = 256 * jnp.finfo(wish.dtype).eps * fixed_amount

    def refine(state: Any) -> Any:
        count, price, low, high, _ = state
        left = fixed_wish - price
        excess = jnp.clip(left, 0, fixed_cap).sum(axis=0) - fixed_amount
        free = jnp.where((left > 0) & (left < fixed_cap), 1, 0 * left).sum(axis=0)
        low, high = jnp.where(excess > 0, price, low), jnp.where(excess > 0, high, price)
        newton = jnp.maximum(price + divide(excess, free), 0)
        inside = (free > 0) & (newton > low) & (newton < high)
        halfway = jnp.where(low < 0, 0, (low + high) / 2)
        found = ~(jnp.abs(excess) > slack) | ((price == 0) & (excess < 0)) | (halfway >= high)
        price = jnp.where(found, price, jnp.where(inside, newton, halfway))
        return count + 1, price, low, high, found

    top = jnp.maximum(fixed_wish.max(axis=0), 0)
    start = (0, jnp.clip(price, 0, top), -jnp.ones_like(top), top, jnp.zeros(top.shape, bool))
    price = lax.while_loop(
        lambda state: (state[0] < _MOST_PROJECTION_STEPS) & ~jnp.all(state[-1]), refine, start
    )[1]
    return jnp.clip(wish - price, 0, cap), price
