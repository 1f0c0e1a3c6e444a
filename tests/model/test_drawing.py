import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxopinion as jo
from jaxopinion.io.networks.generators import parse_generator
from jaxopinion.mixing.influence import characterise
from jaxopinion.model.distributions import parse_distribution
from jaxopinion.numerics.randomness import _scramble, uniforms

import reference
from support import random_adjacency

BLOCKS = [[0.5, 0.05], [0.05, 0.3]]
FAMILIES = {
    "erdos-renyi:n=30,p=0.2": lambda s: nx.erdos_renyi_graph(30, 0.2, s),
    "watts-strogatz:n=30,k=6,p=0.3": lambda s: nx.watts_strogatz_graph(30, 6, 0.3, s),
    "barabasi-albert:n=30,m=3": lambda s: nx.barabasi_albert_graph(30, 3, s),
    "barabasi-albert:n=400,m=2": lambda s: nx.barabasi_albert_graph(400, 2, s),
    f"stochastic-block:sizes=[10,20],p={BLOCKS}": lambda s: nx.stochastic_block_model(
        [10, 20], BLOCKS, seed=s
    ),
}


def graphs_of(text, seeds):
    generator = parse_generator(text)
    graph, one, other = generator.edges(np.array(seeds))
    graphs = [nx.empty_graph(generator.size) for _ in seeds]
    for number, *edge in zip(graph, one, other):
        assert edge[0] != edge[1]
        assert not graphs[number].has_edge(*edge)
        graphs[number].add_edge(*edge)
    return graphs


@pytest.mark.parametrize("text", FAMILIES)
def test_families_have_the_statistics_of_networkx(text):
    def measures(graph):
        degrees = [degree for _, degree in graph.degree]
        return graph.number_of_edges(), np.std(degrees), sum(nx.triangles(graph).values())

    ours = np.array([measures(graph) for graph in graphs_of(text, range(150))])
    theirs = np.array([measures(FAMILIES[text](seed)) for seed in range(150)])
    error = np.sqrt((ours.var(axis=0) + theirs.var(axis=0)) / 150)
    assert np.all(np.abs(ours.mean(axis=0) - theirs.mean(axis=0)) <= 3.5 * error)


@pytest.mark.parametrize(
    "text", [*FAMILIES, "watts-strogatz:n=7,k=4,p=1", "watts-strogatz:n=300,k=4,p=0.5"]
)
def test_a_seed_gives_the_same_graph_in_any_batch(text):
    assert graphs_of(text, [5])[0].edges == graphs_of(text, [9, 5, 2])[1].edges


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ring:n=7", nx.cycle_graph(7)),
        ("ring:n=2", nx.path_graph(2)),
        ("star:n=6", nx.star_graph(5)),
        ("complete:n=5", nx.complete_graph(5)),
        ("watts-strogatz:n=9,k=4,p=0", nx.circulant_graph(9, [1, 2])),
        ("erdos-renyi:n=4,p=1", nx.complete_graph(4)),
    ],
)
def test_fixed_graphs(text, expected):
    assert_array_equal(jo.load_network(text).adjacency.toarray(), nx.to_numpy_array(expected))


def test_the_hash_is_splitmix64():
    # The first output of Vigna's generator from state 0.
    assert _scramble(np.array([0x9E3779B97F4A7C15], np.uint64))[0] == 0xE220A8397B1DCDAF


def test_numbers_are_uniform_and_independent_across_seeds_and_purposes():
    one, other = (uniforms(np.arange(100), purpose, 100) for purpose in ("opinion", "openness"))
    assert stats.kstest(one.ravel(), "uniform").pvalue > 0.01
    for pair in ((one, other), (one[1:], one[:-1]), (one[:, 1:], one[:, :-1])):
        assert abs(np.corrcoef(pair[0].ravel(), pair[1].ravel())[0, 1]) < 0.035


def test_distributions():
    def draw(written):
        return parse_distribution("opinion", written).draw(np.array([0]), 2000)[0]

    assert stats.kstest(draw({"beta": [2, 5]}), stats.beta(2, 5).cdf).pvalue > 0.01
    assert stats.kstest(draw({"uniform": [0.2, 0.6]}), stats.uniform(0.2, 0.4).cdf).pvalue > 0.01
    assert set(draw(0.3)) == set(draw({"constant": 0.3})) == {0.3}
    camps = draw({"camps": [0.9, 0.1], "share": 0.25, "spread": 0.1})
    assert_allclose(
        [camps[:500].min(), camps[:500].max(), camps[500:].min(), camps[500:].max()],
        [0.8, 1, 0, 0.2],
        atol=0.005,
    )


@pytest.mark.parametrize("directed", [False, True])
def test_long_run_influence_and_half_life(directed):
    adjacency = random_adjacency(5, 15, directed)
    found, v = (
        characterise(jo.load_network(adjacency)),
        reference.mixing(adjacency, np.full(15, 0.5)),
    )
    assert_allclose(found.influence, np.linalg.matrix_power(v, 5000).mean(axis=0), atol=1e-8)
    moduli = np.abs(np.linalg.eigvals(v))
    assert len(found.closed_group_sizes) == np.sum(moduli > 1 - 1e-9)
    assert moduli[moduli < 1 - 1e-9].max() ** found.half_life == pytest.approx(0.5)


def test_iteration_on_large_networks_agrees_with_the_exact_answer(monkeypatch):
    network = jo.load_network(nx.to_numpy_array(nx.karate_club_graph()) * np.arange(1, 35))
    exact = characterise(network)
    monkeypatch.setattr("jaxopinion.mixing.influence._EXACT_UP_TO", 0)
    iterated = characterise(network)
    assert_allclose(iterated.influence, exact.influence, atol=1e-6)
    assert iterated.half_life == pytest.approx(exact.half_life, rel=1e-3)
