"""Each world against plain NumPy and theory, and with every policy."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, product

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxopinion as jo
from jaxopinion.model.scene import Stream, pair_chance, stream_key
from jaxopinion.simulation.by_name import Finder
from jaxopinion.terms import PARTS

from . import reference_worlds as plain
from support import CONTROLLERS, QUICK, random_adjacency

SIZE = 45
BLIND = (jo.Uniform(), jo.Prior())


def instance(mixing="dense", directed=True, negative=False, **traits):
    """With self-loops, a hub past the widest sum, an agent who hears nobody and an isolated one."""
    adjacency, rng = random_adjacency(3, SIZE, directed), np.random.default_rng(0)
    adjacency[2, 3:] = adjacency[3:, 2] = rng.uniform(0.5, 2, SIZE - 3)
    if negative:
        signs = np.where(rng.random((SIZE, SIZE)) < 0.3, -1, 1)
        adjacency *= signs if directed else np.triu(signs) + np.triu(signs, 1).T
        adjacency[4] = -np.abs(adjacency[4]) if directed else adjacency[4]
    network = jo.load_network(adjacency, negative="keep")
    traits = {"opinion": {"uniform": [0, 1]}} | traits
    return adjacency, jo.Society.draw(network, 5, mixing=mixing, **traits)


def meeting_chances(seed, round, meetings):
    key = stream_key(seed, Stream.TALK, round)
    marks = (
        jax.random.bits(jax.random.fold_in(key, k), (SIZE,), jnp.uint32) for k in range(meetings)
    )
    return [np.asarray(pair_chance(mark[:, None], mark)) for mark in marks]


@pytest.mark.parametrize("mixing", ["dense", "sparse"])
@pytest.mark.parametrize("directed", [True, False])
# `rewiring` has its reference in test_changing_ties.py.
@pytest.mark.parametrize("name", [name for name in PARTS["world"] if name != "rewiring"])
@pytest.mark.one_in(3)
def test_each_world_equals_plain_numpy(name, directed, mixing):
    adjacency, society = instance(mixing, directed, negative=name == "signed")
    graph = (adjacency, society.openness)
    setting, talk = {
        "stepwise": (",steps=3", lambda _, y: plain.stepwise(*graph, y, 3)),
        "bounded-confidence": (
            ",confidence=0.2",
            lambda _, y: plain.bounded_confidence(*graph, y, 0.2),
        ),
        "deffuant": (
            ",meetings=2,convergence=0.4",
            lambda t, y: plain.deffuant(*graph, y, meeting_chances(5, t, 2), directed, 0.3, 0.4),
        ),
    }.get(name, ("", lambda _, y: plain.signed(*graph, y)))
    target = np.linspace(0.2, 0.9, SIZE) if directed else 0.8
    world = f"{name}:fatigue=0.4,fade=0.15,satiation=0.8{setting}"
    run = jo.simulate(society, *BLIND, world=world, target=target, horizon=5, budget=60)
    agents = (society.opinion, society.susceptibility, np.asarray(run.effort), target)
    expected = plain.opinions(talk, *agents, fatigue=0.4, fade=0.15, satiation=0.8)
    assert run.status == "ok"
    assert_allclose(run.opinions, expected, rtol=0, atol=1e-9)
    assert run.clusters == plain.clusters(expected[-1])


EVERY_FAULT = "fatigue=0.2,fade=0.1,shock=0.02,levels=9,response_rate=0.8,hidden_ties=0.3"


@pytest.mark.parametrize(
    ("name", "controller", "estimator"),
    [
        (*pair, estimator)
        for pair, estimator in zip(
            product(PARTS["world"], CONTROLLERS),
            cycle([*PARTS["estimator"], "least-squares"]),
        )
    ],
)
@pytest.mark.one_in(3)
def test_every_policy_in_every_world(name, controller, estimator):
    society = jo.Society.draw(jo.load_network(random_adjacency(1, 8)), opinion={"uniform": [0, 1]})
    policy = Finder().policy(controller, estimator, QUICK.get(controller, {}))
    faults = f":{EVERY_FAULT}" if estimator in ("known", "gradient") else ""
    run = jo.simulate(society, *policy, world=name + faults, horizon=4, budget=5, noise=0.01)
    assert run.status == "ok" and run.cost <= 5 and run.effort.min() >= 0
    assert 0 <= run.opinions.min() <= run.opinions.max() <= 1
    assert run.cost == pytest.approx(run.effort.sum())
    assert np.all((run.lower <= run.estimate) & (run.estimate <= run.upper))


@dataclass(frozen=True)
class Spy(jo.Controller):
    """Spends nothing, and reports what it is told of the graph."""

    def init(self, problem):
        mixing, identity = problem.mixing, jnp.eye(problem.mixing.size)
        assert mixing.distrust is None
        return {
            "ties": mixing.neighbour_sum(identity),
            "v": mixing.apply(identity),
            "openness": mixing.openness,
        }

    def step(self, state, view):
        return state, 0 * view.deviation

    def details(self, state):
        return state


@pytest.mark.parametrize("directed", [True, False])
def test_the_planner_has_only_the_graph_that_it_is_shown(directed):
    shown = []
    for mixing in ("dense", "sparse"):
        adjacency, society = instance(mixing, directed)
        world = jo.Settled(hidden_ties=0.3, hidden_openness=True)
        run = jo.simulate(society, Spy(), jo.Prior(), world=world, horizon=1)
        ties, v, openness = (np.asarray(run.details[key][0]) for key in ("ties", "v", "openness"))
        others = adjacency * (1 - np.eye(SIZE))
        assert np.all((ties == others) | (ties == 0)) and (directed or np.all(ties == ties.T))
        assert np.mean(ties[others > 0] == 0) == pytest.approx(0.3, abs=0.07)
        assert_allclose(openness, society.openness.mean())
        kept = ties + np.diag(adjacency.diagonal())
        assert_allclose(
            v @ society.opinion, plain.signed(kept, openness, society.opinion), atol=1e-9
        )
        assert_allclose(run.opinions[1], jo.consensus(society, 1)[1], atol=1e-9)
        shown.append(ties)
    assert_array_equal(*shown)


def test_policies_see_the_positive_ties_and_other_worlds_refuse_the_rest():
    adjacency, society = instance(negative=True)
    run = jo.simulate(society, Spy(), jo.Prior(), world="signed", horizon=1)
    assert_array_equal(run.details["ties"][0], adjacency.clip(0) * (1 - np.eye(SIZE)))
    for refuses in (
        jo.simulate,
        partial(jo.consensus, rounds=1),
        partial(jo.feasible, tolerance=0.1),
    ):
        with pytest.raises(jo.InputError, match="only the world 'signed'"):
            refuses(society)


def test_an_estimator_is_not_handed_the_true_push():
    _, society = instance()
    learner = (jo.Uniform(), jo.LeastSquares())
    assert jo.simulate(society, *learner, horizon=3).estimate_error < 1e-9
    for world in ("stepwise", "settled:hidden_openness=true"):
        assert jo.simulate(society, *learner, horizon=3, world=world).estimate_error > 0.05


def test_shocks_answers_and_noise_each_have_a_stream_of_their_own():
    society = jo.Society.draw(jo.load_network("ring:n=400"), opinion=0.5, openness=0.0)
    run = partial(jo.simulate, society, jo.NoControl(), jo.Prior(), horizon=5, noise=0.05)
    calm, shaken = run(), run(world="settled:shock=0.02,response_rate=0.7")
    answered = ~np.isnan(shaken.observed)
    errors = [np.asarray(r.observed - r.opinions)[answered] for r in (calm, shaken)]
    assert_allclose(*errors, atol=1e-12)
    shocks = np.diff(shaken.opinions, axis=0)
    assert (answered.mean(), shocks.std()) == pytest.approx((0.7, 0.02), rel=0.05)
    pairs = [
        (shocks[0], shocks[1]),
        (shocks[0], calm.observed[1]),
        (answered[1], shocks[0]),
        answered[:2],
    ]
    assert max(abs(np.corrcoef(*pair)[0, 1]) for pair in pairs) < 0.15
    wild = run(world="settled:shock=2,levels=7")
    assert (wild.opinions.min(), wild.opinions.max()) == (0, 1)
    noisy = np.clip(wild.opinions + calm.observed - calm.opinions, 0, 1)
    assert_allclose(wild.observed, np.round(noisy * 6) / 6, atol=1e-12)


def test_advice_on_a_log_with_gaps_is_what_the_simulated_planner_did():
    society = jo.Society.draw(jo.load_network("florentine"), 2)
    terms = {"horizon": 6, "budget": 12, "noise": 0.01}
    run = jo.simulate(society, world="settled:response_rate=0.85", **terms)
    assert np.isnan(run.observed[0]).any()
    log = jo.Log(society.agents, np.asarray(run.observed[:5]), np.asarray(run.effort[:4]))
    assert_allclose(jo.advise(log, society, **terms).effort, run.effort[4], atol=1e-9)


@pytest.mark.parametrize("confidence", [0.05, 0.25])
def test_hegselmann_krause_runs_without_v(confidence):
    network = jo.load_network("complete:n=101", self_loops=True)
    x = np.random.default_rng(4).random(101)
    society = jo.Society.draw(network, opinion=x, openness=1)
    world = jo.BoundedConfidence(confidence)
    run = jo.simulate(society, jo.NoControl(), jo.Prior(), world=world, horizon=30)
    for _ in range(30):
        near = np.abs(x[:, None] - x) <= confidence
        x = near @ x / near.sum(axis=1)
    assert_allclose(run.opinions[-1], x, atol=1e-12)
    assert run.clusters == plain.clusters(x)
    with pytest.raises(jo.InputError, match="V does not exist"):
        jo.simulate(society, world=world)


def test_deffuants_pairs_keep_the_mean():
    _, society = instance(directed=False, openness=1)
    run = jo.simulate(society, jo.NoControl(), jo.Prior(), world="deffuant", horizon=20)
    assert_allclose(run.opinions.mean(axis=1), society.opinion.mean())
    assert run.opinions[-1].std() < 0.95 * society.opinion.std()


@pytest.mark.parametrize("size", [30, 300])
def test_clusters_equal_the_count_by_sorting(size):
    society = jo.Society.draw(jo.load_network(f"ring:n={size}"), openness=0)
    x = np.random.default_rng(size).choice(
        np.append(np.random.default_rng(0).random(60), [0, 1]), (20, size)
    )

    def count(opinion):
        return jo.simulate(
            replace(society, opinion=opinion), jo.NoControl(), jo.Prior(), horizon=1
        ).clusters

    assert_array_equal(jax.vmap(count)(x), list(map(plain.clusters, x)))


@pytest.mark.parametrize(
    ("world", "mixing"),
    [
        (jo.Stepwise, "dense"),
        (jo.BoundedConfidence, "sparse"),
        (jo.Signed, "dense"),
        (jo.Signed, "sparse"),
    ],
)
def test_gradients_pass_through_worlds(world, mixing):
    _, society = instance(mixing, negative=world is jo.Signed)

    @jax.jit
    def error(fade):
        return jo.simulate(society, *BLIND, world=world(fade=fade), horizon=3).final_error_l2

    expected = float(error(0.20001) - error(0.19999)) / 2e-5
    assert float(jax.grad(error)(0.2)) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("world", "message"),
    [
        ("stepwse", "Did you mean 'stepwise'"),
        ("stepwise:step=2", "Did you mean 'steps'"),
        ("stepwise:steps", "name=value"),
        ("settled:fade=2", "fade = 2 is out of range"),
        ("settled:levels=2.5", "whole number"),
        (jo.Prior(), "an instance of jaxopinion.World"),
    ],
)
def test_a_bad_world_is_refused(world, message):
    with pytest.raises(jo.InputError, match=message):
        jo.simulate(instance()[1], world=world)
