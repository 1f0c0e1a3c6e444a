import jax
import jax.numpy as jnp
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq, minimize

import jaxopinion as jo
from jaxopinion.controllers.allocation import fill_best, project
from jaxopinion.controllers.nrs_ofo import SETTLING_ROUNDS, settled_deviation
from jaxopinion.simulation.request import read_campaign

import reference
from support import geometric_mean, random_adjacency, random_society, simulate_all, societies

seeds = st.integers(0, 10_000)
fill_best, project = jax.jit(fill_best), jax.jit(project)


@given(seeds, st.sampled_from([9, 500]), st.floats(0, 1.2))
def test_fill_best_equals_a_sort(seed, size, share):
    rng = np.random.default_rng(seed)
    score = (rng.permutation(size) - 2.0) ** 3
    cap = rng.uniform(0.5, 3, size) * (rng.random(size) > 0.1)
    order, amount = np.argsort(-score), share * cap.sum()
    expected = np.zeros(size)
    expected[order] = np.clip(amount - (np.cumsum(cap[order]) - cap[order]), 0, cap[order])
    assert_allclose(fill_best(score, cap, amount), expected * (score > 0), atol=1e-10)


def test_ties_share_alike():
    assert_allclose(fill_best(np.array([1, 2, 1 + 1e-15, 0.5]), np.ones(4), 2.0), [0.5, 1, 0.5, 0])


@given(seeds, st.floats(0, 1.2), st.floats(0, 5))
def test_projection_is_exact(seed, share, guess):
    rng = np.random.default_rng(seed)
    wish, cap = rng.normal(1, 2, 60), rng.uniform(0, 2, 60)
    amount = share * np.clip(wish, 0, cap).sum()
    price = (
        brentq(lambda p: np.clip(wish - p, 0, cap).sum() - amount, 0, wish.max(), xtol=1e-14)
        if share < 1
        else 0
    )
    assert_allclose(
        project(wish, cap, amount, jnp.array(guess))[0], np.clip(wish - price, 0, cap), atol=1e-10
    )


@pytest.mark.parametrize("b", [0.8, 1.0])
def test_schedule_without_a_is_the_one_that_spends_the_budget(b):
    society = random_society(0)
    run = jo.simulate(society, jo.Schedule(b=b), jo.Known(), budget=10.0, horizon=20)
    rates = (
        b ** np.arange(20) * 10 / np.sum(b ** np.arange(20)) / np.sum(1 / society.susceptibility)
    )
    assert_allclose(run.effort, np.outer(rates, 1 / society.susceptibility))


def two_phase(opinion, target, **settings):
    stack = societies("karate", range(6), opinion=opinion)
    policy = (jo.TwoPhase(**settings), jo.Gradient())
    return stack, simulate_all(stack, *policy, target=target, budget=np.inf, horizon=1000)


@pytest.mark.parametrize(
    ("opinion", "target"), [(None, 1.0), ({"uniform": [0, 1]}, 0.5), (np.linspace(0, 0.7, 34), 0.7)]
)
def test_repaired_two_phase_converges_and_never_saturates(opinion, target):
    stack, run = two_phase(opinion, target)
    assert run.final_error.max() < 1e-8
    assert run.saturated.max() == 0
    assert np.all(run.upper >= stack.susceptibility[:, None])
    details = run.details
    assert np.all((details["phase"] == 0).any(axis=1) & (details["phase"] == 1).any(axis=1))
    assert np.all(np.diff(details["lyapunov"]) <= 1e-12)
    assert_allclose(details["combined_error"][:, -1], details["lyapunov"][:, -1])


def test_exploring_rounds_excite_at_the_level_alpha():
    society = jo.Society.draw(network := jo.load_network("karate"))
    smallest = np.linalg.svd(reference.mixing(network.adjacency.toarray(), society.openness))[1][-1]
    run = jo.simulate(society, jo.TwoPhase(alpha=0.02), jo.Gradient(), budget=np.inf, horizon=3)
    assert_allclose(run.effort[0] * (1 - run.opinions[0]), 0.02 / smallest)
    assert run.details["alpha"][0] == pytest.approx(0.02)
    assert run.details["delta"][0] == pytest.approx(0.02 / smallest / 0.9)


@pytest.mark.parametrize(("opinion", "target"), [(None, 1.0), (np.linspace(0, 0.7, 34), 0.7)])
def test_two_phase_as_printed_stalls(opinion, target):
    _, run = two_phase(opinion, target, as_printed=True)
    assert set(run.status) == {"stalled"}
    assert run.final_error.min() > 1e-4
    assert_allclose(run.error_curve[:, 500], run.final_error)


