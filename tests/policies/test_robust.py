"""The rehearsal against the model, and what the plans achieve."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxopinion as jo
from jaxopinion.controllers.planning.guesses import plain_outlook
from jaxopinion.controllers.planning.rehearsal import Rehearsal
from jaxopinion.controllers.planning.search import _direction, search_for
from jaxopinion.controllers.planning.stages import stages_of
from jaxopinion.model.talk import TRACKED, talk_matrices, talk_of
from jaxopinion.simulation.request import read_campaign

import reference
from support import geometric_mean, random_adjacency, random_society

SIZE, ROUNDS = 12, 3
SOCIETY = random_society(1, opinion={"uniform": [0, 0.6]})
PLAN = np.random.default_rng(0).uniform(0.05, 0.6, (ROUNDS, SIZE, 1))


def rehearsal(sweeps=None, bounded=False, rounds_each=1):
    problem = (
        read_campaign(SOCIETY, None, None, {"horizon": ROUNDS, "budget": 9.0}).set_up()[0].problem
    )
    talk = talk_of(problem, None if sweeps else talk_matrices(problem), sweeps)
    known = plain_outlook(problem, jnp.array(SOCIETY.opinion - 1), *[SOCIETY.susceptibility] * 3)
    stages, cap = stages_of(ROUNDS * rounds_each, ROUNDS), jnp.ones(SIZE) / rounds_each
    return Rehearsal(problem, talk, stages, 0, known, cap, bounded, 0)


def in_world(played, **habits):
    table = [habits.get(name, usual) for name, (usual, *_) in TRACKED.items()]
    return played.outlook.mean._replace(habits=jnp.array(table)[:, None])


@pytest.mark.parametrize("horizon", [1, 2, 7, 14, 15, 50, 1000])
@pytest.mark.parametrize("most", [1, 5, 14])
def test_stages_hold_each_round_once(horizon, most):
    first, length = map(np.asarray, stages_of(horizon, most)[:2])
    used = min(horizon, most)
    assert length[:used].min() >= 1 and length.sum() == horizon
    assert first.tolist() == [0, *np.cumsum(length)[:-1]]


@pytest.mark.parametrize(("horizon", "used"), [(3, 3), (10, 5), (33, 8), (200, 12)])
def test_a_short_campaign_may_have_fewer_stages_whether_or_not_its_horizon_is_traced(horizon, used):
    fixed, traced = stages_of(horizon, 12, 5), stages_of(jnp.array(horizon), 12, 5)
    assert fixed.used == traced.used == used and traced.length.sum() == horizon
    assert_allclose(fixed.length, traced.length[:used])
    assert fixed.longest == traced.length.max()


@pytest.mark.parametrize("sweeps", [None, 300])
def test_the_rehearsal_is_the_model_with_its_habits(sweeps):
    v, x, had = reference.mixing(random_adjacency(1), SOCIETY.openness), SOCIETY.opinion, 0
    for u in PLAN[:, :, 0]:
        y = x + SOCIETY.susceptibility * 1.5 * u / (1 + 0.5 * u) * np.exp(-0.3 * had) * (1 - x)
        x, had = v @ (y + 0.1 * (SOCIETY.opinion - y)), had + u
    played = rehearsal(sweeps)
    errors = jax.jit(played.errors)(PLAN, in_world(played, fade=0.1, fatigue=0.3, satiation=0.5))
    assert_allclose(np.exp(errors), np.abs(1 - x).max(), rtol=1e-9)


@pytest.mark.parametrize(
    ("sweeps", "bounded", "rounds_each"),
    [(None, False, 1), (3, False, 1), (None, True, 1), (1, False, 2)],
)
def test_slopes_match_finite_differences(sweeps, bounded, rounds_each):
    played = rehearsal(sweeps, bounded, rounds_each)
    habits = {"settling": 0.5, "strangers": 0.1, "fade": 0.1, "fatigue": 0.3, "satiation": 0.1}
    world = in_world(played, **habits, confidence=0.2 if bounded else 2)
    slopes = jax.jit(played.slopes)(PLAN, world, 1e5)[0]
    steps = 1e-6 * np.eye(PLAN.size).reshape(ROUNDS, SIZE, -1)
    errors = jax.jit(played.errors)
    expected = (errors(PLAN + steps, world) - errors(PLAN - steps, world)) / 2e-6
    assert np.abs(expected).max() > 0.1 / rounds_each
    assert_allclose(slopes.ravel(), expected, atol=1e-6)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_on_a_large_graph_the_direction_is_the_arcsinh_of_any_slope(dtype):
    slope = np.array([1 / 0.3, 0, -1e-3, 2, -1e8, 1e30, -1e35], dtype).reshape(1, -1, 1)
    share = np.eye(7, dtype=dtype)[0].reshape(slope.shape)
    found = _direction(slope, share, search_for(1000))
    assert_allclose(found, np.arcsinh(slope), rtol=1e-6, atol=1e-6)


@pytest.fixture(scope="module")
def under_fade():
    blind = {"controller": "uniform", "estimator": "prior", "b": [0.01, 0.5, 0.9, 1.0]}
    spec = {"seeds": 6, "horizon": 10, "budget": 22, "noise": 0.03, "world": {"fade": 0.1}}
    spec |= {"network": {"name": "florentine"}, "policy": [{"controller": "robust"}, blind]}
    return jo.sweep(spec).to_pandas()


def test_it_beats_every_blind_plan_in_a_world_that_it_was_not_told_of(under_fade):
    assert set(under_fade.query("controller == 'robust'")["estimator"]) == {"kalman"}
    ours, *blind = under_fade.groupby("setting")["final_error"].agg(geometric_mean)
    assert ours < 0.9 * min(blind)


def test_a_sweeps_row_is_the_plain_run(under_fade):
    society = jo.Society.draw(jo.load_network("florentine"), 4)
    terms = {"horizon": 10, "budget": 22, "noise": 0.03, "world": "settled:fade=0.1"}
    run = jo.simulate(society, jo.Robust(), record="final", **terms)
    row = under_fade.query("controller == 'robust' and seed == 4").iloc[0]
    assert row["final_error"] == pytest.approx(float(run.final_error), rel=1e-4)


def test_the_form_for_large_networks_is_near_the_optimum():
    society = jo.Society.draw(jo.load_network("barabasi-albert:n=130,m=2"))
    terms = {"horizon": 4, "budget": 150.0, "record": "final"}
    ours = jo.simulate(society, jo.Robust(), **terms)
    # A faint probe cannot tell h from satiation, and the intervals must allow for that.
    assert ours.coverage > 0.9
    best = jo.simulate(
        society, jo.Optimal(objective="max", starts=2, iterations=100), jo.Known(), **terms
    )
    assert ours.final_error < 1.2 * best.final_error
