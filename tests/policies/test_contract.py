"""What holds for every controller with every estimator."""

from dataclasses import replace
from itertools import product

import chex
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxopinion as jo
from jaxopinion.simulation.by_name import BUILT_IN, build_policy

import reference
from support import QUICK, random_adjacency

HORIZON, SIZE = 10, 12


def policy(controller, estimator):
    return build_policy(controller, estimator, QUICK.get(controller, {}))


def instance(seed, **options):
    """Opinions on both sides of the target, one agent on it, and one with openness 1."""
    rng, adjacency = np.random.default_rng(seed), random_adjacency(seed, SIZE)
    adjacency[2, 0] = 1
    opinion, openness = rng.random(SIZE), rng.uniform(0, 0.85, SIZE)
    opinion[3], openness[2] = 0.6, 1
    society = jo.Society.draw(
        jo.load_network(adjacency), seed, opinion=opinion, openness=openness, **options
    )
    return society, reference.mixing(adjacency, openness)


def check_run(run, society, v, target, budget):
    run, h = jax.device_get(run), society.susceptibility
    assert run.status == "ok"
    chex.assert_tree_all_finite(run)
    chex.assert_shape([run.opinions, run.estimate], (HORIZON + 1, SIZE))
    assert run.opinions.min() >= 0 and run.opinions.max() <= 1 and run.effort.min() >= 0
    assert run.cost <= budget
    assert run.cost == pytest.approx(run.effort.sum(), abs=1e-12)
    push, x = np.minimum(h * run.effort, 1), run.opinions[:-1]
    assert_allclose(run.opinions[1:], (x + push * (target - x)) @ v.T, atol=1e-9)
    assert run.saturated == np.sum(h * run.effort > 1 + 1e-12)
    assert np.all((run.lower <= run.estimate) & (run.estimate <= run.upper))
    return run, push


@pytest.mark.parametrize(("controller", "estimator"), list(product(*BUILT_IN.values())))
def test_every_pair(controller, estimator):
    def simulate(society, budget):
        with jax.numpy_dtype_promotion("standard"):
            return jo.simulate(
                society, *policy(controller, estimator), target=0.6, horizon=HORIZON, budget=budget
            )

    for seed, budget in product(range(4), (0.0, 0.5, 12.0, np.inf)):
        society, v = instance(seed)
        run, push = check_run(simulate(society, budget), society, v, 0.6, budget)
        # The contraction bound of the convergence theorem.
        assert np.all(run.error_curve[1:] <= (1 - push.min(axis=1)) * run.error_curve[:-1] + 1e-14)
        outside = np.maximum(run.lower - society.susceptibility, society.susceptibility - run.upper)
        if estimator == "kalman":
            # Its bounds are statistical, and a saturated push is far from a normal measurement.
            slack, share = (0.02, 0.2) if run.saturated else (1e-5, 0.02)
            assert np.mean(outside > slack) < share
        else:
            assert outside.max() <= 1e-9
        if controller not in ("schedule", "uniform", "robust") or estimator == "known":
            assert push.max() <= 0.9 + 1e-9
    if estimator == "known":
        return

    society, _ = instance(0)
    run = simulate(society, 12.0)
    # Nothing that the planner sees depends on the susceptibility of an agent with openness 1.
    hidden = society.susceptibility.copy()
    hidden[2] = 1.2 - hidden[2]
    same = simulate(replace(society, susceptibility=hidden), 12.0)
    assert_array_equal(same.effort, run.effort)
    assert_array_equal(same.estimate, run.estimate)
    # And before the first observation, nothing depends on any.
    other = simulate(replace(society, susceptibility=1.2 - hidden), 12.0)
    assert_array_equal(other.effort[0], run.effort[0])
    assert controller == "none" or not np.allclose(other.opinions, run.opinions)


@pytest.mark.parametrize(
    ("controller", "estimator"),
    list(
        zip(
            BUILT_IN["controller"],
            [
                "prior",
                "gradient",
                "least-squares",
                "gradient",
                "known",
                "prior",
                "least-squares",
                "known",
                "kalman",
            ],
            strict=True,
        )
    ),
)
def test_own_targets_with_noise_on_both_operators(controller, estimator):
    target, runs = np.linspace(0.1, 0.9, SIZE), []
    for mixing in ("dense", "sparse"):
        society, v = instance(1, mixing=mixing)
        run = jo.simulate(
            society,
            *policy(controller, estimator),
            target=target,
            horizon=HORIZON,
            budget=8.0,
            noise=0.002,
        )
        runs.append(check_run(run, society, v, target, 8.0)[0])
        assert 0 < run.reachable_floor <= run.final_error_l2
        assert np.std(run.observed - run.opinions) == pytest.approx(0.002, rel=0.2)
    assert_allclose(runs[0].effort, runs[1].effort, atol=1e-5)
    assert_allclose(runs[0].estimate, runs[1].estimate, atol=1e-5)
