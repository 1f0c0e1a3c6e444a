import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jaxopinion as jo
from jaxopinion import theory

import reference
from support import random_adjacency, random_society, simulate_all, societies

seeds = st.integers(0, 10_000)


@given(seeds, st.floats(0.01, 0.6), st.floats(0.3, 1))
def test_gradient_error_never_grows_without_noise(seed, a, b):
    society = random_society(seed)
    run = jo.simulate(
        society, jo.Schedule(a, b, cautious=True), jo.Gradient(), budget=np.inf, horizon=30
    )
    assert np.all(np.diff(run.estimate_error_curve) <= 1e-13)
    assert run.estimate_error_curve[-1] < run.estimate_error_curve[0]


@given(seeds, st.floats(0.1, 1.9))
def test_gradient_obeys_the_lemmas_rate_under_excitation(seed, gain):
    society, rate, rounds = random_society(seed), 0.02, 20
    norm, *_, smallest = np.linalg.svd(reference.mixing(random_adjacency(seed), society.openness))[
        1
    ]
    psi = gain / (norm * rate / 0.2) ** 2
    run = jo.simulate(
        society, jo.Schedule(rate, 1.0), jo.Gradient(psi), budget=np.inf, horizon=rounds
    )
    y = np.transpose(run.effort * (1 - run.opinions[:-1]))
    alpha, beta = theory.excitation_level(smallest, y).min(), theory.regressor_bound(norm, y).max()
    kappa, misses = (
        theory.contraction(psi, beta, alpha),
        np.transpose(run.estimate - society.susceptibility),
    )
    assert 0 < kappa < 1
    bound = theory.estimate_error_bound(
        theory.lyapunov(misses[:, 0], psi), psi, kappa, np.arange(rounds + 1)
    )
    assert np.all(np.linalg.norm(misses, axis=0) <= bound * (1 + 1e-12))


@given(seeds, st.floats(0.05, 1), st.floats(0.1, 300))
def test_gradient_bounds_hold_even_with_saturation_and_too_large_a_gain(seed, a, psi):
    society = random_society(seed)
    run = jo.simulate(society, jo.Schedule(a, 1.0), jo.Gradient(psi), budget=np.inf, horizon=20)
    assert np.all((run.lower <= society.susceptibility) & (society.susceptibility <= run.upper))


def test_gradient_bounds_close_in_under_excitation():
    society = jo.Society.draw(jo.load_network("ring:n=6"), openness=0.05, opinion=0.0)
    run = jo.simulate(society, jo.Uniform(0.01, 1.0), jo.Gradient(), budget=np.inf, horizon=120)
    assert np.max(run.upper[-1] - run.lower[-1]) < 1e-2
    assert np.all((run.lower <= society.susceptibility) & (society.susceptibility <= run.upper))


def test_gradient_with_noise_matches_the_reference():
    adjacency, openness = random_adjacency(2), np.linspace(0.2, 1, 12)
    society = jo.Society.draw(jo.load_network(adjacency), openness=openness)
    run = jo.simulate(society, jo.Schedule(), jo.Gradient(), budget=10.0, horizon=15, noise=0.01)
    given = (reference.mixing(adjacency, openness), society.opinion, society.susceptibility)
    noise = np.asarray(run.observed - run.opinions)
    expected, _ = reference.run(*given, "schedule", "gradient", budget=10, horizon=15, noise=noise)
    for name, value in expected.items():
        assert getattr(run, name) == pytest.approx(value, abs=1e-9)


@given(seeds)
def test_least_squares_is_exact_after_one_push(seed):
    society = random_society(seed)
    run = jo.simulate(society, jo.Schedule(0.01), jo.LeastSquares(), horizon=1)
    for belief in (run.estimate, run.lower, run.upper):
        assert_allclose(belief[1], society.susceptibility, atol=1e-12)


def test_least_squares_takes_a_saturated_push_as_a_lower_bound():
    society = jo.Society.draw(jo.load_network("ring:n=3"), susceptibility=[0.3, 0.9, 1.0])
    run = jo.simulate(
        society, jo.Schedule(0.9, 0.5), jo.LeastSquares(), budget=np.inf, horizon=2, prior=(0.2, 1)
    )
    assert run.saturated == 2
    assert_allclose(run.lower[1], [0.3, 0.6 / 0.9, 0.6 / 0.9])
    assert_allclose(run.upper[1], [0.3, 1, 1])
    assert_allclose(run.estimate[2], society.susceptibility)


@pytest.mark.parametrize("controller", [jo.Targeted(), jo.Schedule(b=1.0)])
def test_least_squares_intervals_cover_and_stay_unbiased_at_the_target(controller):
    stack = societies("karate", range(100))
    # The large budget leaves most rounds at the target, where noise is all there is.
    for noise, budget in [(0.001, 51.0), (0.01, 51.0), (0.01, 1000.0)]:
        run = simulate_all(stack, controller, jo.LeastSquares(), noise=noise, budget=budget)
        assert 0.93 <= run.coverage.mean() <= 0.98
        assert abs(np.mean(run.estimate[:, -1] - stack.susceptibility)) < 0.01
