import pytest

from jaxopinion.errors import InputError, InputWarning

from .network_samples import SAVINGS, noted, ties

ROWS = [
    ("source", "target", "weight"),
    ("Zoë", "Ann Lee", 0.5),
    ("Ann Lee", "NA", 2.25),
    ("NA", "007", 1.0),
    ("7", "Zoë", 0.75),
]


@pytest.mark.parametrize("saving", SAVINGS)
def test_every_way_of_saving_gives_the_same_network(load, saving):
    network = load(SAVINGS[saving](ROWS), directed=True)
    assert network.agents == ("Zoë", "Ann Lee", "NA", "007", "7")
    assert ties(network) == {f"{a} {b}": weight for a, b, weight in ROWS[1:]}


PATH = {"1 2": 1, "2 3": 1}
NAMED_PATH = {"ann bob": 1, "bob cy": 1}


@pytest.mark.parametrize(
    ("text", "expected", "note"),
    [
        ("1 2\n2 3", PATH, "undirected"),
        ("1 2\n", {"1 2": 1}, "directed=True"),
        ("  1   2 # first\n2\t3\n", PATH, ""),
        ("1\t2\n2 3\n1\t2\n", {"1 2": 2, "2 3": 1}, "1 repeated edge"),
        ("My network\n\nu v\n1 2\n2 3\n", PATH, "title"),
        ("A list of the ties\nann bob\nbob cy\n", NAMED_PATH, "title"),
        ("Friends survey\nann bob 1\nbob cy 1\n", NAMED_PATH, "title"),
        ("id,p,q\n1,ann,bob\n2,bob,cy\n", NAMED_PATH, "Ignored 1 column: 'id'"),
        ("mentor,pupil\n1,2\n2,3\n", PATH, "header=False"),
        ("name1,name2\nann,bob\nbob,cy\n", NAMED_PATH, "header=False"),
        ("node1,node2\nnode2,node3\n", {"node1 node2": 1, "node2 node3": 1}, ""),
        ("start,end\nend,middle\n", {"end start": 1, "end middle": 1}, ""),
        ("ann,bob\ncy,dee\n", {"ann bob": 1, "cy dee": 1}, "header=True"),
        ("from_id,to_id\nann,bob\nbob,cy\n", NAMED_PATH, ""),
        ('"","V1","V2"\n"1","ann","bob"\n"2","bob","cy"\n', NAMED_PATH, ""),
        ('"","V1","V2"\n"1",1,2\n"2",2,3\n', PATH, ""),
        ('"from" "to"\n"1" "ann" "bob"\n"2" "bob" "cy"\n', NAMED_PATH, ""),
        ("1 2 1082008561\n2 3 1082123439\n", PATH, "looks like times"),
        ("1,2,2020-01-31\n2,3,2020-02-01\n", PATH, "looks like times"),
        ("1 2 4 1082008561\n2 3 5 1082123439\n", {"1 2": 4, "2 3": 5}, "Ignored 1 column"),
        ("from,to,year\n1,2,5\n2,3,6\n", PATH, "Ignored 1 column: 'year'"),
        ("ann,bob,friend\nbob,cy,foe\n", NAMED_PATH, "Ignored 1 column"),
        ("ego,alter,advice\n1,2,1\n2,3,1\n1,3,0\n", PATH, "weight 0 as no tie"),
        ("ego,alter,tie\n1,2,TRUE\n2,3,TRUE\n1,3,FALSE\n3,3,NA\n", PATH, "weight NA"),
        ("1 2 {'weight': 2.5, 'a': 'b c'}\n2 3 {}\n", {"1 2": 2.5, "2 3": 1}, ""),
        ("1.0,2.0,0.5\n2.0,3.0,1.0\n", {"1 2": 0.5, "2 3": 1}, "whole numbers"),
        ("a b\nb c 2\n", {"a b": 1, "b c": 2}, "without a weight"),
        ("a b 0,5\nb c 1,5\n", {"a b": 0.5, "b c": 1.5}, "decimal"),
        ("a;b;1.234,5\nb;c;2.000\n", {"a b": 1234.5, "b c": 2000}, ""),
        ("Agent 1,2\nAgent 2,3\n", {"2 Agent 1": 1, "3 Agent 2": 1}, ""),
        ('"Lee, Ann"\t"Ray, Bob"\n', {"Lee, Ann Ray, Bob": 1}, ""),
        ("#a,#b\n#b,c\n", {"#a #b": 1, "#b c": 1}, ""),
        ("1,2\n#1,3\n2,3\n", PATH, "as comments"),
        ("from,to\n1,2\nfrom,to\n2,3\n", PATH, "repeated header"),
        ("% bip unweighted\n1 1\n", {"left-1 right-1": 1}, "bipartite"),
    ],
)
def test_quirks(load, text, expected, note):
    network = load(text)
    assert ties(network) == expected
    assert not note or noted(network, note)


