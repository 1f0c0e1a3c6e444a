"""Files that invite a wrong reading: each is read rightly, doubted aloud, or refused by name."""

import io
import re

import networkx as nx
import numpy as np
import openpyxl
import pytest

import jaxopinion as jo

from .network_samples import noted, ties

CHAIN = {"4 7": 1, "7 9": 1, "2 9": 1}
NAMES = {"ida jon": 1, "jon kim": 1, "kim lou": 1}
SURVEY = {"21 22": 1, "21 24": 1, "22 23": 1, "23 21": 1, "23 24": 1, "24 22": 1}
GRAPHML = '<graphml><key id="weight"/><graph edgedefault="{}">{}</graph></graphml>'
NODES = '<node id="p"/><node id="q"/><node id="r"/>'


def gexf(attribute, edges, nodes=NODES):
    attributes = f'<attributes class="edge">{attribute}</attributes>'
    return f"<gexf><graph>{attributes}<nodes>{nodes}</nodes><edges>{edges}</edges></graph></gexf>"


def values(*weights):
    listed = "".join(f'<attvalue for="0" value="{weight}"/>' for weight in weights)
    return f"<attvalues>{listed}</attvalues>"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("4, 7\n7, 9\n9, 2\n", CHAIN),
        ("from, to, weight\n4, 7, 0.5\n7, 9, 3\n", {"4 7": 0.5, "7 9": 3}),
        ("4, 7, 0.5\n7, 9, 3\n", {"4 7": 0.5, "7 9": 3}),
        ("4; 7; 0,5\n7; 9; 3\n", {"4 7": 0.5, "7 9": 3}),
        ("4,7;\n7,9;\n9,2;\n", CHAIN),
        ("4 7,\n7 9,\n9 2,\n", CHAIN),
        ("(4, 7)\n(7, 9)\n(9, 2)\n", CHAIN),
        ("['ida', 'jon'],\n['jon', 'kim'],\n['kim', 'lou']\n", NAMES),
        (
            "(1, 1) (1, 2) {}\n(1, 2) (2, 2) {'weight': 4}\n",
            {"(1, 1) (1, 2)": 1, "(1, 2) (2, 2)": 4},
        ),
        ("(1, 1),(1, 2)\n(1, 2),(2, 2)\n", {"(1, 1) (1, 2)": 1, "(1, 2) (2, 2)": 1}),
        ("4 -> 7\n7 -> 9\n9 -> 2\n", CHAIN),
        ("ida -- jon\njon -- kim\nkim -- lou\n", NAMES),
        ("4: 7\n9: 7 2\n", CHAIN),
        # As gv2gml writes an edge that has no weight beside one that has.
        (
            'graph [ node [ id 0 name "p" ] node [ id 1 name "q" ] node [ id 2 name "r" ]'
            ' edge [ source 0 target 1 weight 2 ] edge [ source 1 target 2 weight "" ] ]',
            {"p q": 2, "q r": 1},
        ),
        ("4 [7]\n9 [7, 2]\n", CHAIN),
        ("edge,u,v\n1,4,7\n2,7,9\n3,9,2\n", CHAIN),
        ("no, from, to\n1, 4, 7\n2, 7, 9\n3, 9, 2\n", CHAIN),
        ("1,ida,jon\n2,jon,kim\n3,kim,lou\n", NAMES),
        ("advice,ida,jon\nadvice,jon,kim\nadvice,kim,lou\n", NAMES),
        ('"X1" "X2"\n"1" 4 7\n"2" 7 9\n"3" 9 2\n', CHAIN),
        ('"ego" "alter"\n"3" 4 7\n"8" 7 9\n"11" 9 2\n', CHAIN),
        ('"p"\t"q"\n"2"\t"ida"\t"jon"\n"5"\t"jon"\t"kim"\n"6"\t"kim"\t"lou"\n', NAMES),
        (
            "When,You,Whom\n3/1/2026 8:00,ida,jon\n3/1/2026 9:30,jon,kim\n3/2/2026 7:00,kim,lou\n",
            NAMES,
        ),
        ("2026-03-01,ida,jon\n2026-03-01,jon,kim\n2026-03-02,kim,lou\n", NAMES),
        ('from,to\nida,jon\nkim,"jon, lou"\nlou,\njon,ida\n', NAMES),
        ("id,name1,name2\n1,ida,jon\n2,jon,kim\n3,kim,lou\n", NAMES),
        ("id,node1,node2\n1,4,7\n2,7,9\n3,9,2\n", CHAIN),
        ("Anna (HR),Bo\nBo,Cy [2]\n", {"Anna (HR) Bo": 1, "Bo Cy [2]": 1}),
        (
            "10.0.0.1,10.0.0.2,3\n10.0.0.2,10.0.0.3,4\n",
            {"10.0.0.1 10.0.0.2": 3, "10.0.0.2 10.0.0.3": 4},
        ),
        (
            ",p,q,r,All\np,0,2,1,3\nq,1,0,0,1\nr,0,4,0,4\nAll,1,6,1,8\n",
            {"p q": 2, "p r": 1, "q p": 1, "r q": 4},
        ),
        ("who;p;q;r;Sum\np;0;2;0;2\nq;1;0;0;1\nr;0;4;0;4\n", {"p q": 2, "q p": 1, "r q": 4}),
        (",p,q,r\np,0,2,0\nq,1,0,0\nr,0,4,0\nTotal,1,6,0\n", {"p q": 2, "q p": 1, "r q": 4}),
        (
            "*Vector age\n*Vertices 2\n31\n45\n*Network\n*Vertices 2\n*Arcs\n2:1 2 5\n1: 2 1\n",
            {"1 2": 5, "2 1": 1},
        ),
        (
            "DL N=3 FORMAT=edgelist1\nROW LABELS:\np q r\nCOL LABELS:\nq r p\n"
            "DATA:\n1 1 2\n3 3 5\n",
            {"p q": 2, "r p": 5},
        ),
        (
            "graph [ directed 1 node [ id 1 ] node [ id 2 ] node [ id 3 ] node [ id 4 isGroup 1 ]"
            " edge [ source 1 target 2 directed 0 ] edge [ source 2 target 3 ] ]",
            {"1 2": 1, "2 1": 1, "2 3": 1},
        ),
        (
            GRAPHML.format(
                "directed",
                f'<node id="box"><graph>{NODES}</graph></node>'
                '<edge source="p" target="q" directed="0"/><edge source="q" target="r"/>'
                '<edge source="r" target="p"><data key="weight">NaN</data></edge>',
            ),
            {"p q": 1, "q p": 1, "q r": 1},
        ),
        (
            gexf(
                '<attribute id="0" title="Weight"><default>2.5</default></attribute>',
                '<edge source="p" target="q"/><edge source="q" target="r" weight="4"/>',
                f'<node id="box"><nodes>{NODES}</nodes></node>',
            ),
            {"p q": 2.5, "q r": 4},
        ),
    ],
)
def test_the_better_reading_is_taken(load, text, expected):
    network = load(text)
    assert ties(network) == expected
    names = (name for name in network.agents if not any(name in pair for pair in expected))
    assert not list(names)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("pupil,friend1,friend2\n21,22,24\n22,23,\n23,21,24\n24,22,NA\n", {}),
        ("ID;Age;Nom 1;Nom 2;Nom 3\n21;9;22;24;\n22;9;23;;\n23;10;21;24;\n24;9;22;;\n", {}),
        (",id,Q3_1,Q3_2\n0,21,22,24.0\n1,22,23,\n2,23,21,24.0\n3,24,22,\n", {}),
        ("respondent,best friend,second friend\n21,22,24\n22,23\n23,21,24\n24,22\n", {}),
        ("user,friend,friend,friend\n21,22,24,\n22,23,,\n23,21,,24\n24,22,,\n", {}),
        ("id,f1,f2\n21,22,24\n22,23,-99\n23,21,24\n24,22,0\n", {"missing": [-99, 0]}),
        ("id,palA,palB\n21,22,24\n22,23,\n23,21,24\n24,22,\n", {}),
        ("me,you,also\n21,22,24\n22,23,\n23,21,24\n24,22,\n", {"format": "nominations"}),
        (
            "me you also\n21 22 24\n22 23\n23 21 24\n24 22\n",
            {"format": "adjlist", "header": True, "directed": True},
        ),
        (
            "id,foe1,foe2,pal1,pal2\n21,23,,22,24\n22,21,,23,\n23,22,,21,24\n24,21,,22,\n",
            {"columns": {"target": "pal"}},
        ),
    ],
)
def test_nomination_surveys(load, text, options):
    network = load(text, **options)
    assert (network.directed, network.size, ties(network)) == (True, 4, SURVEY)


