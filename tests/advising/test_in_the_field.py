"""Advice from a map alone: no drawn trait, covariates, shares of answers, quotas and the sheet."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from numpy.testing import assert_allclose
from scipy.stats import norm

import jaxopinion as jo
from jaxopinion.advising import fitted
from jaxopinion.advising.unmapped import unreported
from jaxopinion.io.learned_file import learned_bytes, read_learned
from jaxopinion.model.talk import Talk
from jaxopinion.reporting import effort_map

ADVISE = "advise log.csv --network ties.csv --directed --agents people.csv --scale 1 5 --noise 0.4"
ADVISE += " --horizon 3 --budget 30 --whole-units --outcome mean --draws 0"
ADVISE += " --quota team:max=6 --quota Village:min=2"


@pytest.fixture
def villages(cli):
    rng, number = np.random.default_rng(0), np.arange(72)
    names = np.array([f"Household {k}" for k in number])
    named = (number // 24 * 24)[:, None] + rng.geometric(0.2, (72, 2)) % 24
    ties = pd.DataFrame({"source": names.repeat(2), "target": names[named.ravel()]})
    ties.query("source != target").drop_duplicates().to_csv("ties.csv", index=False)
    people = {"agent": names, "phone": [f"07{k:03}" for k in number], "max_effort": 1}
    people |= {"village": np.array(["Oru", "Ibi", "Ake"])[number // 24]}
    people |= {"team": np.array([10, 2])[number % 2], "price": 1 + (number % 5 == 0)}
    pd.DataFrame(people).to_csv("people.csv", index=False)
    first = pd.DataFrame({"round": 0, "agent": names, "opinion": rng.integers(1, 5, 72)})
    second = first.assign(round=1, opinion=first["opinion"].where(number % 2 == 0))
    log = pd.concat([first.assign(effort=1 * (number % 12 == 1)), second])
    log.to_csv("log.csv", index=False)
    return cli


def test_a_round_for_field_teams(villages, monkeypatch):
    figures, draw = [], effort_map.effort_figure
    monkeypatch.setattr(
        effort_map, "effort_figure", lambda *x: figures.append(draw(*x)) or figures[-1]
    )
    answer = villages.json(ADVISE, "--controller robust --out next.xlsx")
    book = openpyxl.load_workbook("next.xlsx")
    titles, *rows = book.active.values
    sheet, first = pd.DataFrame(rows, columns=titles), pd.read_csv("log.csv").query("round == 0")
    assert titles[:2] == ("team", "village") and book["Everyone"].max_row == 73
    assert rows == sorted(rows, key=lambda row: row[:2]) and len(rows) == sum(answer["effort"])
    assert sheet.groupby("team")["price"].sum().to_dict() == {2: 6, 10: 6}
    assert (sheet.groupby("village")["price"].sum() >= 2).sum() == 3
    assert all(sheet["phone"].str.startswith("07"))
    assert list(sheet["last_answer"]) == list(first.set_index("agent")["opinion"][sheet["agent"]])
    assert list(sheet["answered_in_round"]) == list(1 * (sheet["team"] == 10))

    plots, drawn = figures[0].axes[:3], FigureCanvasAgg(figures[0]).get_renderer()
    assert [plot.get_title()[:4] for plot in plots] == ["Ake:", "Ibi:", "Oru:"]
    labels = [text for plot in plots for text in plot.texts]
    assert {text.get_text() for text in labels} == set(sheet["agent"])
    boxes = [text.get_window_extent(drawn) for text in labels]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))

    for name in ("ties.csv", "people.csv", "log.csv"):
        pd.read_csv(name, dtype=str)[::-1].to_csv(name, index=False)
    again = villages.json(ADVISE, "--controller robust")
    assert {a for a, u in zip(again["agents"], again["effort"]) if u} == set(sheet["agent"])
    assert "and 23 is left" in villages.refuses(ADVISE, "--quota village:min=4")


def test_only_a_seed_draws_openness(villages):
    plain = ADVISE.partition(" --whole")[0] + " --draws 0"
    notes = [" ".join(villages.json(plain, seed)["notes"]) for seed in ("", "--seed 0")]
    assert ["drawn" in each for each in notes] == [False, True]


def test_zealots_get_nothing_not_even_for_a_quota(villages):
    people = pd.read_csv("people.csv")
    people.assign(zealot=1 * (people.index % 24 > 1)).to_csv("people.csv", index=False)
    advice = villages.json(ADVISE, "--controller neediest")
    assert {name for name, u in zip(advice["agents"], advice["effort"]) if u} <= set(
        people["agent"][people.index % 24 < 2]
    )
    assert "at most 3 a round" in villages.refuses(ADVISE, "--quota village:min=4")
    chosen = villages.json("design ties.csv --directed --agents people.csv --champions 3")[
        "champions"
    ]
    assert all(int(name.split()[1]) % 24 < 2 for name in chosen)


def test_an_unreported_friend_may_be_anyone():
    network = jo.load_network(np.array([[0, 1, 1], [1, 0, 0], [0, 0, 0.0]]), directed=True)
    talk = Talk(jo.Society.draw(network).mixing, None, unreported=unreported(network))
    opinion = np.array([[0.0], [0.3], [0.9]])
    heard = opinion + talk.voices(opinion).direct
    assert_allclose(heard.ravel(), [(0.3 + 0.9 + 0.4) / 3, (0 + 0.4) / 2, 0.4])


def test_a_share_counts_answers_and_the_best_rule_is_named():
    network = jo.load_network("ring:n=100")
    answers = np.tile(np.where(np.arange(100) < 60, 0.75, 0.25), (3, 1))
    log = jo.Log(network.agents, answers, np.zeros((2, 100)))
    terms = {"horizon": 3, "budget": 20, "noise": 0.075, "outcome": "share", "threshold": 0.75}
    society = jo.Society.draw(network, openness=0)
    advice = jo.advise(log, society, jo.Random(), draws=39, whole_units=True, **terms)
    # Those at 4 answer it unless noise takes them below 3.5.
    assert 0.5 < advice.nothing_median <= 0.6 * norm.cdf(0.125 / 0.075) + 0.02
    assert advice.rule.startswith("rank people by (their distance from the target)")
    assert advice.rule_median > advice.predicted_median > advice.nothing_median
    assert "no better than a simple rule" in advice.notes[0]


def trial(seed, size=400):
    """Women respond three times as much as men, and age means nothing."""
    rng = np.random.default_rng(seed)
    woman, visited, first = *(rng.random((2, size)) < 0.5), rng.uniform(0.1, 0.6, size)
    second = first + np.where(woman, 0.3, 0.1) * rng.gamma(8, 1 / 8, size) * visited * (1 - first)
    columns = {"sex": np.where(woman, "F", "M"), "age": rng.uniform(18, 80, size)}
    answers, names = rng.normal([first, second], 0.04), tuple(f"{seed}-{k}" for k in range(size))
    return jo.Log(names, answers, 1.0 * visited[None], columns=columns, covariates=tuple(columns))


def test_a_trait_tells_who_responds_also_among_strangers(tmp_path):
    log, others = trial(0), trial(1).first(0)
    fit = jo.fit(log, "none")
    sex, age = fit.responses
    assert sex.chance > 0.99 and age.chance < 0.3 and np.ptp(age.ratios) < 0.05
    unvisited, woman = log.effort[0] == 0, log.columns["sex"] == "F"
    means = [fit.susceptibility[unvisited & who].mean() for who in (woman, ~woman)]
    assert_allclose(means, [0.3, 0.1], atol=0.03)

    Path(tmp_path, "learned.json").write_bytes(learned_bytes(fit.learned))
    expected = np.where(others.columns["sex"] == "F", 0.3, 0.1)
    learned = read_learned(tmp_path)
    assert_allclose(fitted.matched(learned, others, []).susceptibility, expected, atol=0.035)
    with pytest.warns(jo.InputWarning, match="no column 'sex'"):
        assert not np.ptp(fitted.matched(learned, replace(others, columns={}), []).susceptibility)


def test_covariates_may_stand_in_the_agents_file(cli):
    for name, log in (("pilot", trial(0, 150)), ("new", trial(1, 30).first(0))):
        replace(log, columns={}, covariates=()).to_pandas().to_csv(f"{name}.csv", index=False)
        people = pd.DataFrame({"agent": log.agents, **log.columns})
        people.to_csv(f"{name}-people.csv", index=False)
    told = cli(
        "fit pilot.csv --network none --agents pilot-people.csv --covariate sex --out fitted"
    )
    assert "The response depends on 'sex'" in told and "sex" in pd.read_csv("fitted/agents.csv")
    flags = "--fit fitted --horizon 1 --budget 5 --draws 0"
    estimate = np.array(
        cli.json("advise new.csv --network none --agents new-people.csv", flags)["estimate"]
    )
    assert estimate[people["sex"] == "F"].min() > estimate[people["sex"] == "M"].max()
