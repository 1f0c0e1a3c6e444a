"""The order of agents, against NumPy's."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxopinion.numerics import ordering

SCORES = {
    "distinct": lambda rng, shape: rng.normal(size=shape),
    "often equal": lambda rng, shape: rng.choice([-1, -0.0, 0, 1e-12, 0.5], shape),
    "equal but for the last bits": lambda rng, shape: 0.25 + 1e-16 * rng.integers(0, 40, shape),
}
ordered = jax.jit(ordering.ordered)


def case(size, kind, most):
    rng = np.random.default_rng(0)
    count = None if most is None else rng.integers(0, most, (size, 3)).astype(float)
    score, rank = SCORES[kind](rng, (size, 3)), rng.permutation(size)
    keys = [np.broadcast_to(rank[:, None], score.shape), score, *([count] if most else [])]
    return (score, rank, count), np.lexsort(keys, axis=0)


@pytest.mark.parametrize("size", [20, 128])
@pytest.mark.parametrize("kind", SCORES)
@pytest.mark.parametrize("most", [None, 3, 10_000])
def test_the_order_is_exact(size, kind, most):
    given, expected = case(size, kind, most)
    order, place = ordered(*given)
    assert_array_equal(order, expected)
    assert_array_equal(place, expected.argsort(axis=0))


@pytest.mark.parametrize("kind", ["distinct", "often equal"])
def test_ordinary_keys_need_only_the_quick_sort(kind):
    (score, rank, count), expected = case(128, kind, 3)
    keys = np.broadcast_arrays(count, score, rank[:, None])
    assert_array_equal(jax.jit(ordering._by_one_key)(keys, rank), expected)
