"""Sweeps from Python: graphs, classes and arrays in the spec, and traits as axes."""

from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxopinion as jo

from support import assert_same_rows

BASE = {"seeds": 2, "horizon": 4, "budget": 6, "network": {"name": "florentine"}}
BASE["policy"] = {"controller": "schedule"}
GRAPH = nx.florentine_families_graph()
SHARE = 0.1


@dataclass(frozen=True)
class Steady(jo.Controller):
    gain: float = 1.0

    def step(self, state, view):
        return state, self.gain * SHARE * view.cap


def rows_of(**changes):
    return jo.sweep(BASE | changes).to_pandas()


def plain_error(seed, network=GRAPH, **traits):
    society = jo.Society.draw(jo.load_network(network), seed, **traits)
    return float(jo.simulate(society, jo.Schedule(), jo.Known(), horizon=4, budget=6).final_error)


def test_graphs_and_numpy_values_give_the_plain_runs():
    other = nx.cycle_graph(15)
    numbers = {"seeds": np.int64(2), "horizon": np.array([4]), "prior": (0.2, np.float32(1))}
    for network, labels in [
        ({"graph": [GRAPH, nx.to_numpy_array(other)]}, ["graph 1", "graph 2"]),
        ([GRAPH, other], ["graph 1", "graph 2"]),
        ({"graph": {"old": GRAPH, "ring": other}}, ["old", "ring"]),
    ]:
        rows, graphs = rows_of(network=network, **numbers), dict(zip(labels, (GRAPH, other)))
        assert len(rows) == 4
        expected = [plain_error(row.seed, graphs[row.network]) for row in rows.itertuples()]
        assert_allclose(rows["final_error"], expected)


def test_classes_and_instances_stand_for_names():
    named = rows_of(policy={"controller": "schedule", "estimator": "prior", "b": 0.5})
    assert_same_rows(rows_of(policy=(jo.Schedule(b=0.5), jo.Prior)), named)
    assert_same_rows(
        rows_of(world=jo.Stepwise(steps=2)), rows_of(world={"name": "stepwise", "steps": 2})
    )
    rows = rows_of(budget=99, policy={"controller": Steady, "gain": np.array([1, 2])})
    assert set(rows["policy"]) == {"Steady + known"}
    costs = rows.groupby("gain")["cost"].sum()
    assert costs[2] == pytest.approx(2 * costs[1])
    with pytest.raises(jo.InputError, match="Steady is no estimator"):
        rows_of(policy={"estimator": Steady})


def test_a_changed_variable_or_graph_is_seen(tmp_path, monkeypatch):
    spec = BASE | {"budget": 99, "network": {"graph": GRAPH}, "policy": {"controller": Steady}}
    before = jo.sweep(spec, tmp_path).to_pandas()["cost"].sum()
    assert len(jo.sweep(spec, tmp_path, seeds=3).to_pandas()) == 3
    with pytest.raises(jo.InputError, match="graph has changed"):
        jo.sweep(spec | {"network": {"graph": nx.cycle_graph(15)}}, tmp_path, seeds=3)
    monkeypatch.setitem(globals(), "SHARE", 0.2)
    assert jo.sweep(spec).to_pandas()["cost"].sum() == pytest.approx(2 * before)
    with pytest.raises(jo.InputError, match="Steady with known has changed"):
        jo.sweep(spec, tmp_path, seeds=3)


def test_traits_are_axes_with_columns(cli):
    Path("study.toml").write_text(
        'seeds = 2\nhorizon = 4\nbudget = 6\n[network]\nname = "florentine"\n[agents]\n'
        "openness = [0.2, 0.8]\nopinion = [{ uniform = [0, 0.5] }, { beta = [2, 5] }, 0.3]\n"
        '[[policy]]\ncontroller = "schedule"\n'
    )
    assert "so it is 'known'" in cli.printed("sweep study.toml --out out --no-report").err
    opinions = {"uniform(0, 0.5)": None, "beta(2, 5)": {"beta": [2, 5]}, "0.3": 0.3}
    rows = jo.Results("out").to_pandas()
    assert len(rows) == 12 and set(rows["openness"]) == {0.2, 0.8}
    for row in rows.itertuples():
        traits = {"openness": row.openness, "opinion": opinions[row.opinion]}
        assert row.final_error == pytest.approx(plain_error(row.seed, "florentine", **traits))


def test_values_for_each_agent_are_no_axis():
    values = np.linspace(0.1, 0.8, 15)
    by_name = pd.Series(values, jo.load_network("florentine").agents)[::-1]
    for given in (values, by_name, by_name.to_dict()):
        rows = rows_of(agents={"openness": given})
        assert "openness" not in rows
        expected = [plain_error(seed, "florentine", openness=values) for seed in rows["seed"]]
        assert_allclose(rows["final_error"], expected)


def test_node_attributes_serve_when_named_and_are_pointed_out_when_not():
    graph, values = GRAPH.copy(), dict(zip(GRAPH, np.linspace(0.1, 0.8, 15)))
    nx.set_node_attributes(graph, values, "openness")
    rows = rows_of(network=graph, agents={"openness": "openness"})
    assert rows["final_error"][0] == pytest.approx(plain_error(0, openness=values))
    with pytest.warns(jo.InputWarning, match='openness = "openness"'):
        rows_of(network=graph)


@pytest.mark.parametrize(
    ("openness", "message"),
    [([0.2, 1.5], "1.5 is out of range"), ([], "empty list"), ([[0.2, 0.8]], "list inside a list")],
)
def test_a_bad_axis_is_explained(openness, message):
    with pytest.raises(jo.InputError, match=message):
        rows_of(agents={"openness": openness})
