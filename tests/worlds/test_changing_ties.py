"""Ties that people choose, and ties that a file gives for each round."""

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chisquare

import jaxopinion as jo

import reference
from . import reference_worlds as worlds
from support import random_adjacency

SPREAD = {"opinion": {"uniform": [0, 1]}}
MIXINGS = ("dense", "sparse")


def test_without_rewiring_it_is_bounded_confidence():
    society = jo.Society.draw(jo.load_network("karate"), **SPREAD)
    still, bounded = (
        jo.simulate(society, horizon=5, world=world)
        for world in (jo.Rewiring(confidence=0.2, rate=0.0), jo.BoundedConfidence(0.2))
    )
    assert_allclose(still.opinions, bounded.opinions, atol=1e-12)
    assert still.disagreement == pytest.approx(bounded.disagreement)
    assert bounded.final_network is None


def test_each_round_follows_the_rule_on_either_kind_of_graph():
    rng, size = np.random.default_rng(0), 70
    before = rng.uniform(1, 2, (size, size)) * (rng.random((size, size)).argsort() < 3)
    before[0], before[1, 1] = rng.uniform(1, 2, size), 0.5
    network, x = jo.load_network(before), rng.random(size)
    policy, world = (jo.NoControl(), jo.Prior()), "rewiring:rate=1,confidence=0.2"
    societies = [jo.Society.draw(network, opinion=x, openness=0.4, mixing=m) for m in MIXINGS]
    for horizon in (1, 2):
        dense = jo.simulate(societies[0], *policy, horizon=horizon, world=world)
        after, x = (
            dense.final_network.adjacency.toarray(),
            worlds.bounded_confidence(before, 0.4, x, 0.2),
        )
        assert_allclose(dense.final_opinions, x, atol=1e-12)
        near, had, has = np.abs(x[:, None] - x) <= 0.2, before > 0, after > 0
        can = (had & ~near).any(axis=1) & (near & ~had & ~np.eye(size, dtype=bool)).any(axis=1)
        assert can.sum() > 3 and not can.all()
        assert_array_equal((had & ~has & ~near).sum(axis=1), can)
        assert_array_equal((has & ~had & near).sum(axis=1), can)
        assert_allclose(np.sort(after), np.sort(before), atol=1e-12)
        assert dense.disagreement == pytest.approx((after * (x[:, None] - x) ** 2).sum())
        before = after
    sparse = jo.simulate(societies[1], *policy, horizon=2, world=world)
    assert_allclose(sparse.final_network.adjacency.toarray(), after, atol=1e-12)


def test_the_rate_holds_and_both_picks_are_even():
    """Agent 0 listens to 1 and 2, who are far, and to 4. The others are near."""
    ties = np.zeros((7, 7))
    ties[0, [1, 2, 4]] = 1
    opinion = [0.2, 0.9, 0.8, 0.1, 0.15, 0.25, 0.3]
    society = jo.Society.draw(jo.load_network(ties), opinion=opinion, openness=0.0)

    def heard(seed):
        terms = {"horizon": 1, "seed": seed, "world": jo.Rewiring(rate=0.3)}
        return jo.simulate(society, jo.NoControl(), jo.Prior(), **terms).world_state.weights[0]

    rows, counts = np.unique(jax.vmap(heard)(np.arange(6000)), axis=0, return_counts=True)
    unchanged = (rows == ties[0]).all(axis=1)
    assert len(rows) == 7 and not rows[:, 0].any()
    assert chisquare(counts, 6000 * np.where(unchanged, 0.7, 0.05)).pvalue > 0.01


def by_round_file(path, graphs, labels):
    rows = [
        (f"p{a}", f"p{b}", graph[a, b], label)
        for graph, label in zip(graphs, labels)
        for a, b in zip(*np.nonzero(graph))
    ]
    columns = ["source", "target", "weight", "wave"]
    pd.DataFrame(rows, columns=columns).sample(frac=1, random_state=0).to_csv(path, index=False)


@pytest.mark.parametrize("mixing", MIXINGS)
def test_each_round_has_its_own_ties_and_the_planner_the_first(mixing, tmp_path):
    graphs = [random_adjacency(seed, 9) for seed in range(3)]
    by_round_file(path := tmp_path / "ties.csv", graphs, ["Wave 9", "Wave 10", "Wave 11"])
    network = jo.load_network(path, directed=True, columns={"round": "wave"})
    order = [int(name[1:]) for name in network.agents]
    graphs = [graph[np.ix_(order, order)] for graph in graphs]
    society, target = jo.Society.draw(network, mixing=mixing), np.linspace(0.5, 1, network.size)
    talks = {
        "settled": lambda a, y: reference.mixing(a, society.openness) @ y,
        "signed": lambda a, y: worlds.signed(a, society.openness, y),
    }
    for world, talk in talks.items():
        run = jo.simulate(society, jo.Degree(), horizon=4, budget=3, target=target, world=world)
        expected = worlds.opinions(
            lambda t, y, talk=talk: talk(graphs[min(t, 2)], y),
            *(society.opinion, society.susceptibility, np.array(run.effort), target),
        )
        assert_allclose(run.opinions, expected, atol=1e-8)
    first = jo.Society.draw(network.rounds[0], mixing=mixing)
    alone = jo.simulate(first, jo.Degree(), horizon=4, budget=3, target=target, world=world)
    assert_array_equal(alone.effort, run.effort)

    table = {"file": str(path), "directed": True, "columns": {"round": "wave"}, "mixing": mixing}
    spec = {"horizon": 4, "network": table, "policy": {"estimator": "least-squares"}}
    row = jo.sweep(spec).to_pandas().iloc[0]
    assert row["final_error"] == pytest.approx(float(jo.simulate(society, horizon=4).final_error))


def test_rounds_that_are_summed_or_skipped_are_warned_of(tmp_path):
    by_round_file(path := tmp_path / "ties.csv", [1 - np.eye(4)] * 3, [1, 2, 4])
    with pytest.warns(jo.InputWarning, match="summed"):
        assert not jo.load_network(path).later
    with pytest.warns(jo.InputWarning, match="round 3"):
        network = jo.load_network(path, columns={"round": "wave"})
    with pytest.raises(jo.InputError, match="choose their own ties"):
        jo.simulate(jo.Society.draw(network), world="rewiring")
