"""`jaxopinion design`: the files that it reads and writes."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxopinion as jo

TIES = """source,target,weight
Ann Lee,Bo Li,2
Bo Li,=Cy,1
=Cy,Ann Lee,0.5
#Di,Bo Li,1
Ed,#Di,3
Ed,Ed,1
""".replace("#Di", '"#Di"')
AGENTS = """agent,opinion,openness,max_effort
Ann Lee,1,0.5,
Bo Li,2,0.7,0
=Cy,6,1,
"#Di",7,0.4,1
Ed,3,0.6,
Flo,4,0,
"""
GIVEN = "ties.csv --agents people.csv --add-isolated --scale 1 7"


@pytest.fixture(autouse=True)
def files(cli):
    Path("ties.csv").write_text(TIES)
    Path("people.csv").write_text(AGENTS)


def rerun(cli, answer):
    return cli.json(*map(Path, shlex.split(answer["command"])[1:]), "--trace")


def test_run_and_a_sweep_reach_the_values_reported_for_ties(cli):
    answer = cli.json("design", GIVEN, "--directed --add-ties 2 --lower both --out out")
    run = rerun(cli, answer)
    assert run["polarization"] + run["disagreement"] == pytest.approx(answer["after"])
    assert answer["before"] - sum(answer["gains"]) == pytest.approx(answer["after"])
    assert answer["ties"] and set(answer["baselines"]) == {"random", "most_opposed"}
    spec = {"network": {"file": "out/network.csv"}, "agents": {"file": "out/agents.csv"}}
    spec |= {"scale": [1, 7], "horizon": 1, "policy": {"controller": "none"}}
    row = jo.sweep(spec).to_pandas().iloc[0]
    assert row["polarization"] + row["disagreement"] == pytest.approx(answer["after"])


def test_run_reaches_the_value_reported_for_champions(cli):
    asked = ("design", GIVEN, "--laplacian combinatorial --champions 2 --target 2 --out out")
    answer = cli.json(*asked)
    settled = np.array(rerun(cli, answer)["opinions"][1])
    assert len(settled) == 6 and np.abs(settled - 2).mean() == pytest.approx(answer["after"])
    assert list(pd.read_csv("out/champions.csv")["gain"]) == pytest.approx(answer["gains"])
    assert {"gain.png", "network.png", "design.json"} <= {p.name for p in Path("out").iterdir()}
    again = cli.json("design", GIVEN, "--champions 2 --candidates out/champions.csv")
    assert set(again["champions"]) <= set(answer["champions"])


def test_the_table_has_each_choice_beside_the_simple_rules(cli):
    _, header, first, *_ = cli("design karate --champions 2").splitlines()
    assert header.split() == ["Champion", "Gain", "Reaches", "Random", "Degree", "PageRank"]
    assert first.split()[:2] == ["1", cli.json("design karate --champions 2")["champions"][0]]


@pytest.mark.parametrize(
    "text",
    [
        "Ann Lee\nEd\n",
        "agent\nEd\nAnn Lee\nBo Li\nEd\n",
        "Name;Village\nAnn Lee;north\nEd;south\n",
        "Ed\r\nAnn Lee",
    ],
)
def test_candidates_are_people_with_or_without_a_header(cli, text):
    Path("some.txt").write_text(text)
    answer = cli.json("design", GIVEN, "--champions 2 --candidates some.txt")
    assert sorted(answer["champions"]) == ["Ann Lee", "Ed"]


@pytest.mark.parametrize("header", ["", "source,target\n", "From,To\n", "agent1,agent2\n", "u,v\n"])
def test_candidates_are_pairs_with_or_without_a_header(cli, header):
    Path("some.csv").write_text(f'{header}"#Di",Ann Lee\n')
    answer = cli.json("design", GIVEN, "--add-ties 1 --candidates some.csv")
    assert answer["ties"] == [["#Di", "Ann Lee"]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Edd\nFlo\n", "line 1: unknown agent 'Edd'"),
        ("agent\nFlo\nZed\n", "line 3: unknown agent 'Zed'"),
        ("Ed,Flo,1\n", "add a header"),
        ("Bo Li\n", "max_effort is 0"),
        ("", "empty"),
    ],
)
def test_bad_candidates_are_refused_with_the_cause(cli, text, cause):
    Path("some.csv").write_text(text)
    assert cause in cli.refuses("design", GIVEN, "--champions 1 --candidates some.csv")


def test_a_folder_that_is_a_file_is_refused(cli):
    assert "it is a file" in cli.refuses("design karate --champions 1 --out ties.csv")


def test_a_network_too_large_to_draw_shows_the_chosen():
    found = jo.design(jo.load_network("ring:n=700"), add_ties=2, method="shortlist")
    labels = {text.get_text() for text in found.plot_network().axes[0].texts}
    assert labels - {""} == {name for tie in found.ties for name in tie}
