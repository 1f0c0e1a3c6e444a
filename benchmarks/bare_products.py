"""The machine's matrix-product rate: `count` products of each matrix with a block, and no more."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxopinion.numerics.builds import Build, cpu_options, is_tiled
from jaxopinion.numerics.compiling import with_known_options

Products = Callable[[np.ndarray], Any]


def with_blas(size: int, width: int, count: int) -> Products:
    def products(matrices: np.ndarray) -> np.ndarray:
        block, out = np.ones((size, width)), np.empty((size, width))
        repeated = np.lib.stride_tricks.as_strided(out, (count, size, width), (0, *out.strides))
        for matrix in matrices:
            np.matmul(np.broadcast_to(matrix, (count, size, size)), block, out=repeated)
        return out

    return products


def with_xla(size: int, width: int, count: int) -> Products:
    def with_one(block: jax.Array, matrix: jax.Array) -> tuple[jax.Array, None]:
        # Two in a row need no copy of the block.
        return lax.fori_loop(0, count // 2, lambda _, x: matrix @ (matrix @ x), block), None

    options = cpu_options(
        Build.FULL, dense=True, opinions=size * width, tiled=is_tiled(size, width)
    )
    scanned = jax.jit(lambda matrices: lax.scan(with_one, jnp.ones((size, width)), matrices)[0])

    @cache
    def compiled(shape: tuple[int, ...]) -> Any:
        return with_known_options(scanned.lower(np.empty(shape)).compile, options)

    def products(matrices: np.ndarray) -> jax.Array:
        with jax.enable_x64(True):
            return compiled(matrices.shape)(matrices).block_until_ready()

    return products


BARE_PRODUCTS = {"BLAS products": with_blas, "XLA products": with_xla}
