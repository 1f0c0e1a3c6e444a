import pytest

from jaxopinion.errors import InputError
from jaxopinion.io.surveys.agents import match_agents, read_agents
from jaxopinion.model.scale import Scale

from .network_samples import SAVINGS, noted

ROWS = [
    ("agent", "opinion", "openness"),
    ("Zoë", 0.125, 0.5),
    ("Ann Lee", 1.0, 0.25),
    ("NA", 0.0, 1.0),
    ("007", 0.75, 0.0),
]
SERIES = "a\t2\t0.5\na\t10\t0.75\nb\t1\t1\na\t0\t0.25\nb\t2\tNA\n"


def lists(values):
    return {name: column.tolist() for name, column in values.items()}


@pytest.mark.parametrize("saving", SAVINGS)
def test_every_way_of_saving_gives_the_same_table(save, saving):
    table = read_agents(save(SAVINGS[saving](ROWS)))
    assert table.agents == ("Zoë", "Ann Lee", "NA", "007")
    assert lists(table.values) == {"opinion": [0.125, 1, 0, 0.75], "openness": [0.5, 0.25, 1, 0]}


def test_the_scale_maps_opinions_and_targets_only(save):
    path = save("agent,opinion,target,susceptibility\na,4,7,3\n")
    values = lists(read_agents(path, scale=Scale(1, 7)).values)
    assert values == {"opinion": [0.5], "susceptibility": [3], "target": [1]}


def test_percentages_on_a_scale_to_100_are_points(save):
    table = read_agents(save("agent,opinion\na,25%\n"), scale=Scale(0, 100))
    assert lists(table.values) == {"opinion": [0.25]}


def test_other_column_names(save):
    table = read_agents(save("who,age,view\n#1,30,0.5\n"), columns={"agent": "Who", "opinion": "3"})
    assert (table.agents, lists(table.values)) == (("#1",), {"opinion": [0.5]})
    assert noted(table, "Ignored 1 column: 'age'")


@pytest.mark.parametrize("header", ["", "user\ttime\tvalue\n"])
@pytest.mark.parametrize(("series", "first"), [("first", 0.25), ("last", 0.75), ("mean", 0.5)])
def test_a_series_gives_starting_opinions(save, header, series, first):
    path = save(header + SERIES)
    assert lists(read_agents(path, series=series).values) == {"opinion": [first, 1]}
    with pytest.raises(InputError, match="series="):
        read_agents(path)


def test_a_series_may_have_dates(save):
    path = save("agent,date,opinion\na,2024-02-01,0.5\na,2023-12-31,1\n")
    assert lists(read_agents(path, series="last").values) == {"opinion": [0.5]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("agent,opinion\na,0.5\nb,4\n", "line 3: the opinion 4 is outside.*scale="),
        ("agent,openness\na,1.5\n", "line 2: the openness 1.5"),
        ("agent,susceptibility\na,0\n", "line 2: the susceptibility 0"),
        ("agent,opinion\na,0.5\na,0.5\n", "line 3: agent 'a' is repeated from line 2"),
        ("agent,opinion\na,\n", "line 2: the opinion is empty"),
        ("agent,opinion\n,0.5\n", "line 2: the agent is empty"),
        ("agent,opinion\na,high\n", "line 2: the opinion 'high'"),
        ("agent,opinion\na,0,5\n", "line 2: 3 cells"),
        ("agent,opinon,openness\na,0.5,0.5\n", "'opinon'. Did you mean 'opinion'"),
        ("agent,opinion,Opinion\na,0.5,1\n", "two columns"),
        ("agent,age\na,30\n", "none of the columns"),
        ("who,opinion\na,0.5\n", "no column 'agent'.*columns="),
    ],
)
def test_refusals(save, text, message):
    with pytest.raises(InputError, match=message):
        read_agents(save(text))


def test_matching_follows_the_network(save, load):
    network = load("alice bob\n")
    table = read_agents(save("agent,opinion\nbob,1\nalise,0.5\nalice,0\n", "agents"))
    with pytest.raises(
        InputError, match=r"line 3.*'alise'.*Did you mean 'alice'.*add_isolated=True"
    ):
        match_agents(table, network)
    grown, values = match_agents(table, network, add_isolated=True)
    assert (grown.agents, lists(values)) == (("alice", "bob", "alise"), {"opinion": [0, 1, 0.5]})
    with pytest.raises(InputError, match=r"no row for 1 agent.*'cy'"):
        match_agents(table, load("alice bob\nalise cy\n"))