@pytest.mark.parametrize(
    ("text", "options", "directed", "expected"),
    [
        ("# Directed graph\na b\n", {}, True, {"a b": 1}),
        ("# Undirected graph\na b\n", {}, False, {"a b": 1}),
        ("% asym positive\na b\n", {}, True, {"a b": 1}),
        ("# Directed graph\na b\nb a\n", {}, False, {"a b": 1}),
        ("# Directed graph\na b 1\nb a 2\n", {}, True, {"a b": 1, "b a": 2}),
        ("# Directed graph\na b\n", {"directed": False}, False, {"a b": 1}),
        ("a b\nb a\n", {"directed": True}, True, {"a b": 1, "b a": 1}),
        ("a b 1\na b 2\nb a 2\n", {}, False, {"a b": 3}),
        ("a b\n", {"directed": True, "reverse": True}, True, {"b a": 1}),
        ("a b 4\na b 2\n", {"unweighted": True}, False, {"a b": 1}),
        ("Source,Target,Type,Id,Weight\na,b,Directed,7,2\n", {}, True, {"a b": 2}),
        (
            "Source,Target,Type\na,b,Directed\nb,c,Undirected\n",
            {},
            True,
            {"a b": 1, "b c": 1, "c b": 1},
        ),
        ("a b 5\na b -1\nb c 1\n", {"negative": "drop"}, False, {"a b": 5, "b c": 1}),
        ("a b 5\na b -1\nb c 1\nc b -2\n", {"negative": "keep"}, False, {"a b": -1, "b c": -2}),
        (
            "x,y,z\n3,a,b\n",
            {"columns": {"source": "z", "target": "2", "weight": "X"}},
            False,
            {"a b": 3},
        ),
        ("a b -4\n", {"columns": {"weight": "none"}}, False, {"a b": 1}),
        ("p,q\na,b\n", {"header": True}, False, {"a b": 1}),
        ("from,to\n", {"header": False}, False, {"from to": 1}),
        ("a:b\n", {"delimiter": ":"}, False, {"a b": 1}),
        ("a;b;1,234\n", {"decimal": ","}, False, {"a b": 1.234}),
        ("a;b;1,234\n", {"decimal": "."}, False, {"a b": 1234}),
        ("Иван,Пётр\n".encode("cp1251"), {"encoding": "cp1251"}, False, {"Иван Пётр": 1}),
        ("a b c\nd\n", {"format": "adjlist"}, False, {"a b": 1, "a c": 1}),
    ],
)
def test_direction_merging_and_options(load, text, options, directed, expected):
    network = load(text, **options)
    assert (network.directed, ties(network)) == (directed, expected)


@pytest.mark.parametrize(
    ("text", "agents"),
    [
        ("10 9\n-2 9\n", ("-2", "9", "10")),
        ("10 9\n09 9\n", ("10", "9", "09")),
        ("from,to\nb,a\nc,\n", ("b", "a", "c")),
        ("% sym unweighted\n% 1 3 3\n1 3\n", ("1", "2", "3")),
        ("a b 1\na c 0\n", ("a", "b", "c")),
    ],
)
def test_agent_order_and_isolated_agents(load, text, agents):
    assert load(text).agents == agents


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("# nothing\n", {}, "empty"),
        ("source,target\n", {}, "empty"),
        ("a b 2\n\na b -1\n", {}, "line 3: negative weight -1.*negative=.drop."),
        ("a b 1\nb c x\n", {}, "line 2: the weight 'x'"),
        ("a b 1\nb c nan\n", {}, "line 2: the weight"),
        ("a b inf\n", {}, "line 1: the weight"),
        ("from,to,weight\na,b,\nb,c,1\n", {}, "line 2: the weight is empty"),
        ("1 2\n3\n4 5\n", {}, "line 2.*lacks a source or a target"),
        ("from,to,weight\na,b,0,5\n", {}, "line 2: 4 cells where 3"),
        ("a,b,0,5\nb,c,1,25\n", {}, "line 1: '0,5' may be one number or two"),
        ("Ann Lee Bob\nBob Cy Ray\n", {}, "double quotes"),
        ("1 2 3 4\n2 3\n3 4 5\n", {}, "format=.adjlist"),
        ("a;b;1,234\n", {}, "line 1.*decimal="),
        ('a,b\n"c,d\ne,f\n', {}, "line 2: a quote opens"),
        ("agent,opinion\na,0.5\n", {}, "no target column"),
        ("from,to,weight\na,b,1\n", {"columns": {"weight": "wieght"}}, "Did you mean 'weight'"),
        ("a b\n", {"columns": {"sorce": "1"}}, "Did you mean 'source'"),
        ("a b\n", {"format": "grapml"}, "Did you mean 'graphml'"),
        ("a b\n", {"encoding": "klingon"}, "unknown encoding"),
        ("a,b\nИван,Пётр\n".encode("cp1251"), {}, "line 2.*encoding="),
        ("Zoë,b\n".encode() + b"Zo\xeb,c\n", {}, "line 2.*encoding="),
        ("<!DOCTYPE html><html>Not found</html>", {}, "web page"),
    ],
)
def test_refusals(load, text, options, message):
    with pytest.raises(InputError, match=message):
        load(text, **options)


@pytest.mark.parametrize("size", [9, 40_000])
def test_a_first_row_that_may_hold_counts_is_doubted(load, size):
    edges = "".join(f"{k} {k + 1}\n" for k in range(size - 1))
    counted = f"{size} {size - 1}\n{edges}"
    with pytest.warns(InputWarning, match="pass header=True if it counts nodes and edges"):
        load(counted)
    assert not noted(load(edges), "counts nodes")
    skipped = load(counted, header=True)
    assert (skipped.size, skipped.edges) == (size, size - 1)
