"""`jo.design` against brute force, and against the simulator."""

from dataclasses import replace

import jax
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from designing.brute_force import Case

import jaxopinion as jo
from jaxopinion.designing import search

from support import random_adjacency

MEASURES = ("distance", "polarization", "disagreement", "both")
KINDS = [(kind, way) for kind in ("random-walk", "combinatorial") for way in (False, True)]


def awkward(seed, laplacian, directed, measure, size=8):
    """With weights, self-loops, an isolated agent, openness 0 and 1, and targets of their own."""
    rng, weights = np.random.default_rng(seed), random_adjacency(seed, size, directed)
    openness = rng.uniform(0.1, 0.9, size)
    openness[2:4] = 0, 1
    weights[3, 4] = weights[4, 3] = 2
    return Case(weights, rng.random(size), openness, laplacian, directed, measure, rng.random(size))


def designed(case, count, **more):
    network = jo.load_network(case.weights, directed=case.directed, laplacian=case.laplacian)
    asked = {"add_ties": count, "lower": case.measure}
    asked = {"champions": count} if case.measure == "distance" else asked
    traits = {"opinion": case.opinion, "openness": case.openness, "target": case.target}
    return jo.design(network, **asked, **traits, **more)


def choices(found):
    return [(int(a),) for a in found.champions] or [(int(a), int(b)) for a, b in found.ties]


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize(("laplacian", "directed"), KINDS)
def test_values_are_true_and_never_worse_than_greedy(laplacian, directed, measure):
    for seed, method in enumerate(["exact", "exact", "shortlist"]):
        case = awkward(seed, laplacian, directed, measure)
        found = designed(case, 4, method=method)
        chosen = choices(found)
        assert len(set(chosen)) == len(chosen) and set(chosen) <= set(case.options())
        true = [case.value(chosen[:k]) for k in range(len(chosen) + 1)]
        np.testing.assert_allclose(found.values, true, atol=1e-12)
        assert found.after <= case.value(case.greedy(4)) + 1e-12


def test_a_swap_undoes_a_greedy_first_choice():
    # Greedy takes the middle of a path first, and the best two champions lie on either side of it.
    path = nx.to_numpy_array(nx.path_graph(7))
    case = Case(path, np.zeros(7), np.full(7, 0.95), "random-walk", False, "distance")
    found = designed(case, 2)
    assert found.champions == ("1", "5")
    assert found.after == pytest.approx(case.optimum(2))
    assert found.after < case.value(case.greedy(2)) - 0.01


def test_choices_from_several_pools_are_still_greedy(monkeypatch):
    monkeypatch.setattr(search, "_FROM_EVERYONE", 1)
    for measure in ("distance", "polarization"):
        case = awkward(5, "random-walk", False, measure)
        assert choices(designed(case, 4)) == case.greedy(4)


@pytest.mark.parametrize("lower", [None, "polarization", "disagreement"])
def test_a_shortlist_nearly_matches_the_exact_method(lower, monkeypatch):
    monkeypatch.setattr(search, "_MOST", search._FEWEST)
    network = jo.load_network("barabasi-albert:n=400,m=3", seed=7)
    asked = {"add_ties": 12, "lower": lower} if lower else {"champions": 12, "target": 0.25}
    exact, short = (jo.design(network, **asked, seed=0, method=m) for m in ("exact", "shortlist"))
    assert (exact.method, short.method) == ("exact", "shortlist")
    assert short.gains.sum() >= 0.95 * exact.gains.sum() > 0


def test_a_shortlist_holds_many_pairs_that_share_an_agent():
    network = jo.load_network("barabasi-albert:n=150,m=2", seed=3)
    asked = {"add_ties": 8, "candidates": [(149, k) for k in range(149)]}
    exact, short = (jo.design(network, **asked, method=m) for m in ("exact", "shortlist"))
    assert short.ties == exact.ties != ()


def test_a_long_chain_of_wholly_open_agents_is_solved():
    chain = jo.load_network(nx.path_graph(300, nx.DiGraph))
    openness = np.append(np.ones(299), 0)
    asked = {"champions": 1, "candidates": [10, 150, 299], "method": "shortlist"}
    found = jo.design(chain, opinion=0.25, openness=openness, **asked)
    assert found.champions == ("299",)
    np.testing.assert_allclose(found.values, [0.75, 0], atol=1e-9)


@pytest.mark.parametrize("mixing", ["dense", "sparse"])
@pytest.mark.parametrize(("laplacian", "directed"), KINDS)
def test_a_society_gives_what_its_network_does(laplacian, directed, mixing):
    weights = random_adjacency(1, 45, directed)
    weights[5, 6:] = weights[6:, 5] = 1.5
    network = jo.load_network(weights, directed=directed, laplacian=laplacian)
    found = jo.design(jo.Society.draw(network, 3, mixing=mixing), add_ties=2, lower="both")
    wanted = jo.design(network, add_ties=2, lower="both", seed=3)
    assert found.ties == wanted.ties
    assert found.baselines == pytest.approx(wanted.baselines)
    np.testing.assert_allclose(found.values, wanted.values)


def test_a_society_that_hides_its_laplacian_gives_a_warning():
    pairs = jo.load_network(nx.Graph([(0, 1), (2, 3)]), laplacian="combinatorial")
    with pytest.warns(jo.InputWarning, match="pass the Network"):
        jo.design(jo.Society.draw(pairs), add_ties=1)


