"""One small file for each quirk of the formats that declare their nodes."""

import csv

import numpy as np
import pytest
import scipy.io

from jaxopinion.errors import InputError, InputWarning
from jaxopinion.io.networks.load import load_network
from jaxopinion.io.surveys.agents import match_agents, read_agents

from .network_samples import noted, ties, workbook, written, zipped

GML_NODES = 'node [ id 1 label "A &#38; B" source "x" ] node [ id 2 label "Zoë" ]'
GRAPHML = """<graphml><key id="d0" for="edge" attr.name="Weight"><default>2</default></key>
<key id="d1" for="node" attr.name="name"/><graph edgedefault="directed">
<node id="n0"><data key="d1">a</data></node><node id="n1"><data key="d1">b</data></node>
<edge source="n0" target="n1" directed="false"/>
<edge source="n1" target="n1"><data key="d0">3</data></edge></graph></graphml>"""
GEXF = """<gexf xmlns="http://www.gexf.net/1.1draft"><graph defaultedgetype="undirected">
<attributes class="edge"><attribute id="0" title="calls"/></attributes>
<nodes><node id="0.0" label="a"/><node id="1.0" label="b"/></nodes><edges>
<edge source="0.0" target="1.0"><attvalues><attvalue for="0" value="4"/></attvalues></edge>
</edges></graph></gexf>"""
PAJEK = '% note\n*Network x\n*Vertices 3\n1 "a b" 0.1 0.2\n2 c\n'
BANNER = "%%MatrixMarket matrix coordinate "


