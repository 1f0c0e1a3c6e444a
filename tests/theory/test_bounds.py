import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

import jaxopinion as jo
from jaxopinion import theory

import reference
from support import random_adjacency, random_society


@given(st.integers(0, 1000), st.floats(0.01, 1), st.floats(0.1, 1), st.booleans())
def test_bounds_and_cost_against_simulation(seed, a, b, uniform):
    society = random_society(seed)
    h = society.susceptibility
    run = jo.simulate(
        society,
        (jo.Uniform if uniform else jo.Schedule)(a, b),
        jo.Known(),
        budget=np.inf,
        horizon=15,
    )
    share = h.min() / h.max() if uniform else 1.0
    product = theory.product_bound(a, b, 15, share)
    assert run.final_error <= run.error_curve[0] * product * (1 + 1e-9) + 1e-15
    assert product <= theory.exponential_bound(a, b, 15, share)
    assert run.cost == pytest.approx(theory.schedule_cost(a, b, 15, theory.cost_factor(h, uniform)))


def test_a_decaying_schedule_does_not_converge():
    society = jo.Society.draw(jo.load_network("ring:n=5"), opinion=0.0)
    run = jo.simulate(society, jo.Schedule(0.3, 0.9), jo.Known(), budget=np.inf, horizon=2000)
    assert run.final_error == pytest.approx(0.0377, abs=5e-5)
    assert run.final_error == pytest.approx(theory.product_bound(0.3, 0.9, 2000))


def test_formulas_under_jit_and_vmap():
    def formulas(r):
        return (
            theory.product_bound(r, 1.0, 7),
            theory.exponential_bound(r, 1.0, 7),
            theory.schedule_cost(r, 1.0, 7, 3.0),
        )

    r = np.array([0.1, 0.5])
    assert_allclose(jax.jit(jax.vmap(formulas))(r), [(1 - r) ** 7, np.exp(-7 * r), 21 * r])


def test_excitation_constants_bound_the_regressor():
    v, y = reference.mixing(random_adjacency(0), np.full(12, 0.5)), np.linspace(-0.5, -0.1, 12)
    singular, actual = np.linalg.svd(v)[1], np.linalg.svd(v * y)[1]
    alpha, beta = (
        jax.jit(theory.excitation_level)(singular[-1], y),
        jax.jit(theory.regressor_bound)(singular[0], y),
    )
    assert 0 < alpha <= actual[-1] and actual[0] <= beta
    assert theory.contraction(1 / beta**2, beta, alpha) == pytest.approx(float(alpha / beta) ** 2)
    assert theory.excitation_margin(0.02, 0.1, np.array([0.5, 2.0])) == pytest.approx(0.4)
    assert (
        theory.combined_error(
            theory.lyapunov(np.array([3.0, 4.0]), 0.5), np.array([1.0, 2.0]), 2, 3
        )
        == 65
    )


def test_reachable_floor_equals_bounded_least_squares():
    network = jo.load_network("karate")
    society, target = jo.Society.draw(network), np.where(np.arange(34) < 17, 0.1, 0.9)
    best = lsq_linear(
        reference.mixing(network.adjacency.toarray(), society.openness), target, (0, 1), "bvls"
    )
    assert theory.reachable_floor(society.mixing, target) == pytest.approx(
        np.sqrt(2 * best.cost), rel=1e-8
    )