@pytest.mark.parametrize(
    ("text", "doubt", "cure", "cured"),
    [
        ("Mentor,Pupil\nida,jon\njon,kim\nkim,lou\n", "header=True", {"header": True}, NAMES),
        ("0,1\n4,7\n7,9\n9,2\n", "header=True", {"header": True}, CHAIN),
        ("a b\n1 4 7\n2 7 9\n3 9 2\n", "as a title.*header=True", {"header": True}, CHAIN),
        (
            "1,4,7\n2,7,9\n3,9,2\n4,4,9\n",
            "holds agents' names",
            {"columns": {"source": 2, "target": 3, "weight": "none"}},
            CHAIN | {"4 9": 1},
        ),
        (
            "ida\tpp\tjon\njon\tpd\tkim\nkim\tpp\tida\n",
            "SIF",
            {"columns": {"source": 1, "target": 3}},
            {"ida jon": 1, "jon kim": 1, "ida kim": 1},
        ),
        (
            "0 1 1 10 0\n9 0 9 10 9\n0 1 0 10 1\n10 10 10 0 10\n1 0 0 10 0\n",
            "missing=.9, 10",
            {"missing": "9,10"},
            {"0 1": 1, "0 2": 1, "2 1": 1, "2 4": 1, "4 0": 1},
        ),
        ("from,to,weight\n4,7,1\n7,9,1\n9,2,1\n2,4,99\n", "missing=.99", {"missing": 99}, CHAIN),
        ("4,7\n7,9\n9,2\n2,-99\n", "missing=.-99", {"missing": -99}, CHAIN),
        ("4,7\n7,9\n9,2\n2,NA\n", "missing=..NA", {"missing": "NA"}, CHAIN),
        (
            "id,pal1,pal2\n21,22,24\n22,23,99\n23,21,24\n24,22,99\n",
            "missing=.99",
            {"missing": 99},
            SURVEY,
        ),
        ("# 4\n7 3\n# 9\n7 3\n2 3\n", "LGL", {"format": "edgelist"}, {"3 7": 2, "2 3": 1}),
    ],
)
def test_a_doubt_names_a_cure_that_works(load, text, doubt, cure, cured):
    with pytest.warns(jo.InputWarning) as caught:
        network = load(text)
    for said in (network.notes, [str(warning.message) for warning in caught]):
        assert any(re.search(doubt, note) for note in said)
    assert ties(load(text, **cure)) == cured


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("Ida,Jon\nJon,Kim\nkim,Ida\n", "'Kim', 'kim' differ only in case"),
        ("id,person1,person2\n1,2,3\n2,3,4\n3,4,1\n4,2,4\n", "format=.nominations"),
        ("# Nodes: 9 Edges: 9\n1 2\n2 3\n", "cut short"),
        ("20 51 52\n40 51 53\n40 52 53\n60 53 51\n", "column 3 holds agents' names"),
        ("1\tpp\t2\n2\tpd\t3\n3\tpp\t1\n", "SIF"),
        ("a\tpp\tb\nc\tpp\td\n", "SIF"),
        ("0 2 1 0\n1 0 3 1\n0 2 0 0\n8 8 8 0\n", "missing=.8"),
        ("# ida\njon 2\nkim 3\n", "LGL"),
        ("a,b\nb,c\nc,d\nd,e\ne,f (x\n", "wrongly cut"),
        ("from,to\na,b\nc,\nd,\ne,\n", "3 of the 5 agents have no tie"),
        ("a,b,1\nb,c,2\nc,d,3\nd,e,4\ne,a,5\n", "count the rows"),
        ("2026-01-05,a\n2026-01-06,a\n", "dates or times"),
        ("0 1 1 2\n1 0 0 1\n0 1 0 1\n1 2 1 4\n", "totals"),
        (",p,q,Total\np,0,1,5\nq,1,0,7\nTotal,1,1,0\n", "totals"),
        ("id,foe1,foe2,pal1,pal2\n1,3,,2,4\n2,1,,3,\n3,2,,1,4\n4,1,,2,\n", "target.: .pal"),
        ("from,to\nida,jon\njon,#N/A\n#N/A,kim\nkim,ida\n", "2 rows with a missing name"),
        (
            gexf(
                '<attribute id="0" title="weight"/>',
                f'<edge source="p" target="q">{values(0, 6)}</edge>',
            ),
            "over time",
        ),
        (
            GRAPHML.format(
                "directed",
                '<node id="s"/><node id="box"><graph/></node><edge source="s" target="box"/>',
            ),
            "the group 'box'",
        ),
    ],
)
def test_other_signs_of_a_misreading(load, text, doubt):
    with pytest.warns(jo.InputWarning, match=doubt):
        load(text)


