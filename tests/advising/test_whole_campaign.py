"""Advice with a world's clocks, an outcome, a fit, a holdout and a campaign file."""

from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxopinion as jo
from jaxopinion.fitting.learned import Learned
from jaxopinion.io.learned_file import learned_bytes
from jaxopinion.model.steps import Habits

SOCIETY = jo.Society.draw(jo.load_network("florentine"), 3)
STEADY = jo.Schedule(a=0.05, b=1.0)
SETTINGS = """
log = "log.csv"
network = "ties.csv"
scale = [1, 7]
horizon = 4
budget = 6
controller = "neediest"
set = { b = 1 }
draws = 0
whole_units = true
[fit]
pool = false
"""


def log_of(run, rounds):
    run = jax.device_get(run)
    return jo.Log(run.agents, run.observed[: rounds + 1], run.effort[:rounds])


@pytest.mark.parametrize("talk", ["settled", "bounded-confidence"])
def test_with_everything_known_it_predicts_the_run_from_every_round(talk):
    terms = {"horizon": 5, "budget": 100.0, "outcome": "mean", "threshold": 0.35}
    terms["world"] = f"{talk}:fade=0.2,fatigue=0.5,satiation=1,openness_fade=0.4"
    run = jax.device_get(jo.simulate(SOCIETY, STEADY, jo.Known(), **terms))
    for done in range(5):
        advice = jo.advise(
            log_of(run, done), SOCIETY, STEADY, jo.Known(), noise=0, draws=3, **terms
        )
        assert advice.predicted_final_error == pytest.approx(run.final_error, abs=1e-8)
        assert advice.predicted_final_share == run.final_share
        assert_allclose(advice.predicted_range, run.final_mean_error, atol=1e-4)


def test_the_range_holds_under_a_policy_that_believes_the_wrong_world():
    terms, held = {"horizon": 6, "budget": 20.0, "noise": 0.03}, 0
    for seed in range(40):
        society = jo.Society.draw(jo.load_network("florentine"), seed)
        run = jo.simulate(society, world="stepwise:fade=0.15", **terms)
        low, high = jo.advise(log_of(run, 3), society, draws=19, **terms).predicted_range
        held += bool(low <= run.final_error <= high)
    # Fading this fast is rare under the prior, so about 82% are held.
    assert held >= 30


def learned(rounds, mean=0.05, deviation=0.02):
    each = np.ones(SOCIETY.size)
    people = (SOCIETY.agents[::-1], mean * each, deviation * each, SOCIETY.openness[::-1])
    rest = (Habits(), 0.0, 0.01, 0.0, jo.Scale(), rounds, 0)
    return Learned(*people, mean, deviation, 0.005, *rest)


def test_advice_starts_from_a_fit_and_counts_none_of_its_rounds_again(tmp_path):
    society = replace(SOCIETY, susceptibility=np.full(15, 0.08))
    policy, terms = jo.Uniform(b=1.0), {"horizon": 6, "budget": 90.0, "prior": (0.001, 0.3)}
    run = jo.simulate(society, policy, jo.Prior(), noise=0.01, **terms)
    (tmp_path / "learned.json").write_bytes(learned_bytes(learned(3)))
    # The fit's openness replaces this.
    society = jo.Society.draw(jo.load_network("florentine"), 4)

    def advised(rounds, fit):
        return jo.advise(log_of(run, rounds), society, policy, fit=fit, draws=19, **terms)

    at_once, later = advised(3, tmp_path), advised(4, learned(1))
    assert_allclose(at_once.estimate, 0.05)
    assert at_once.noise == 0.01 and 0.055 < later.estimate.mean() < 0.09
    low, high = advised(3, learned(3, 0.08, 0.005)).predicted_range
    assert low < run.final_error < high < low + 0.1
    with pytest.raises(jo.InputError, match="pool"):
        advised(3, 0.3)


