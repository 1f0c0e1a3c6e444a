"""`info` shows what was understood of any file."""

from pathlib import Path

import pytest

WIDE = "id,age,opinion_post,opinion_pre,effort_pre\nida,31,6,2,1\njon,45,,4,0\n"


@pytest.mark.parametrize(
    ("text", "kind", "layout"),
    [
        ("ida,jon\njon,kim\n", "network", "edgelist"),
        ("mentor,pupil,time\n1,2,5\n2,3,6\n", "network", "edgelist"),
        ("from,to,round,opinion\nida,jon,1,a\njon,kim,2,b\n", "network", "edgelist"),
        (",ida,jon\nida,0,1\njon,1,0\n", "network", "matrix"),
        ("id,opinion,friend1,friend2\n1,.2,2,3\n2,.4,3,\n3,.1,1,\n", "network", "nominations"),
        ("round,agent,opinion\n0,ida,.1\n1,ida,.3\n", "log", "long"),
        ("id,opinion_1,opinion_2\n1,2,3\n2,3,4\n3,4,\n4,1,2\n", "log", "wide"),
        ("id,trust_pre,trust_post\nida,2,3\njon,3,4\n", "log", "wide"),
        ("name,date,opinion\nida,2026-01-05,.2\njon,2026-01-06,.4\n", "agents", "agents"),
        ("agent,price\nida,$2\njon,$3\n", "agents", "agents"),
    ],
)
def test_the_kind_of_file_is_found(cli, text, kind, layout):
    Path("file.csv").write_text(text)
    answer = cli.json("info file.csv")
    assert (answer["kind"], answer["layout"]) == (kind, layout)


@pytest.mark.parametrize("words", ["log.csv", "log.csv --scale 1 7", "--log log.csv"])
def test_a_log_shows_its_columns_and_first_rows(cli, words):
    Path("log.csv").write_text(WIDE)
    answer = cli.json("info", words)
    assert answer["columns"]["effort"] == ["effort_pre"] and answer["left_out"] == ["age"]
    assert (answer["surveys"], answer["answers"], answer["missing"]) == (2, 3, 1)
    rows = [tuple(row.values()) for row in answer["first_rows"]]
    assert rows == [("ida", 0, 2, 1), ("ida", 1, 6, None), ("jon", 0, 4, 0), ("jon", 1, None, None)]
    assert all(word in cli("info", words) for word in ("left out", "'age'", "ida"))


def test_files_are_checked_against_the_network(cli):
    Path("log.csv").write_text(WIDE)
    Path("ties.csv").write_text("from,to\nida,jon\n")
    Path("people.csv").write_text("name,openness\njon,0.5\nida,\n")
    answer = cli.json("info ties.csv --log log.csv --agents people.csv")
    assert (answer["nodes"], answer["log_file"]["agents"]) == (2, 2)
    assert "median" in answer["agents_file"]["notes"][-1]
    Path("ties.csv").write_text("from,to\nida,john\n")
    assert "unknown agent 'jon'" in cli.refuses("info ties.csv --log log.csv")


def test_a_faulty_log_is_refused_as_a_log(cli):
    Path("log.csv").write_text("round,agent,opinion\n0,ida,.1\n0,ida,.3\n1,ida,.3\n")
    assert "repeated row" in cli.refuses("info log.csv")
    Path("log.csv").write_text("id,wave,joy,fear\n1,1,2,3\n1,2,3,4\n2,1,5,5\n2,2,1,1\n")
    assert "--log-column opinion=NAME" in cli.refuses("info log.csv")
    assert cli.json("info log.csv --column opinion=joy --column effort=none")["answers"] == 4
    assert "Name a network" in cli.refuses("info")
