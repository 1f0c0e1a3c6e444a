"""`fit` on grouped logs and a survey's own scale, and the other commands on what it writes."""

import shlex
import time
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fitting.made_up_logs import made_up
from numpy.testing import assert_allclose

import jaxopinion as jo
from jaxopinion.cli import progress

GROUPED = "log.csv --group site --group table --scale 1 7"


def write_log(**shape):
    """Four seats at each of two tables on each site, in shuffled rows."""
    log, truth = made_up(size=4, **shape)
    round, person = np.indices(log.opinions.shape).reshape(2, -1)
    rows = {"site": person // 8, "table": person // 4 % 2, "round": round}
    rows |= {"agent": np.array(list("abcd"))[person % 4], "opinion": 1 + 6 * log.opinions.ravel()}
    rows["effort"] = np.append(log.effort, np.zeros(len(log.agents)))
    pd.DataFrame(rows).sample(frac=1, random_state=0).to_csv("log.csv", index=False)
    return log, truth, [f"{k // 8}/{k // 4 % 2}/{'abcd'[k % 4]}" for k in range(len(log.agents))]


def by_name(answer, key, names):
    return pd.Series(answer[key], answer["agents"])[names].to_numpy()


def test_groups_of_two_columns_are_fitted_and_forecast_on_the_users_scale(cli):
    log, _, names = write_log(groups=6, rounds=1, levels=7, gaps=0.1)
    expected = jo.fit(log, "complete")
    Path("seats.csv").write_text("source,target\na,b\na,c\na,d\nb,c\nb,d\nc,d\n")
    for network in ("complete", "seats.csv"):
        answer = cli.json("fit", GROUPED, "--network", network)
        assert answer["pooled"]
        assert_allclose(by_name(answer, "forecast", names), 1 + 6 * expected.forecast, atol=0.01)
        assert_allclose(by_name(answer, "openness", names), expected.openness, atol=0.01)
    assert "--group" in cli.refuses("fit log.csv --group site --scale 1 7")
    assert "'room'" in cli.refuses("fit log.csv --group room --scale 1 7")


def test_effort_decides_the_default_and_the_flags_overrule_it(cli):
    write_log(groups=2, rounds=1)
    assert not cli.json("fit", GROUPED, "--no-pool")["pooled"]
    untested, few, no_ties = cli.json("fit", GROUPED)["warnings"]
    assert "too short" in untested and "Give --noise" in few and "--network complete" in no_ties
    write_log(groups=2, rounds=1, pushed=0.5, seed=1)
    assert None in cli.json("fit", GROUPED)["susceptibility"]
    assert None not in cli.json("fit", GROUPED, "--network complete --pool")["susceptibility"]


def test_warnings_are_on_the_users_scale(cli):
    write_log(groups=4, rounds=5, pushed=0.02, seed=1)
    rows = pd.read_csv("log.csv")
    rows["opinion"] = 4 + rows.groupby(["site", "table", "agent"]).ngroup() / 8 + rows["round"] / 10
    rows.to_csv("log.csv", index=False)
    answer = cli.json("fit", GROUPED, "--network complete --noise 0.003")
    useless, noisier = answer["warnings"]
    assert f"({answer['held_out_error']:.3g} against 0.1)" in useless
    assert f"a noise of {answer['noise']:.2g}, above the 0.003 given" in noisier


def test_progress_goes_to_standard_error(cli, monkeypatch):
    def lingering(*given, progress, **named):
        def report(state):
            progress(state)
            # The heartbeat tells only the latest state, so this one must last for a beat.
            time.sleep(0.3 * ("agent 8 of 8" in state))

        return jo.fit(*given, progress=report, **named)

    monkeypatch.setattr("jaxopinion.cli.fit.fit", lingering)
    monkeypatch.setattr(progress, "_FIRST_BEAT_SECONDS", 0.01)
    monkeypatch.setattr(progress, "_LONGEST_BEAT_SECONDS", 0.01)
    write_log(groups=2, rounds=6, pushed=0.3)
    printed = cli.printed("fit", GROUPED)
    assert "fit: learning the graph, step 1 of 2, agent 8 of 8" in printed.err
    assert "learning the graph" not in printed.out


def test_run_sweep_and_advise_use_the_fitted_world(cli):
    _, truth, names = write_log(groups=6, openness_fade=0.3, noise=0.003)
    Path("people.csv").write_text("agent,max_effort\n" + "".join(f"{n},\n" for n in names[1:]))
    with open("people.csv", "a") as people:
        people.write(f"{names[0]},0\n")
    answer = cli.json("fit", GROUPED, "--network complete --agents people.csv --out fitted")
    run, sweep, advise = (shlex.split(command)[1:] for command in answer["commands"])
    fade = tomllib.loads(Path("fitted/world.toml").read_text())["world"]["openness_fade"]
    assert fade == pytest.approx(0.3, abs=0.05)

    idle = cli.json(*run, "--controller none --trace")
    idle["following"] = idle["opinions"][1]
    assert_allclose(by_name(idle, "following", names), 1 + 6 * truth.following, atol=0.05)

    spec = Path("fitted/sweep.toml")
    top, *policies = spec.read_text().replace("seeds = 20", "seeds = 1").split("[[policy]]")
    for name in ("robust", "trained", "degree", "neediest", "uniform"):
        assert f'"{name}"' in "".join(policies)
    # The recommended policies take long to compile.
    spec.write_text("[[policy]]".join([top, *policies[-2:]]))
    cli(*sweep, "--no-report")
    rows = jo.Results("fitted/sweep").to_pandas()
    assert_allclose(rows[rows["controller"] == "none"]["final_error"], idle["final_error"])

    advice = cli.json(*advise, "--draws 19 --controller uniform")
    assert "--fit fitted --controller robust" in " ".join(advise)
    assert advice["round"] == 3 and by_name(advice, "effort", names)[0] == 0
    assert advice["nothing_median"] == pytest.approx(idle["final_error"], rel=0.05)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("[world\n", "is not TOML"),
        ("[world]\nfade = [0.1, 0.2]\n", "does not describe one world"),
        ("scale = 7\n[world]\n", "Give two numbers"),
        ("[world]\nopenness_fade = 2\n", "openness_fade"),
    ],
)
def test_a_bad_world_file_is_refused_by_name(cli, content, cause):
    Path("mine.toml").write_text(content)
    message = cli.refuses("run karate --world mine.toml")
    assert "mine.toml" in message and cause in message
