"""Networks from names, generators and Python objects."""

import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
import scipy.sparse

from jaxopinion.errors import InputError
from jaxopinion.io.networks.load import apply_options, load_network
from jaxopinion.io.networks.named import named_network

from .network_samples import ties


@pytest.mark.parametrize(
    ("name", "graph"),
    [
        ("karate", nx.karate_club_graph),
        ("les-miserables", nx.les_miserables_graph),
        ("florentine", nx.florentine_families_graph),
    ],
)
def test_named_networks_equal_those_of_networkx(name, graph):
    for network in (load_network(name), load_network(graph())):
        assert network.agents == tuple(map(str, graph()))
        np.testing.assert_array_equal(network.adjacency.toarray(), nx.to_numpy_array(graph()))


def test_a_cached_name_needs_no_heavy_import(tmp_path):
    named_network("karate", tmp_path)
    script = (
        "import sys, pathlib, jaxopinion.io.surveys.agents, jaxopinion.io.surveys.logs\n"
        "from jaxopinion.io.networks.load import load_network, named_network\n"
        "heavy = {'jax', 'scipy', 'networkx', 'pyarrow', 'pandas', 'openpyxl'}\n"
        "network = load_network(named_network('karate', pathlib.Path(sys.argv[1])))\n"
        "print(network.edges, *heavy & set(sys.modules))\n"
        "print(load_network('karate').edges, *heavy & set(sys.modules))\n"
    )
    output = subprocess.check_output([sys.executable, "-c", script, tmp_path], text=True)
    assert output.splitlines() == ["78", "78 networkx"]


def test_a_damaged_or_unwritable_cache_is_ignored(tmp_path):
    expected = ties(named_network("karate", tmp_path))
    (file,) = tmp_path.iterdir()
    for damaged in (file.read_text().replace("33", "32"), "[1]", "{"):
        file.write_text(damaged)
        assert ties(named_network("karate", tmp_path)) == expected
    assert ties(named_network("karate", file / "below a file")) == expected


def test_a_file_wins_over_a_name(save, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("a b\n", "karate")
    assert load_network("karate").agents == ("a", "b")


def test_a_generator_follows_the_seed():
    first, again, other = (load_network("erdos-renyi:n=20,p=0.3", seed=s) for s in (1, 1, 2))
    assert ties(first) == ties(again) != ties(other)


def test_multigraph_edges_add_up():
    edges = [("a", "b", {"weight": 2}), ("b", "a", {})]
    assert ties(load_network(nx.MultiGraph(edges))) == {"a b": 3}
    assert ties(load_network(nx.MultiDiGraph(edges))) == {"a b": 2, "b a": 1}
    assert ties(load_network(nx.MultiGraph(edges), directed=True)) == {"a b": 3, "b a": 3}


@pytest.mark.parametrize("kind", [np.array, scipy.sparse.csc_array, scipy.sparse.lil_matrix])
def test_a_row_listens_to_a_column(kind):
    assert ties(load_network(kind(np.array([[0, 2], [0, 0]])))) == {"0 1": 2}


def test_options_apply_to_a_network():
    network = load_network(np.array([[0, 2, -1], [3, 0, 0], [0, 4, 0]]), negative="keep")
    assert apply_options(network, negative="keep") is network
    with pytest.raises(InputError, match='negative="drop"'):
        apply_options(network)
    turned = apply_options(network, negative="drop", reverse=True, laplacian="combinatorial")
    assert (ties(turned), turned.laplacian) == ({"1 0": 2, "0 1": 3, "1 2": 4}, "combinatorial")
    assert ties(apply_options(turned, directed=False)) == {"0 1": 3, "1 2": 4}
    assert ties(apply_options(turned, unweighted=True)) == {"1 0": 1, "0 1": 1, "1 2": 1}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("karat", "Did you mean 'karate'"),
        ("wats-strogatz:n=10", "Did you mean 'watts-strogatz'"),
        ("absent/friends.csv", "no such file"),
        (".", "is a folder"),
        (nx.Graph(), "empty"),
        (nx.Graph([(1, "1")]), "both called '1'"),
        (nx.Graph([(1, 2, {"weight": "x"})]), "Give it a number"),
        (np.ones((2, 3)), "shape"),
        (np.array([[0, np.nan], [1, 0]]), "finite"),
        (3.5, "not a network"),
    ],
)
def test_refusals(source, message):
    with pytest.raises(InputError, match=message):
        load_network(source)
