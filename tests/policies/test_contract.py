"""What holds for every controller with every estimator."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import chex
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxopinion as jo
from jaxopinion.controllers.ranking import Ranking
from jaxopinion.simulation.by_name import Finder, find_class
from jaxopinion.terms import PARTS

import reference
from support import CONTROLLERS, QUICK, random_adjacency

HORIZON, SIZE = 10, 12
OLDER = ["prior", "gradient", "least-squares", "gradient", "known", "prior", "least-squares"]
# Each controller with one estimator. A new one gets its usual one.
PARTNERS = dict(zip(PARTS["controller"], [*OLDER, "known"]))
PARTNERS |= {
    name: usual
    for name in PARTS["controller"]
    if (usual := find_class("controller", name).usual_estimator)
}


def policy(controller, estimator):
    return Finder().policy(controller, estimator, QUICK.get(controller, {}))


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


@pytest.mark.parametrize(
    ("controller", "estimator"), list(product(CONTROLLERS, PARTS["estimator"]))
)
@pytest.mark.one_in(2)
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
        by_estimate = controller in ("schedule", "uniform", "robust", "trained")
        if not isinstance(policy(controller, estimator)[0], Ranking):
            assert push.max() <= 0.9 + 1e-9 or (by_estimate and estimator != "known")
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


@pytest.mark.filterwarnings("ignore:trained. far from")
@pytest.mark.parametrize(("controller", "estimator"), [(c, PARTNERS[c]) for c in CONTROLLERS])
@pytest.mark.one_in(2)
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


def test_every_controller_has_a_partner():
    assert PARTNERS.keys() == set(PARTS["controller"])


@pytest.mark.parametrize(("controller", "estimator"), PARTNERS.items())
def test_float32_keeps_the_model_and_every_rule(controller, estimator):
    (society, v), rng = instance(2), np.random.default_rng(0)
    price, most = rng.uniform(0.5, 2, SIZE), rng.choice([0, 0.7, 2], SIZE)
    rules = {"price": price, "max_effort": most, "budget": 9.0, "round_budget": 1.5}
    with jax.enable_x64(False):
        run = jo.simulate(
            society, *policy(controller, estimator), target=0.6, horizon=HORIZON, **rules
        )
    run = jax.device_get(run)
    assert run.status == "ok" and run.effort.dtype == np.float32
    push, x = np.minimum(society.susceptibility * run.effort, 1), run.opinions[:-1]
    assert_allclose(run.opinions[1:], (x + push * (0.6 - x)) @ v.T, atol=1e-5)
    assert (run.effort >= 0).all() and (run.effort <= most + 1e-6).all()
    assert (run.effort @ price).max() <= 1.5 + 1e-5
    assert run.cost == pytest.approx((run.effort @ price).sum(), abs=1e-4) and run.cost <= 9


@pytest.mark.parametrize(("controller", "estimator"), PARTNERS.items())
def test_order_currency_and_scale_change_nothing(controller, estimator, cli):
    rng = np.random.default_rng(4)
    ties = [f"p{a},p{b}" for a in range(9) for b in ((a + 1) % 9, (a * a + 3) % 9) if a != b]
    traits = rng.uniform([0, 0.2, 0.2, 0.5], [0.5, 0.8, 1, 2], (9, 4))
    settings = [f"--set {key}={value}" for key, value in QUICK.get(controller, {}).items()]

    def campaign(order=0, cents=1, low=0, width=1):
        rows = np.random.default_rng(order).permutation(sorted(set(ties)))
        Path("ties.csv").write_text("\n".join(["source,target", *rows]))
        table = traits * [width, 1, 1, cents] + [low, 0, 0, 0]
        rows = [",".join([f"p{k}", *map(str, row)]) for k, row in enumerate(table)]
        header = "agent,opinion,openness,susceptibility,price"
        Path("people.csv").write_text("\n".join([header, *rows]))
        answer = cli.json(
            f"run ties.csv --directed --agents people.csv --horizon 6 --budget {7 * cents} --trace",
            f"--controller {controller} --estimator {estimator} --scale {low} {low + width}",
            *settings,
        )
        by_name = np.argsort(answer["agents"])
        return np.append(np.array(answer["effort"])[:, by_name], answer["final_error"] / width)

    usual = campaign()
    for other in (campaign(order=1), campaign(cents=100), campaign(low=1, width=6)):
        assert_allclose(other, usual, atol=1e-5)


# The simple rules give one unit each, and `nrs-ofo` has a step size in units.
@pytest.mark.parametrize(
    ("controller", "estimator"),
    [
        (name, partner)
        for name, partner in PARTNERS.items()
        if name != "nrs-ofo" and not issubclass(find_class("controller", name), Ranking)
    ],
)
def test_the_unit_of_effort_changes_nothing(controller, estimator):
    society, _ = instance(5)

    def effort(unit):
        other = replace(society, susceptibility=society.susceptibility * unit)
        terms = {"budget": 9 / unit, "prior": (0.2 * unit, unit), "noise": 0.01, "target": 0.6}
        world = jo.Stepwise(fatigue=0.3 * unit)
        run = jo.simulate(other, *policy(controller, estimator), horizon=6, world=world, **terms)
        return np.asarray(run.effort) * unit

    assert_allclose(effort(1 / 60), effort(1.0), atol=1e-4)
