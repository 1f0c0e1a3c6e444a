import pytest

from jaxopinion.errors import InputError

from .network_samples import noted, ties

LETTERS = {"a b": 1, "b c": 2, "c a": 3}
NUMBERS = {"0 1": 1, "1 2": 2, "2 0": 3}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",a,b,c\na,0,1,0\nb,0,0,2\nc,3,0,0\n", LETTERS),
        ("Who asks whom\nname;a;b;c\na;0;1;0\nb;0;0;2\nc;3;0;0\n", LETTERS),
        (",c,a,b\na,0,0,1\nb,2,0,0\nc,0,3,0\n", LETTERS),
        ("a b c\na 0 1 0\nb 0 0 2\nc 3 0 0\n", LETTERS),
        ("a,b,c\n0,1,0\n0,0,2\n3,0,0\n", LETTERS),
        ("a,0,1,0\nb,0,0,2\nc,3,0,0\n", LETTERS),
        (",a,b,c\na,-,1,\nb,NA,-,2\nc,3,,-\n", LETTERS),
        ('"","a","b","c"\n"1",0,1,0\n"2",0,0,2\n"3",3,0,0\n', LETTERS),
        ("0 1 0\n0 0 2\n3 0 0\n", NUMBERS),
        ("0,1,2\n0,1,0\n0,0,2\n3,0,0\n", NUMBERS),
        (",0,1,2\n0,0,1,0\n1,0,0,2\n2,3,0,0\n", NUMBERS),
        (",X0,X1,X2\n0,0,1,0\n1,0,0,2\n2,3,0,0\n", NUMBERS),
        (",a,b\na,0,1\nb,0,0\n", {"a b": 1}),
        ("0.5 0.5\n0 1\n", {"0 0": 0.5, "0 1": 0.5, "1 1": 1}),
    ],
)
def test_an_asymmetric_matrix_is_directed_however_it_is_labelled(load, text, expected):
    network = load(text)
    assert network.directed
    assert ties(network) == expected


def test_one_filled_triangle_is_undirected(load):
    network = load(",a,b,c\na,0,,\nb,1,0,\nc,0,2,0\n")
    assert (network.directed, ties(network)) == (False, {"a b": 1, "b c": 2})


def test_a_row_of_na_keeps_its_agent(load):
    network = load(",a,b,c\na,0,1,0\nb,1,0,0\nc,NA,NA,NA\n")
    assert (network.agents, ties(network)) == (("a", "b", "c"), {"a b": 1})
    assert noted(network, "1 whole row")


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("0 1\n1 2\n", 2),
        ("0 1 1\n1 2 1\n2 0 1\n", 3),
        ("1 2 0.5\n2 3 0.5\n3 1 2\n", 3),
        ("1 2 1 1000\n2 3 1 1010\n3 4 1 1020\n4 1 1 990\n", 4),
    ],
)
def test_a_short_edge_list_is_not_taken_for_a_matrix(load, text, edges):
    network = load(text)
    assert network.edges == edges
    assert noted(network, 'format="matrix"')


def test_the_format_settles_a_table_with_two_readings(load):
    text = "1 2 3\n2 3 4\n3 4 5\n"
    with pytest.raises(InputError, match='format="matrix" or format="edgelist"'):
        load(text)
    assert load(text, format="matrix").edges == 6
    assert ties(load(text, format="edgelist")) == {"1 2": 3, "2 3": 4, "3 4": 5}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1 0 0\n0 0 1 0\n0 0 0 1\n", "must be square"),
        ("0 1 0 0 1\n1 0 0 1 0\n0 0 0 1 0\n", "must be square"),
        (",a,b,c\na,0,1,0\nb,0,0,1\n", "must be square"),
        (",a,b,c\na,0,1,0\nb,0,0,1\nd,1,0,0\n", "line 4: the row 'd' has no column"),
        (",a,b,c\na,0,1,0\nb,0,0,x\nc,1,0,0\n", "line 3: the weight 'x'"),
        (",a,b,c\na,0,1,0\nb,0,0,-1\nc,1,0,0\n", "line 3: negative weight -1 from 'b' to 'c'"),
        (",a,b,c\na,0,1,0\nb,0,0,1\nc,1\n", "line 4.*too short"),
        (",a,a,c\na,0,1,0\na,0,0,1\nc,1,0,0\n", "'a' is empty or repeated"),
    ],
)
def test_refusals(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)