@pytest.mark.parametrize(("objective", "order"), [("l2", 2), ("max", np.inf)])
def test_optimal_matches_a_general_solver(objective, order):
    adjacency = nx.to_numpy_array(nx.path_graph(5))
    society = jo.Society.draw(jo.load_network(adjacency), 1)
    v, h = reference.mixing(adjacency, society.openness), society.susceptibility

    def error(table):
        e = society.opinion - 1
        for effort in table.reshape(4, 5):
            e = v @ ((1 - h * effort) * e)
        return np.linalg.norm(e, order)

    limits = {
        "bounds": [(0, cap) for cap in np.tile(0.9 / h, 4)],
        "constraints": {"type": "ineq", "fun": lambda u: 4 - u.sum()},
    }
    best = min(
        minimize(error, start, method="SLSQP", **limits).fun
        for start in np.random.default_rng(0).uniform(0, 0.4, (8, 20))
    )
    run = jo.simulate(society, jo.Optimal(objective), jo.Known(), budget=4.0, horizon=4)
    assert error(np.asarray(run.effort)) == pytest.approx(best, rel=0.02)


def test_replanning_uses_what_was_learned():
    stack = societies("karate", range(4))
    once, again = (
        simulate_all(
            stack,
            jo.Optimal(iterations=60, starts=2, replan=replan),
            jo.LeastSquares(),
            horizon=20,
            budget=51.0,
        )
        for replan in (None, 2)
    )
    assert geometric_mean(again.final_error_l2) < 0.9 * geometric_mean(once.final_error_l2)


@pytest.mark.parametrize("target", [1.0, np.linspace(0.1, 0.9, 12)])
def test_steady_state_jacobian_matches_finite_differences(target):
    society, push = random_society(3), np.linspace(0.1, 0.5, 12)
    v, deviation = reference.mixing(random_adjacency(3), society.openness), society.opinion - target
    problem = read_campaign(society, None, None, {"target": target}).problem.on(society.mixing)

    def settled(p):
        if np.ndim(target):
            p = p + 1e-4
            return np.linalg.solve(np.eye(12) - v * (1 - p), v @ (p * target)) - target
        return (
            np.linalg.matrix_power(v, SETTLING_ROUNDS)
            @ np.linalg.matrix_power(v * (1 - p), 3)
            @ deviation
        )

    expected = np.transpose(
        [(settled(push + 1e-6 * s) - settled(push - 1e-6 * s)) / 2e-6 for s in np.eye(12)]
    )
    assert np.abs(expected).max() > 0.01
    assert_allclose(
        jax.jit(jax.jacrev(lambda p: settled_deviation(problem, deviation, p, 3)))(push),
        expected,
        atol=1e-7,
    )


def test_nrs_ofo_holds_its_effort_over_each_interval():
    run = jo.simulate(random_society(0), jo.NrsOfo(0.01, 4), jo.Known(), budget=np.inf, horizon=12)
    assert np.flatnonzero(np.abs(np.diff(run.effort, axis=0)).sum(axis=1)).tolist() == [3, 7]


@pytest.mark.parametrize("network", ["karate", "barabasi-albert:n=34,m=3"])
def test_targeted_learner_beats_the_schedule_that_knows_h(network):
    stack = societies(network, range(200))

    def error(*policy, noise=0.0):
        return geometric_mean(
            simulate_all(stack, *policy, budget=51.0, noise=noise, record="final").final_error
        )

    assert 5 * error() < error(jo.Schedule(), jo.Known())
    for noise in (0.0, 0.003):
        assert error(noise=noise) < 1.05 * error(jo.Targeted(), jo.Known(), noise=noise)


def test_targeted_abandons_no_component_and_no_side():
    graph = nx.disjoint_union_all([nx.karate_club_graph(), nx.path_graph(3), nx.empty_graph(1)])
    society = jo.Society.draw(
        jo.load_network(graph), opinion=np.r_[np.full(34, 0.1), np.full(4, 0.95)]
    )
    ours, schedule = (
        jo.simulate(society, c, target=0.6, budget=57.0) for c in (jo.Targeted(), jo.Schedule())
    )
    assert ours.final_error < 0.5 * schedule.final_error


def test_own_targets_are_spent_on_well():
    stack, target = societies("karate", range(4)), np.where(np.arange(34) < 17, 0.1, 0.9)

    def excess(controller):
        run = simulate_all(
            stack, controller, jo.Known(), target=target, budget=51.0, horizon=20, record="final"
        )
        return np.mean(run.final_error_l2 - run.reachable_floor)

    schedule, targeted, optimal = map(
        excess, (jo.Schedule(), jo.Targeted(), jo.Optimal(iterations=100, starts=2))
    )
    assert 0 < optimal <= targeted < 0.35 * schedule
    assert excess(jo.NrsOfo()) < 0.6 * schedule