def test_the_signs_are_seen_in_large_files_too(load):
    edges = "".join(f"{100 + k}, {101 + k}\n" for k in range(30_000))
    assert (load(edges).size, load(edges).agents[0]) == (30_001, "100")
    with pytest.warns(jo.InputWarning, match="header=True"):
        load("0, 1\n" + edges)


@pytest.mark.parametrize(
    ("content", "name", "kind"),
    [
        ("nodedef> name\nx\ny\nedgedef> node1,node2\nx,y\n", "data", "GDF"),
        ("# x\ny\nz\n# y\nz\n", "data", "LGL"),
        ("# 1\n2 3\n", "ties.lgl", "LGL"),
        ("x pp y z\n", "ties.sif", "SIF"),
        ('/* by hand */\n// ties\ndigraph "my ties"\n{\n1 -> 2\n}\n', "data", "DOT"),
        ("1 Ida\n2 Jon\n#\n1 2\n", "data", "TGF"),
        ("c ties\np edge 2 1\ne 1 2\n", "data", "DIMACS"),
        (b"RDX3\nX\n\0\0\0\3", "data", "R data"),
    ],
)
def test_a_format_that_is_not_read_is_named(save, content, name, kind):
    with pytest.raises(jo.InputError, match=f"is an? {kind}"):
        jo.load_network(save(content, name))