@pytest.mark.parametrize(
    ("text", "options", "directed", "expected"),
    [
        (
            f'Creator "x"\ngraph\n[ directed 1 {GML_NODES} '
            + "edge [ source 1 target 2 ] " * 2
            + "]",
            {},
            True,
            {"A & B Zoë": 2},
        ),
        (
            f"graph [ {GML_NODES} edge [ source 1 target 2 value 1e-3 ] ]",
            {"columns": {"name": "id"}},
            False,
            {"1 2": 0.001},
        ),
        (
            'graph [ node [ id 1 label "x" ] node [ id 2 label "x" ] edge [ source 1 target 2 ] ]',
            {},
            False,
            {"1 2": 1},
        ),
        (GRAPHML.replace('"n1" target="n1"', '"n1" target="n0"'), {}, True, {"a b": 2, "b a": 5}),
        (GRAPHML.encode("utf-16"), {"directed": False}, False, {"a b": 2, "b b": 3}),
        (GEXF, {}, False, {"a b": 1}),
        (GEXF, {"columns": {"weight": "Calls"}}, False, {"a b": 4}),
        (PAJEK + "*Arcs\n1 2 2\n*Edges\n2 3 c Blue\n", {}, True, {"a b c": 2, "c 3": 1, "3 c": 1}),
        (PAJEK + "*Arcs\n*Edges\n1 2\n2 1\n*Partition p\n", {}, False, {"a b c": 1}),
        (PAJEK + "*Arcslist\n2 1 3\n", {}, True, {"c a b": 1, "c 3": 1}),
        (PAJEK + "*Edgeslist\n2 1 3\n", {}, False, {"a b c": 1, "3 c": 1}),
        (PAJEK + "*Matrix\n0 2 0\n0 0 0\n0 0 0\n", {}, True, {"a b c": 2}),
        ("*Vertices 3 1\n*Matrix\n0 2\n", {}, False, {"1 3": 2}),
        ("dl n=3 format=edgelist1\ndata:\n1 2 5\n2 3\n", {}, True, {"1 2": 5, "2 3": 1}),
        (
            'DL N = 3, FORMAT = NODELIST1\nLABELS EMBEDDED:\nDATA:\nann "b c" Dee\ndee ann\n',
            {},
            True,
            {"ann b c": 1, "ann Dee": 1, "Dee ann": 1},
        ),
        ("dl n=2\nlabels:\na,b\ndata:\n0 1\n0 0", {}, True, {"a b": 1}),
        ("dl n=2\nlabels embedded\ndata:\na b\na 0 1\nb 1 0", {}, False, {"a b": 1}),
        ("dl n=3 format=lowerhalf diagonal=absent\ndata:\n1\n0 2", {}, False, {"1 2": 1, "2 3": 2}),
        (
            "DL\nN=2 NM=2\nLEVEL LABELS:\nlike\nask\nDATA:\n0 1\n1 0\n0 0\n7 0",
            {"sheet": "ask"},
            True,
            {"2 1": 7},
        ),
        ("%MatrixMarket matrix coordinate pattern symmetric\n3 3 1\n2 1\n", {}, False, {"1 2": 1}),
        (BANNER + "pattern symmetric\n2 2 2\n2 1\n1 2\n", {}, False, {"1 2": 1}),
        (BANNER + "real symmetric\n2 2 1\n2 1 3\n", {"directed": True}, True, {"1 2": 3, "2 1": 3}),
        (BANNER + "pattern general\n% 3 3 1\n2 1 4\n", {}, True, {"2 1": 4}),
    ],
)
def test_quirks(load, text, options, directed, expected):
    network = load(text, **options)
    assert (network.directed, ties(network)) == (directed, expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 3.*unknown node '2'"),
        ("graph [\nnode [ id 1 ]\nnode [ id 1 ] ]", "line 3.*repeats the id"),
        ("graph [\nnode [ id 1 ]", "never closes"),
        ("graph [ ]", "empty"),
        (GRAPHML[:-20], "line 5: broken XML"),
        (GRAPHML.replace(">3<", ">-3<"), "line 5: negative weight"),
        (PAJEK + "*Arcs\n1 4\n", "line 7: '4' is not a vertex number"),
        ("dl n=2\ndata:\n0 1 0", "has 3 entries.*calls for 4"),
        ("dl nr=2 nc=3\ndata:\n0 1 0 0 0 1", "one-mode"),
        (BANNER + "real general\n2 2 2\n1 2 1\n", "promises 2 entries"),
        (BANNER + "real general\n2 2 1\n\n1 3 1\n", "line 4: an index"),
        (BANNER + "real general\n2 2 2\n1 2 1\n2 x 1\n", "line 4"),
        (BANNER + "real general\n2 3 1\n1 2 1\n", "2 x 3"),
    ],
)
def test_refusals(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


@pytest.mark.parametrize(
    "pack",
    [
        lambda parts: workbook(**{name: rows.tolist() for name, rows in parts.items()}),
        lambda parts: written(lambda file: np.savez(file, **parts)),
        lambda parts: written(lambda file: scipy.io.savemat(file, parts)),
    ],
)
def test_sheet_picks_a_part_and_the_default_is_noted(load, pack):
    data = pack({"like": 1 - np.eye(5), "trust": np.eye(5, k=1)})
    assert load(data).edges == 10
    assert noted(load(data), "sheet=")
    assert load(data, sheet="trust").edges == 4
    with pytest.raises(InputError, match="Did you mean 'trust'"):
        load(data, sheet="trast")


def test_a_zip_of_several_files_needs_a_name_or_a_hint(load):
    data = zipped(**{"set/one.csv": "a,b", "set/two.csv": "c,d"})
    with pytest.raises(InputError, match=r"several files.*sheet="):
        load(data)
    assert ties(load(data, sheet="two.csv")) == {"c d": 1}
    assert ties(load(zipped(**{"nodes.csv": "a,b", "edges.csv": "c,d"}))) == {"c d": 1}


def test_public_files_give_their_listed_counts(real_networks):
    undeclared = ("email-Eu-core.txt", "krackhardt_advice.csv", "soc-sign-bitcoinalpha.csv")
    with open(real_networks / "MANIFEST.tsv", encoding="utf-8") as manifest:
        entries = [row for row in csv.DictReader(manifest, delimiter="\t") if row["edges"] != "NA"]
    found, listed = {}, {}
    for entry in entries:
        name = entry["file"]
        directed = True if name in undeclared else None
        network = load_network(real_networks / name, directed=directed, negative="keep")
        found[name] = [network.size, network.edges, network.self_loops, network.directed]
        counts = [int(entry[key]) for key in ("nodes", "edges", "self_loops")]
        listed[name] = [*counts, entry["directed"] == "yes"]
    assert found and found == listed


def test_the_twitter_series_covers_its_network(real_networks):
    series = real_networks / "twitter_opinion.txt"
    network = load_network(real_networks / "edges_twitter.txt")
    _, values = match_agents(read_agents(series, series="mean"), network)
    agent, _, value = np.loadtxt(series).T
    expected = [value[agent == int(name)].mean() for name in network.agents]
    np.testing.assert_allclose(values["opinion"], expected)
    with pytest.warns(InputWarning, match="opinion series"):
        assert noted(load_network(series), "opinion series")
