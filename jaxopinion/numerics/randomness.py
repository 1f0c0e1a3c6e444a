"""Random numbers that depend on a run's identity alone: seed, purpose and position.

Each number is a hash (the SplitMix64 finaliser) of those three. Thousands of seeds are then drawn
in one array operation, and a seed means the same instance in any batch and any NumPy release.
"""

import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxopinion.errors import InputError
from jaxopinion.numerics.tracing import is_tracer

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
SEED_LIMIT = 2**32


def check_seed(seed: object) -> None:
    if not isinstance(seed, int | np.integer) or not 0 <= seed < SEED_LIMIT:
        raise InputError(f"The seed is {seed}. Give a whole number from 0 to {SEED_LIMIT - 1}.")


def read_seed(seed: Any) -> Any:
    """A whole number or a `jax.random` key as a uint32. `key(7)` is the seed 7."""
    if str(getattr(seed, "dtype", "")).startswith("key<"):
        import jax

        seed = _folded(jax.random.key_data(seed))
    elif getattr(seed, "shape", ()) == (2,) and seed.dtype == np.uint32:
        seed = _folded(seed)
    if np.size(seed) != 1:
        raise InputError(
            f"The seed has shape {np.shape(seed)}. Give one whole number or key. For several, map "
            "simulate over them with jax.vmap, or draw a society for each and use Society.stack."
        )
    if is_tracer(seed):
        return seed
    seed = np.asarray(seed).item()
    check_seed(seed)
    return np.uint32(seed)


def drawing_seed(seed: Any) -> int:
    """The seed of a graph or of its agents, which are drawn on the host."""
    if is_tracer(seed := read_seed(seed)):
        raise InputError(
            "Graphs and agents are drawn outside JAX, so their seed cannot be traced. Draw them "
            "first: Society.stack([Society.draw(network, seed) for seed in range(100)])."
        )
    return int(seed)


def _folded(words: Any) -> Any:
    words = words if is_tracer(words) else np.asarray(words)
    # The last word counts as it is, and each other through an odd multiplier.
    factors = np.uint32(0x9E3779B9) ** np.arange(words.shape[-1], dtype=np.uint32)[::-1]
    return (words * factors).sum(axis=-1, dtype=np.uint32)


def _scramble(bits: np.ndarray) -> np.ndarray:
    """In place, since fresh arrays would take most of the time."""
    shifted = np.empty_like(bits)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits ^= np.right_shift(bits, np.uint64(shift), out=shifted)
        bits *= np.uint64(factor)
    bits ^= np.right_shift(bits, np.uint64(31), out=shifted)
    return bits


def uniform_at(seed: ArrayLike, purpose: str, position: ArrayLike) -> np.ndarray:
    """Numbers in (0, 1) for arrays of seeds and positions that broadcast together."""
    label = np.uint64(zlib.crc32(purpose.encode())) << np.uint64(32)
    stream = _scramble(np.atleast_1d(seed).astype(np.uint64) + label)
    bits = _scramble(stream + (np.atleast_1d(position).astype(np.uint64) + np.uint64(1)) * _GOLDEN)
    # The top 52 bits as the digits of a number in [1, 2), which is then moved to the step's middle.
    bits >>= np.uint64(12)
    bits |= np.float64(1).view(np.uint64)
    return bits.view(np.float64) - (1 - 2.0**-53)


def uniforms(seeds: ArrayLike, purpose: str, count: int) -> np.ndarray:
    """The first `count` numbers of each seed, with a row for each seed."""
    return uniform_at(np.atleast_1d(seeds)[:, None], purpose, np.arange(count))
