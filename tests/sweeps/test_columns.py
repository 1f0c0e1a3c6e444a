"""Seeds as columns along the ties give the rows that a V for each seed does."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import jaxopinion as jo
from jaxopinion.mixing.slots import Room, slot_table
from jaxopinion.sweeps.computing import instances
from jaxopinion.sweeps.planning import operators
from jaxopinion.sweeps.planning.grid import make_plan
from jaxopinion.sweeps.planning.spec import read_spec

from support import random_adjacency

ODD = {"graph": random_adjacency(3), "directed": True}
BLIND = {"controller": "uniform", "estimator": "prior"}
LEARNING = {"controller": "targeted", "estimator": "least-squares"}
WORN = {"fatigue": [0.1, 0.5], "fade": 0.1, "openness_fade": 0.1, "shock": 0.02, "levels": 9}


@dataclass(frozen=True)
class Conformist(jo.World):
    pull: float = 0.1

    def talk(self, opinion, scene):
        heard = scene.mixing.over_ties(lambda own, other, w: w * jnp.tanh(other - own), opinion)
        near = scene.openness * (scene.listen(opinion) - opinion) + 0.01 * heard
        return opinion + near + self.pull * (jnp.median(opinion) - opinion)


@dataclass(frozen=True)
class ReadsTheMatrix(jo.World):
    def talk(self, opinion, scene):
        return scene.mixing.matrix @ opinion


def in_columns(spec, wide=False):
    plan = operators.as_computed(make_plan(read_spec(spec)), wide)
    return [bool(plan.ensembles[group.ensemble].slots) for group in plan.groups]


def assert_same(one, other):
    one, other = (r.to_pandas().sort_values(["seed", "setting"]) for r in (one, other))
    for name in one.filter(regex="curve|opinions"):
        assert_allclose(np.hstack(one.pop(name)), np.hstack(other.pop(name)), atol=1e-9)
    pd.testing.assert_frame_equal(*(t.reset_index(drop=True) for t in (one, other)), atol=1e-9)


@pytest.mark.parametrize("graphs", [1, 3])
@pytest.mark.parametrize("room", [None, Room(1, 4), Room(2, 4, (2,)), Room(3, 8, (90, 70, 70))])
def test_slots_and_pieces_hold_every_tie(room, graphs):
    rng = np.random.default_rng(0)
    ties = (
        rng.random((60, 60)) * (rng.random((60, 60)) < rng.random((60, 1)) ** 4) * (1 - np.eye(60))
    )
    values = rng.random((60, 2))
    for weights in (ties, 1.0 * (ties > 0)):
        table, given = (
            slot_table(sparse.csr_array(weights), room, graphs),
            values.reshape(60 // graphs, -1),
        )
        assert_allclose(table.product(given).reshape(60, 2), weights @ values)
        most = table.over_ties(lambda own, other, w: w * own * other, given, jnp.maximum)
        assert_allclose(most.reshape(60, 2), (weights[..., None] * values).max(axis=1) * values)


@pytest.mark.parametrize(
    "spec",
    [
        {"world": {"name": "bounded-confidence", "confidence": [0.1, 0.2]}, "network": ODD},
        {"world": {"name": "stepwise", "steps": 2} | WORN, "policy": LEARNING, "network": ODD},
        {"world": {"name": "deffuant"}, "network": {"generator": "barabasi-albert:n=40,m=2"}},
        {"world": {"name": "deffuant"}, "network": ODD, "agents": {"openness": 0.5}},
        {"world": {"name": "stepwise"}, "network": ODD, "policy": {"controller": "trained"}},
        {"world": Conformist(), "network": ODD | {"laplacian": "combinatorial"}, "budget": [2, 4]},
        {
            "world": {"name": "bounded-confidence"},
            "network": {"generator": "erdos-renyi:n=20,p=0.15", "self_loops": True},
            "policy": [LEARNING, {"controller": ["degree", "nomination"], "estimator": "known"}],
            "budget": [3, 6, 9],
            "record": "curves",
        },
        {
            "world": {"name": "stepwise"},
            "network": {"name": "florentine"},
            "agents": {"openness": 1.0},
            "policy": {"controller": ["random", "neediest", "probe"], "estimator": "prior"},
            "outcome": "share",
            "threshold": 0.4,
        },
        {
            "world": {"name": "rewiring", "rate": [0.3, 1], "confidence": 0.15},
            "network": {"graph": jo.load_network("barabasi-albert:n=70,m=3")},
            "agents": {"opinion": {"uniform": [0, 1]}, "zealots": {"share": 0.1, "opinion": 0}},
            "record": "opinions",
        },
        {
            "world": {"name": "stepwise", "adoption": {"base": [-4, -2], "opinion": 3, "peers": 2}},
            "network": {"generator": "watts-strogatz:n=20,k=4,p=0.3"},
            "rival": {"controller": "targeted", "budget": 4},
            "outcome": "disagreement",
            "over": "all",
        },
    ],
)
@pytest.mark.one_in(2)
def test_the_rows_are_those_of_dense_graphs(monkeypatch, spec):
    spec = {"seeds": 5, "horizon": 7, "noise": 0.02, "policy": BLIND} | spec
    assert not any(in_columns(spec))
    dense = jo.sweep(spec)
    monkeypatch.setattr(operators, "_COMPILE_SECONDS", [-np.inf] * 3)
    monkeypatch.setattr(instances, "dense_mixing", None)
    assert_same(jo.sweep(spec, batch=4), dense)


@pytest.mark.parametrize("network", [ODD, {"generator": "watts-strogatz:n=20,k=4,p=0.3"}])
def test_an_accelerator_gets_many_sparse_seeds_in_a_call(monkeypatch, network):
    spec = {"seeds": 6, "horizon": 5, "noise": 0.02, "network": network | {"mixing": "sparse"}}
    assert in_columns(spec, wide=True) == [True] and in_columns(spec) == [False]
    one_by_one = jo.sweep(spec)
    monkeypatch.setenv("JAXOPINION_LAYOUT", "wide")
    monkeypatch.setattr(instances.Drawer, "_single", None)
    assert_same(jo.sweep(spec), one_by_one)


def test_solves_in_place_of_inverses_differ_only_by_rounding(monkeypatch):
    network = {"graph": jo.load_network("barabasi-albert:n=130,m=2")}
    spec = {"seeds": 4, "horizon": 12, "network": network, "policy": LEARNING, "tolerance": 1e-3}
    dense = jo.sweep(spec)
    monkeypatch.setattr(operators, "_COMPILE_SECONDS", [-np.inf] * 3)
    monkeypatch.setattr(instances, "dense_mixing", None)
    assert_same(jo.sweep(spec), dense)


def test_only_work_that_gains_leaves_its_matrix():
    network = {"graph": jo.load_network("watts-strogatz:n=300,k=6,p=0.1")}
    spec = {"seeds": 1000, "network": network, "policy": BLIND}
    worlds = [{"name": "settled"}, {"name": "stepwise"}, {"name": "stepwise", "hidden_ties": 0.2}]
    assert in_columns(spec | {"world": worlds}) == [True, True, False]
    for other in ({"budget": list(range(1, 64))}, {"agents": {"openness": 0.5}}, {"seeds": 50}):
        assert not any(in_columns(spec | other))
    assert in_columns(spec | {"world": worlds[1], "policy": LEARNING}) == [True]
    for other in ({"seeds": 3}, {"network": network | {"mixing": "dense"}}, {"whole_units": True}):
        assert in_columns(spec | {"world": worlds[1]} | other) == [False]
    assert in_columns(spec | {"world": ReadsTheMatrix()}) == [False]
