"""Logs and agents files as people keep them give the clean log."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import jaxopinion as jo
from jaxopinion.io.surveys.agents import read_agents

OPINIONS = [[0.1, 0.2], [0.3, np.nan], [0.5, 0.6]]
EFFORT = [[1, 0], [0, 1]]
LONG = "{2},ida,0.5,\n{2},jon,0.6,\n{0},ida,0.1,1\n{0},jon,0.2,0\n{1},ida,0.3,0\n{1},jon,,1\n"
HEADER = "round,agent,opinion,effort\n"
WIDE = "ida,0.1,1,0.3,0,0.5\njon,0.2,0,,1,0.6\n"


def assert_clean(log, effort=EFFORT):
    assert log.agents == ("ida", "jon")
    assert_array_equal(log.opinions, OPINIONS)
    assert_array_equal(log.effort, effort)


@pytest.mark.parametrize(
    ("rounds", "first"),
    [
        (("Wave 9", "wave 10", "Wave 11"), 9),
        (("T0", "T1", "T2"), 0),
        (("1st survey", "2nd survey", "3rd survey"), 1),
        (("202511", "202512", "202601"), 0),
        (("202603", "202604", "202605"), 202603),
        (("20251229", "20260105", "20260112"), 0),
        (("2025-12-29", "2026-01-05", "2026-01-12 09:30"), 0),
        (("29.12.2025", "05.01.2026", "12.01.2026"), 0),
        (("12/29/25", "1/5/26", "1/12/26"), 0),
        (("1/2/2026", "1/3/2026", "1/4/2026"), 0),
        (("2025-11", "2025-12", "2026-01"), 0),
        (("Nov 2025", "Dec 2025", "Jan 2026"), 0),
        (("November 2025", "December 2025", "January 2026"), 0),
        (("2025Q3", "2025Q4", "2026Q1"), 0),
        (("2025-W51", "2025-W52", "2026-W01"), 0),
    ],
)
def test_rounds_by_label_or_date(save, rounds, first):
    log = jo.read_log(save(HEADER + LONG.format(*rounds)))
    assert_clean(log)
    assert log.first_round == first


@pytest.mark.parametrize(
    ("rounds", "message"),
    [
        (("Wave 1", "Wave 2", "Wave 4"), "round 3 is skipped"),
        (("spring", "summer", "autumn"), "cannot be put in order"),
        (("red 1", "red 2", "blue 1"), "cannot be put in order"),
        (("01/02/2026", "02/01/2026", "03/03/2026"), "if the day is first"),
    ],
)
def test_rounds_with_no_sure_order_are_refused(save, rounds, message):
    with pytest.raises(jo.InputError, match=message):
        jo.read_log(save(HEADER + LONG.format(*rounds)))


def test_a_month_that_may_be_skipped_is_doubted(save):
    with pytest.warns(jo.InputWarning, match="'202602' was read as the round after '202512'"):
        jo.read_log(save(HEADER + LONG.format(202511, 202512, 202602)))


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("agent,opinion_1,effort_1,opinion_2,effort_2,opinion_3", {}),
        ("Participant ID,Response 9,Effort 9,Response 10,Effort 10,Response 11", {}),
        ("name,w1_opinion,w1_effort,w2_opinion,w2_effort,w3_opinion", {}),
        (",opinion.t0,effort.t0,opinion.t1,effort.t1,opinion.t2", {}),
        (
            "id,Opinion (wave 1),Effort (wave 1),Opinion (wave 2),Effort (wave 2),Opinion (wave 3)",
            {},
        ),
        ("id,opinion 2025-12,effort 2025-12,opinion 2026-01,effort 2026-01,opinion 2026-02", {}),
        ("id,trust1,effort1,trust2,effort2,trust3", {}),
        (
            "who,trust1,visits1,trust2,visits2,trust3",
            {"columns": {"agent": "who", "opinion": "trust", "effort": "visits"}},
        ),
    ],
)
def test_one_row_a_person(save, header, options):
    assert_clean(jo.read_log(save(f"{header}\n{WIDE}"), **options))


@pytest.mark.parametrize(("yes", "no"), [("yes", "No"), ("TRUE", "FALSE"), ("Y", "n")])
def test_effort_as_yes_or_no(save, yes, no):
    rows = LONG.format(0, 1, 2).replace(",1\n", f",{yes}\n").replace(",0\n", f",{no}\n")
    assert_clean(jo.read_log(save(HEADER + rows)))


def test_no_effort_column_is_no_effort_unless_another_could_be_it(save):
    none = np.zeros((2, 2))
    wide = "id,response_3,response_1,response_2\nida,0.5,0.1,0.3\njon,0.6,0.2,NA\n"
    assert_clean(jo.read_log(save(wide)), none)
    rows = "".join(f"{row.rpartition(',')[0]}\n" for row in LONG.format(0, 1, 2).splitlines())
    assert_clean(jo.read_log(save("round,agent,opinion\n" + rows)), none)
    for text in (
        "round,agent,opinion,visits\n" + LONG.format(0, 1, 2),
        "id,opinion1,visits1,opinion2,visits2,opinion3\n" + WIDE,
    ):
        with pytest.warns(jo.InputWarning, match="If it is in 'visits'"):
            jo.read_log(save(text))
        assert_clean(jo.read_log(save(text), columns={"effort": "none"}), none)


def test_rows_without_names_are_never_matched_to_a_network_by_position(save):
    path = save("response_1,response_2\n0.1,0.2\n0.3,0.4\n")
    assert jo.read_log(path).agents == ("1", "2")
    with pytest.raises(jo.InputError, match="no column 'agent'"):
        jo.read_log(path, network=jo.load_network("complete:n=2"))


def qualtrics(header, questions, rows):
    ids = ",".join(f'"{{""ImportId"":""{name}"",""timeZone"":""Z""}}"' for name in ["s", *header])
    top = f"StartDate,{','.join(header)}\nStart Date,{','.join(questions)}\n{ids}\n"
    return top + "".join(f"2026-03-02 10:00:00,{row}\n" for row in rows.splitlines())


def test_a_qualtrics_export(save):
    names, rows = HEADER.strip().split(","), LONG.format(0, 1, 2)
    asked = ["Which wave?", "Your name", '"How willing are you, from 0 to 1?"', "Visits"]
    text = qualtrics(names, asked, rows)
    assert_clean(jo.read_log(save(text)))
    assert_clean(jo.read_log(save(text.encode("utf-16"))))
    assert_clean(jo.read_log(save(qualtrics(["Q1", "Q2", "Q3", "Q4"], names, rows))))
    wide = ["agent", "opinion_1", "effort_1", "opinion_2", "effort_2", "opinion_3"]
    assert_clean(jo.read_log(save(qualtrics(wide, ["Say"] * 6, WIDE))))
    book = io.BytesIO()
    pd.read_csv(io.StringIO(text), skiprows=[2]).to_excel(book, index=False)
    assert_clean(jo.read_log(save(book.getvalue())))
    people = read_agents(save(qualtrics(["agent", "openness"], ["Name", "Open?"], "ida,0.4")))
    assert (people.agents, people.values["openness"].tolist()) == (("ida",), [0.4])


def test_codes_for_missing_values(save):
    text = HEADER + LONG.format(8, 9, 10).replace("jon,,1", "jon,-99,1").replace("0.2,0", "0.2,9.0")
    with pytest.raises(jo.InputError, match="missing="):
        jo.read_log(save(text))
    assert_clean(jo.read_log(save(text), missing=[-99, 9]))
    series = save("agent,time,opinion\nida,Wave 10,refused\nida,Wave 9,0.3\nida,Wave 8,0.1\n")
    assert read_agents(series, series="last", missing="Refused").values["opinion"] == [0.3]
    with pytest.raises(jo.InputError, match=r"line 2.*missing-value code"):
        read_agents(save("agent,susceptibility\nida,99\n"), missing=99)


def test_a_kept_log_gives_the_advice_of_the_clean_one(cli, tmp_path):
    (tmp_path / "ties.txt").write_text("jon ida\n")
    (tmp_path / "clean.csv").write_text(HEADER + LONG.format(1, 2, 3))
    wide = "id,opinion_1,effort_1,opinion_2,effort_2,opinion_3\n" + WIDE.replace(",,1", ",-9,yes")
    (tmp_path / "kept.csv").write_text(wide)
    flags = "--network ties.txt --budget 5 --horizon 4"
    clean, kept = (
        cli.json(f"advise {log} {flags}") for log in ("clean.csv", "kept.csv --log-missing -9")
    )
    assert sum(clean["effort"]) > 0 and clean | {"notes": 0} == kept | {"notes": 0}


def test_one_person_spelt_two_ways_is_doubted(save):
    with pytest.warns(jo.InputWarning, match="'ida', 'Ida' differ only in case"):
        jo.read_log(save(HEADER + "0,ida,0.1,1\n1,Ida,0.2,\n"))
