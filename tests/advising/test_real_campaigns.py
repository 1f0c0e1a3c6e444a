"""Advice when people come and go, visits are whole, and much is unknown."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxopinion as jo
from jaxopinion.advising.attendance import who_left

import reference

NETWORK = jo.load_network("florentine")
SOCIETY = jo.Society.draw(NETWORK, 2)
TERMS = {"horizon": 6, "budget": 15.0, "noise": 0.03}


def so_far(run, rounds):
    return jo.Log(
        NETWORK.agents, np.array(run.observed[: rounds + 1]), np.array(run.effort[:rounds])
    )


def test_the_range_covers_nine_campaigns_in_ten():
    covered = []
    for seed in range(100):
        society = jo.Society.draw(NETWORK, seed)
        run = jax.device_get(jo.simulate(society, **TERMS))
        low, high = jo.advise(so_far(run, 2), society, draws=19, **TERMS).predicted_range
        covered.append(low <= run.final_error <= high)
    # Three standard errors of a share of 0.9.
    assert 0.81 <= np.mean(covered) <= 0.99


def test_with_nothing_unknown_the_ranges_are_the_models_numbers():
    log = jo.Log(NETWORK.agents, SOCIETY.opinion[None], np.zeros((0, 15)))
    advice = jo.advise(log, SOCIETY, jo.Targeted(), jo.Known(), horizon=6, budget=9.0, draws=19)
    v = reference.mixing(NETWORK.adjacency.toarray(), SOCIETY.openness)
    given, terms = (v, SOCIETY.opinion, SOCIETY.susceptibility), {"horizon": 6, "budget": 9.0}
    idle = reference.run(*given, "none", "prior", **terms)[0]
    blind = reference.run(*given, "uniform", "prior", b=advice.blind_decay, **terms)[0]
    assert_allclose(advice.nothing_range, idle["final_error"], rtol=1e-3)
    assert_allclose(advice.blind_range, blind["final_error"], rtol=1e-3)
    assert_allclose(advice.predicted_range, advice.predicted_final_error, rtol=1e-2)


def test_robust_advice_in_whole_units_continues_its_run():
    policy = (jo.Robust(iterations=3), jo.Kalman())
    terms = TERMS | {"whole_units": True, "price": np.tile([1.0, 2.0, 0.5], 5)}
    run = jo.simulate(SOCIETY, *policy, world="settled:levels=7,response_rate=0.8", **terms)
    for done in range(6):
        advice = jo.advise(so_far(run, done), SOCIETY, *policy, left_after=0, draws=19, **terms)
        assert_allclose(advice.effort, run.effort[done])
    assert advice.predicted_range[0] < run.final_error < advice.predicted_range[1]


@pytest.mark.parametrize(
    ("answers", "after", "left"),
    [
        (["xxxx", "xxx.", "xx..", "...."], None, [2]),
        (["xxxx", "xxx.", "xx..", "...."], 1, [1, 2]),
        (["xxxx", "xxx.", "xx..", "...."], 0, []),
        # Where so many skip, two missed surveys are no sign.
        (["x..x", "x.xx", "x..x", "xx.."], None, []),
    ],
)
def test_who_has_left(answers, after, left):
    opinions = np.where(np.array([list(row) for row in answers]).T == "x", 0.5, np.nan)
    log = jo.Log(tuple("abcd"), opinions, np.zeros((3, 4)))
    assert np.flatnonzero(who_left(log, after)).tolist() == left


def test_a_clinics_round_from_the_command_line(cli):
    rows = [
        (t, name, 1 + (k + t) % 4, 0 if t < 3 else None)
        for t in range(4)
        for k, name in enumerate(NETWORK.agents)
        if not (name == "Medici" and t > 1) and not (name == "Pazzi" and t < 2)
    ]
    pd.DataFrame(rows, columns=["round", "agent", "opinion", "effort"]).to_csv(
        "log.csv", index=False
    )
    people = pd.DataFrame({"agent": NETWORK.agents, "openness": 0.4, "price": 2, "max_effort": 1})
    people.loc[people["agent"] == "Strozzi", "max_effort"] = 0
    people.to_csv("people.csv", index=False)
    command = "advise log.csv --network florentine --agents people.csv --scale 1 7 --horizon 4"
    command += " --budget 25 --whole-units --goal at-least --target 6 --draws 399 --left Ginori"
    answer = cli.json(command, "--out next.csv")
    effort = dict(zip(answer["agents"], answer["effort"]))
    assert set(answer["left"]) == {"Medici", "Ginori"} and answer["joined"] == ["Pazzi"]
    assert {name for name in effort if effort[name] != 1} == {"Medici", "Ginori", "Strozzi"}
    assert answer["cost"] == 24
    assert 1 < answer["predicted_range"][1] < answer["nothing_range"][0] < 5
    assert f"{answer['noise']:.2g}" in next(note for note in answer["notes"] if "strays" in note)
    assert Path("next.png").read_bytes().startswith(b"\x89PNG")
    assert pd.read_csv("next.csv")["effort"].sum() == 12
    printed = cli(command)
    assert all(word in printed for word in ("same for all", "Doing nothing", "--controller robust"))
    assert "no agent 'Gino'" in cli.refuses(command, "--left Gino")