def test_a_holdout_is_the_same_people_on_every_call_and_has_a_cost():
    policy, terms = (jo.Uniform(), jo.Known()), {"horizon": 4, "max_effort": 0.5, "outcome": "mean"}
    run = jo.simulate(SOCIETY, *policy, budget=np.inf, **terms)
    terms |= {"budget": np.inf, "noise": 0, "draws": 0, "holdout": 0.4}
    first = jo.advise(log_of(run, 0), SOCIETY, *policy, **terms)
    later = jo.advise(log_of(run, 2), replace(SOCIETY, seed=np.uint32(9)), *policy, **terms)
    assert first.held_out == later.held_out and 2 < len(first.held_out) < 10
    assert_array_equal(first.effort == 0, np.isin(first.agents, first.held_out))
    lost = first.predicted_final_mean_error - run.final_mean_error
    assert first.holdout_cost == pytest.approx(lost) and lost > 0
    arms = len(first.held_out), SOCIETY.size - len(first.held_out)
    error = 0.6 * np.std(run.opinions[0]) * np.sqrt(1 / arms[0] + 1 / arms[1])
    assert first.holdout_smallest_effect == pytest.approx(2.8 * error)
    assert any("yet given effort" in note for note in later.notes)


@pytest.fixture
def clinic(cli):
    Path("clinic").mkdir()
    Path("clinic/ties.csv").write_text("source,target\n=A1,b\nb,c\n")
    rows = "0,=A1,2,1\n0,b,3,0\n0,c,4,0\n1,=A1,4,\n1,b,3,\n1,c,5,\n"
    Path("clinic/log.csv").write_text(f"round,agent,opinion,effort\n{rows}")
    Path("clinic/campaign.toml").write_text(SETTINGS)
    return cli


def test_a_campaign_file_stands_for_its_flags_and_flags_override_it(clinic):
    flags = "clinic/log.csv --network clinic/ties.csv --scale 1 7 --horizon 4 --draws 0"
    flags += " --controller neediest --set b=1 --whole-units"
    assert clinic.json("advise clinic/campaign.toml") == clinic.json("advise", flags, "--budget 6")
    assert clinic.json("advise --budget 9 clinic/campaign.toml")["budget_left"] == 8
    assert clinic.json("fit clinic/campaign.toml")["pooled"] is False
    assert clinic("advise clinic/campaign.toml").splitlines()[0] == (
        "Understood: 3 people; 1 round held of 4; advising round 1; budget 1 spent, 5 left."
    )


@pytest.mark.parametrize(
    ("right", "wrong", "told"),
    [
        ("budget", "budgett", "'budget'"),
        ("pool", "draws", "Unknown key 'draws'"),
        ("[1, 7]", "7", "a pair"),
        ("horizon = 4", "horizon = 4.5", "whole number"),
        ("true", '"yes"', "true or false"),
        ('log = "log.csv"', "", 'log = "FILE"'),
        ('"neediest"', "neediest", "not TOML"),
    ],
)
def test_a_slip_in_a_campaign_file_is_refused(clinic, right, wrong, told):
    Path("clinic/campaign.toml").write_text(SETTINGS.replace(right, wrong, 1))
    message = clinic.refuses("advise clinic/campaign.toml")
    assert told in message and "campaign.toml" in message


def test_advice_is_a_workbook_if_its_name_says_so(clinic):
    for _ in range(2):
        clinic("advise clinic/campaign.toml --out next.xlsx")
    book = openpyxl.load_workbook("next.xlsx")
    cells = {row[1].value: row for row in book["Everyone"].iter_rows(min_row=2)}
    assert cells["=A1"][1].data_type == "s" and cells["b"][2].value == 1
    openpyxl.Workbook().save("mine.xlsx")
    assert "left as it is" in clinic.refuses("advise clinic/campaign.toml --out mine.xlsx")
    assert ".csv or .xlsx" in clinic.refuses("advise clinic/campaign.toml --out next.pdf")