def test_the_changed_society_settles_at_the_reported_opinions():
    found = jo.design(jo.load_network("karate"), champions=3, target=0.9)
    society = found.society
    np.testing.assert_allclose(society.mixing.apply(society.opinion), found.settled)
    assert np.abs(found.settled - 0.9).mean() == pytest.approx(found.after)
    assert list(found.to_pandas()["agent"]) == list(found.champions)
    np.testing.assert_allclose(found.plot().axes[0].lines[0].get_ydata()[1:], found.gains.cumsum())


def test_equals_go_by_name_whatever_the_order_of_rows():
    edges = [(f"p{k}", f"p{(k + 1) % 8}") for k in range(8)]
    traits = {"opinion": {f"p{k}": k // 4 for k in range(8)}, "openness": 0.5}
    networks = [jo.load_network(nx.Graph(rows)) for rows in (edges, edges[::-1])]
    for asked, first in (({"champions": 1}, "p1"), ({"add_ties": 1}, ("p1", "p6"))):
        one, other = (jo.design(network, **asked, **traits) for network in networks)
        assert (one.champions or one.ties) == (other.champions or other.ties) == (first,)
        assert one.baselines == other.baselines


def test_the_simple_rules_are_what_they_are_called():
    case = awkward(4, "random-walk", True, "distance", 14)
    graph, found = nx.DiGraph(case.weights), designed(case, 3)
    audience = dict(enumerate(case.weights.sum(axis=0) - case.weights.diagonal()))
    for rule, score in (("degree", audience), ("pagerank", nx.pagerank(graph, tol=1e-12))):
        top = sorted(score, key=score.get, reverse=True)[:3]
        assert found.baselines[rule] == pytest.approx(case.value([(k,) for k in top]))
    case, widest = awkward(4, "random-walk", False, "polarization", 30), []
    for _ in range(3):
        z, rest = case.settled(widest)[0], set(case.options()) - set(widest)
        widest.append(max(rest, key=lambda pair: np.ptp(z[list(pair)])))
    assert designed(case, 3).baselines["most_opposed"] == pytest.approx(case.value(widest))


@pytest.mark.parametrize("method", ["exact", "shortlist"])
def test_only_candidates_are_chosen(method):
    case = awkward(2, "random-walk", False, "polarization", 10)
    listed, tied = case.options()[3::4], np.argwhere(np.triu(case.weights, 1))[0]
    frame = pd.DataFrame([*(pair[::-1] for pair in listed), tied], columns=["source", "target"])
    found = designed(case, 2, candidates=frame, method=method)
    assert set(choices(found)) <= set(listed) and "1 candidate pair" in found.notes[0]
    assert found.after <= case.value(case.greedy(2, listed)) + 1e-12
    found = designed(case, 2, candidates=[0, 1, 5, 6], method=method)
    assert {*np.ravel(choices(found))} <= {0, 1, 5, 6} and found.ties
    case = replace(case, measure="distance", target=1.0)
    most = {k: float(k != 5) for k in range(10)}
    found = designed(case, 3, candidates=[0, 1, 5, 6], max_effort=most, method=method)
    assert sorted(found.champions) == ["0", "1", "6"]
    assert found.baselines["random"] == pytest.approx(found.after)


@pytest.mark.parametrize("method", ["exact", "shortlist"])
def test_the_choice_stops_when_nothing_helps(method):
    ring, opinion = jo.load_network("ring:n=6"), [1, 1, 0, 1, 1, 1]
    found = jo.design(ring, champions=3, opinion=opinion, method=method)
    assert found.champions == ("2",) and "No further champion" in found.notes[0]
    found = jo.design(ring, add_ties=2, opinion=0.3, method=method)
    assert found.ties == () and "No further tie" in found.notes[0]
    assert found.to_pandas().empty and found.plot().axes and found.plot_network().axes


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({}, "one question"),
        ({"champions": 1, "add_ties": 1}, "one question"),
        ({"champions": 0}, "1 or more"),
        ({"add_ties": 1.5}, "whole number"),
        ({"champions": 6}, "at most 5"),
        ({"champions": 4, "max_effort": [0, 0, 1, 1, 1]}, "max_effort is 0"),
        ({"add_ties": 6}, "at most 5"),
        ({"add_ties": 1, "candidates": [(0, 1)]}, "nothing to choose"),
        ({"add_ties": 1, "lower": "polarisation"}, "Did you mean 'polarization'"),
        ({"champions": 1, "lower": "both"}, "is for --add-ties"),
        ({"champions": 1, "candidates": [1, "zed"]}, "unknown agent: 'zed'"),
        ({"champions": 1, "candidates": [(0, 2)]}, "are pairs"),
        ({"champions": 1, "candidates": "people.csv"}, "no list"),
        ({"champions": 1, "openness": 1}, "V does not exist"),
        ({"champions": 1, "target": 2}, "out of range"),
    ],
)
def test_bad_requests_are_refused_with_the_cause(asked, cause):
    with pytest.raises(jo.InputError, match=cause):
        jo.design(jo.load_network("ring:n=5"), **asked)


def test_only_one_concrete_society_is_taken():
    society = jo.Society.draw(jo.load_network("ring:n=5"))
    with pytest.raises(jo.InputError, match="load_network"):
        jo.design(nx.path_graph(3), champions=1)
    with pytest.raises(jo.InputError, match="one society"):
        jo.design(jo.Society.stack([society, society]), champions=1)
    with pytest.raises(jo.InputError, match="outside jit"):
        jax.jit(lambda traced: jo.design(traced, champions=1).after)(society)