def test_the_cures_for_sif_and_gdf_work(save):
    sif = save("ida pp jon\njon pd kim\nkim pp lou\n", "ties.sif")
    assert ties(jo.load_network(sif, columns={"source": "1", "target": "3"})) == NAMES
    below_edgedef = save("ida,jon,2.0\njon,kim,1.0\n")
    assert ties(jo.load_network(below_edgedef)) == {"ida jon": 2, "jon kim": 1}


def workbook(sheets, hidden=()):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.active = len(sheets) - 1
    book.save(file)
    return file.getvalue()


def test_a_visible_sheet_comes_before_a_hidden_one(load):
    book = workbook({"edges": [("old", "older")], "now": [("ida", "jon")]}, hidden=["edges"])
    assert ties(load(book)) == {"ida jon": 1} and noted(load(book), "hidden 'edges'")
    assert ties(load(book, sheet="edges")) == {"old older": 1}


def test_a_failed_look_up_is_missing_and_no_name(load):
    rows = [("from", "to", "weight"), ("ida", "jon", 2), ("jon", "#N/A", 1), ("jon", "kim", "#N/A")]
    with pytest.warns(jo.InputWarning, match="missing name"):
        network = load(workbook({"ties": rows}))
    assert (network.agents, ties(network)) == (("ida", "jon", "kim"), {"ida jon": 2})


def test_a_formula_with_no_value_is_refused_where_it_matters(load):
    rows = [("from", "to", "weight", "check"), ("ida", "jon", 2, "=C2*2")]
    assert ties(load(workbook({"ties": rows}))) == {"ida jon": 2}
    for table in ([rows[0], ("ida", "jon", "=1+1")], [("ida", "jon"), ("jon", "kim", "=1+1")]):
        with pytest.raises(jo.InputError, match="cell C2: this is a formula with no stored value"):
            load(workbook({"ties": table}))


@pytest.mark.parametrize("attribute", ["value", "Weight"])
def test_a_graph_has_the_weights_of_its_gml_file(tmp_path, attribute):
    graph = nx.Graph(
        [("p", "q", {attribute: 3.0}), ("q", "r", {}), ("r", "p", {attribute: np.nan})]
    )
    nx.write_gml(graph, tmp_path / "graph.gml")
    expected = {"p q": 3, "q r": 1}
    assert ties(jo.load_network(graph)) == ties(jo.load_network(tmp_path / "graph.gml")) == expected


def test_masked_cells_are_no_ties():
    matrix = np.ma.masked_equal([[0, 2, 9], [9, 0, 1], [9, 9, 0]], 9)
    assert ties(jo.load_network(matrix)) == {"0 1": 2, "1 2": 1}


def test_a_doubt_reaches_standard_error_and_the_report(cli, capsys, tmp_path):
    (tmp_path / "ties.csv").write_text("Mentor,Pupil\nida,jon\njon,kim\nkim,lou\n")
    (tmp_path / "study.toml").write_text(
        'horizon = 2\n[network]\nfile = "ties.csv"\n[policy]\ncontroller = "none"\n'
    )
    for command in ("info ties.csv", "sweep study.toml --out out"):
        printed = cli.printed(command)
        assert len(re.findall("^Warning: .*ties.csv.*--header", printed.err, re.M)) == 1
        assert "never come again" not in printed.out
    page = (tmp_path / "out" / "report.html").read_text()
    assert page.index("Warning:") < page.index("never come again") < page.index("<figure>")
    assert cli.json("info ties.csv --header --missing -99,-98 --missing 9 10")["nodes"] == 4
