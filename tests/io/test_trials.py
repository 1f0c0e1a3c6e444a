"""Trials as people hold them."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxopinion as jo


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        Path(tmp_path, "trial.csv").write_text(text.replace(" / ", "\n") + "\n")
        return jo.read_log(tmp_path / "trial.csv", **options)

    return read


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("agent,effort,opinion / a,1,1 / b,0,0 / c,1,0", {}),
        ("effort,opinion / 1,Yes / 0,No / 1,no", {}),
        (
            "id,arm,voted / 1,Visit,TRUE / 2,Control,FALSE / 3,Visit,FALSE",
            {"effort": "arm", "opinion": "voted"},
        ),
        ("id,arm,opinion / 1,vote,Y / 2,placebo,N / 3,vote,N", {"effort": "arm"}),
        ("id,arm,opinion / 1,Leaflet,1 / 2,No leaflet,0 / 3,Leaflet,0", {"effort": "arm"}),
        (
            "id,effort,voted,voted_2020,second_round / 1,1,1,0,0 / 2,0,0,1,1 / 3,1,0,1,0",
            {"opinion": "voted"},
        ),
    ],
)
def test_one_row_a_person_is_effort_and_then_an_answer(read, text, options):
    log = read(text, columns=options)
    assert_array_equal(log.opinions, [[np.nan] * 3, [1, 0, 0]])
    assert_array_equal(log.effort, [[1, 0, 1]])


def test_arms_that_do_not_say_which_had_none_are_refused(read):
    with pytest.raises(jo.InputError, match="Call that arm 'control'"):
        read("agent,effort,opinion / a,red,1 / b,blue,0")
    with pytest.warns(jo.InputWarning, match="one arm alone"):
        read("agent,effort,opinion / a,call,1 / b,letter,0 / c,control,0")


def long(title, *people):
    rows = (
        f"{t},p{k},0.5,{cell}" for k, cells in enumerate(people) for t, cell in enumerate(cells)
    )
    return " / ".join([f"round,agent,opinion,{title}", *rows])


@pytest.mark.parametrize(
    ("title", "people", "effort"),
    [
        ("treated", ["011", "001", "000"], [[1, 0, 0], [0, 1, 0]]),
        ("treated", ["111", "000", "111"], [[1, 0, 1], [0, 0, 0]]),
        ("effort", [["treatment"] * 2, ["control"] * 2], [[1, 0]]),
        ("treated", ["100", "010", "110"], [[1, 0, 1], [0, 1, 1]]),
        ("visits", ["01", "00"], [[0, 0], [1, 0]]),
    ],
)
def test_a_status_that_stays_on_is_one_effort_before_it(read, title, people, effort):
    assert_array_equal(read(long(title, *people), columns={"effort": title}).effort, effort)


@pytest.mark.parametrize(
    "text",
    [
        "agent,site,lot,age,sex,opinion_0,effort_0,opinion_1 / "
        "a,N,yes,30,F,0.1,1,0.3 / b,S,no,,M,0.2,0,0.2",
        "round,agent,site,lot,age,sex,opinion,effort / 1,b,S,,,,0.2, / 0,a,N,yes,30,F,0.1,1 / "
        "1,a,N,,31,,0.3, / 0,b,S,no,,M,0.2,0",
    ],
)
def test_the_design_is_read_by_name(read, text):
    network = jo.load_network(nx.Graph([("b", "a")]))
    named = {"block": "site", "assigned": "lot", "covariates": ["age", "sex"], "group": "site"}
    log = read(text, network=network, **named)
    assert (log.block, log.assigned, log.covariates) == (("site",), "lot", ("age", "sex"))
    assert_array_equal([log.columns["lot"], log.columns["age"]], [[0, 1], [np.nan, 30]])
    assert [list(log.columns[title]) for title in ("site", "sex")] == [["S", "N"], ["M", "F"]]
    assert not any("Ignored" in note for note in log.notes)


def test_bad_columns_of_the_design_are_refused(read):
    with pytest.raises(jo.InputError, match=r"no column 'sight'.*Did you mean 'site'"):
        read(long("site", "AA", "BB"), block="sight")
    with pytest.raises(jo.InputError, match=r"line 3.*one block"):
        read(long("site", "AB", "BB"), block="site")
    ages = [[age] * 2 for age in [*range(20, 40), "old"]]
    with pytest.raises(jo.InputError, match="'old' is none"):
        read(long("age", *ages), covariates=["age"])
