import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxopinion as jo

from support import COMMAND

TIES = "source,target\nAnn,Bo\nBo,=Cy\n=Cy,007\n007,Ann\nAnn,=Cy\n"
AGENTS = """agent,opinion,openness,susceptibility
007,0.1,0.3,0.5
Ann,0.2,0.4,0.9
Bo,0.4,0.5,0.3
=Cy,0.0,0.6,0.7
"""
LOG = "round,agent,opinion,effort\n" + "".join(
    f"{t},{name},0.{t + 1},{0.5 if t < 2 else ''}\n"
    for t in range(3)
    for name in ("Ann", "Bo", "=Cy", "007")
)


@pytest.fixture
def files(cli):
    for name, text in (("ties.csv", TIES), ("agents.csv", AGENTS), ("log.csv", LOG)):
        Path(name).write_text(text)


def test_run_repeats_the_sweep_row_with_its_seed(cli):
    network = {"generator": "barabasi-albert", "n": 9, "m": 2}
    policy = {"controller": "schedule", "estimator": "gradient", "a": 0.3, "psi": 2}
    row = (
        jo.sweep({"seeds": 4, "horizon": 8, "noise": 0.01, "network": network, "policy": policy})
        .to_pandas()
        .iloc[3]
    )
    answer = cli.json(
        "run barabasi-albert:n=9,m=2 --seed 3 --horizon 8 --noise 0.01 --trace",
        "--controller schedule --estimator gradient --set a=0.3 --set psi=2",
    )
    for name in ("final_error", "final_error_l2", "cost", "saturated", "estimate_error"):
        assert answer[name] == pytest.approx(row[name], abs=1e-12)
    assert answer["agents"] == list("012345678")
    assert [np.shape(answer[key]) for key in ("opinions", "effort", "estimate")] == [
        (9, 9),
        (8, 9),
        (9, 9),
    ]


def test_the_files_of_a_run_feed_fit_and_advise(cli, files):
    run = cli.json(
        "run ties.csv --agents agents.csv --horizon 12 --controller probe --out probed --trace"
    )
    assert run["agents"] == ["Ann", "Bo", "=Cy", "007"]
    assert run["susceptibility"] == [0.9, 0.3, 0.7, 0.5]
    assert {"opinions.png", "error.png", "effort.png", "estimate.png"} < set(os.listdir("probed"))
    assert "\n0,'=Cy," in Path("probed/log.csv").read_text()

    fitted = cli.json("fit probed/log.csv --out fitted")
    assert_allclose(
        [fitted["susceptibility"], fitted["openness"]],
        [run["susceptibility"], run["openness"]],
        atol=1e-6,
    )
    assert ["Bo", "Ann", pytest.approx(0.5)] in fitted["influence"]
    assert "Identified 4" in cli("fit probed/log.csv")

    on_truth, on_fit = (
        cli.json("advise probed/log.csv --horizon 13 --budget 6 --out next.csv", model)
        for model in (
            "--network ties.csv --agents agents.csv",
            "--network fitted/network.csv --agents fitted/agents.csv",
        )
    )
    assert (on_truth["round"], on_truth["budget_left"]) == (12, pytest.approx(2))
    assert dict(zip(on_fit["agents"], on_fit["effort"])) == pytest.approx(
        dict(zip(on_truth["agents"], on_truth["effort"])), abs=1e-6
    )
    assert pd.read_csv("next.csv")["effort"].sum() == pytest.approx(2)
    assert "is an input" in cli.refuses(
        "advise probed/log.csv --network ties.csv --agents agents.csv --horizon 13 --budget 6 --out"
        " agents.csv"
    )


def test_a_scale_applies_to_the_target_and_the_output(cli, files):
    table = pd.read_csv("agents.csv", dtype={"agent": str})
    table.assign(opinion=1 + 6 * table["opinion"]).to_csv("likert.csv", index=False)
    common = "run ties.csv --horizon 12 --controller probe --trace"
    unit, scaled = (
        cli.json(common, "--agents agents.csv --target 0.5"),
        cli.json(common, "--agents likert.csv --target 4 --scale 1 7"),
    )
    assert scaled["final_error"] == pytest.approx(6 * unit["final_error"])
    assert_allclose(scaled["opinions"], 1 + 6 * np.array(unit["opinions"]))
    assert "--scale" in cli.refuses("run ties.csv --agents likert.csv")
    spec = {
        "horizon": 12,
        "scale": [1, 7],
        "target": 4,
        "network": {"file": "ties.csv"},
        "agents": {"file": "likert.csv"},
        "policy": {"controller": "probe", "estimator": "least-squares"},
    }
    assert jo.sweep(spec).to_pandas()["final_error"].item() == pytest.approx(scaled["final_error"])


@pytest.mark.parametrize(
    "problem", ["--agents agents.csv", "--agents agents.csv --unknown --prior 0.3 0.9"]
)
def test_the_schedule_that_feasible_prints_reaches_the_tolerance(cli, files, problem):
    asked = f"feasible ties.csv --horizon 20 --budget 80 --tolerance 0.02 {problem}"
    answer, printed = cli.json(asked), cli(asked, "--out region")
    assert answer.keys() - {"paper", "notes"} == answer["paper"].keys()
    flags = next(line for line in printed.splitlines() if "--controller" in line)
    run = cli.json("run ties.csv --agents agents.csv --horizon 20 --budget 80", flags)
    assert answer["feasible"] and run["final_error"] <= 0.02
    assert run["cost"] == pytest.approx(answer["cost"])
    assert Path("region/feasible-region.png").exists()
    assert cli.json(asked.replace("0.02", "0"))["feasible"] is False


def test_two_phase_traces_and_plots_its_phases(cli):
    answer = cli.json(
        "run ring:n=5 --controller two-phase --estimator gradient --budget inf --trace --out run"
    )
    assert {
        len(answer[key])
        for key in ("phase", "cycle", "alpha", "delta", "lyapunov", "combined_error")
    } == {50}
    assert Path("run/phases.png").exists()


def test_info(cli):
    Path("signed.txt").write_text("a b 2\nb c -1\nd d 1\n")
    answer = cli.json("info signed.txt --directed --out drawn")
    assert [
        answer[key]
        for key in ("nodes", "edges", "self_loops", "directed", "weighted", "components")
    ] == [4, 3, 1, True, True, 2]
    assert answer["most_influential"][0] == ["b", pytest.approx(0.5)]
    assert any("negative" in note for note in answer["notes"])
    assert Path("drawn/network.png").exists()
    assert "--negative drop" in cli.refuses("run signed.txt")
    assert "78, undirected" in cli("info karate")


@pytest.mark.parametrize(
    ("command", "parts"),
    [
        ("rnu karate", ["Did you mean 'run'"]),
        ("run karat", ["Did you mean 'karate'"]),
        ("run karate --buget 3", ["Did you mean '--budget'"]),
        ("run karate --budget -3", ["budget = -3 is out of range"]),
        ("run karate --budget much", ["--budget", "not a number"]),
        ("run karate --horizon 0", ["horizon = 0"]),
        ("run karate --target 1.5", ["--target", "--scale"]),
        ("run karate --seed -1", ["seed is -1"]),
        ("run karate --prior 0.9 0.2", ["reversed"]),
        ("run karate --controller targetted", ["Did you mean 'targeted'"]),
        ("run karate --controller schedule --set a=2", ["a = 2 is out of range"]),
        ("run karate --set optimsm=1", ["Did you mean 'optimism'"]),
        ("run karate --set a", ["NAME=VALUE"]),
        ("run ring:n=5,q=1", ["no parameter 'q'"]),
        ("run complete:n=10000000", ["JAXOPINION_MAX_EDGES"]),
        ("run ring:n=200000 --controller optimal --horizon 10000", ["GiB", "targeted"]),
        ("run empty.txt", ["empty.txt"]),
        (
            "run ties.csv --agents stranger.csv",
            ["stranger.csv", "line 6", "'Di'", "--add-isolated"],
        ),
        ("run ties.csv --agents open.csv", ["V does not exist", "'Ann'"]),
        ("run ties.csv --agents agents.csv --prior 0.4 1", ["agents.csv", "'Bo'", "--prior 0.3 1"]),
        ("feasible karate --tolerance -1", ["--tolerance"]),
        ("report nowhere", ["no manifest.json"]),
        ("sweep cost-of-lerning", ["Did you mean 'cost-of-learning'"]),
        ("advise log.csv --network ties.csv --horizon 2", ["--horizon"]),
        ("advise log.csv --network ties.csv --budget 3.2", ["log.csv", "line 8", "budget"]),
        ("advise repeated.csv --network ties.csv", ["line 14", "'Ann'"]),
        ("fit skipped.csv", ["line 10", "round"]),
        ("fit negative.csv", ["line 2", "negative"]),
        ("fit log.csv --network ring:n=4", ["line 2", "'Ann'"]),
    ],
)
def test_bad_input_exits_2_with_one_message(cli, files, command, parts):
    written = {
        "empty.txt": "# nothing\n",
        "stranger.csv": AGENTS + "Di,0.1,0.1,0.1\n",
        "open.csv": "agent,openness\nAnn,1\nBo,1\n=Cy,1\n007,1\n",
        "repeated.csv": LOG + "1,Ann,0.2,0\n",
        "skipped.csv": LOG.replace("\n2,", "\n3,"),
        "negative.csv": LOG.replace("0.5", "-0.5", 1),
    }
    for name, text in written.items():
        Path(name).write_text(text)
    message = cli.refuses(command)
    assert all(part in message for part in parts), message


def test_a_fault_in_a_users_controller_is_located(cli):
    Path("faulty_policy.py").write_text(
        "import jaxopinion as jo\nclass Mine(jo.Controller):\n    def step(self, state, view):\n   "
        "     return state, view.susceptibility\n"
    )
    message = cli.refuses("run ring:n=4 --controller faulty_policy:Mine")
    assert "faulty_policy.py, line 4: AttributeError" in message


@pytest.mark.parametrize(
    ("arguments", "agents"),
    [
        ("email-Eu-core.txt --directed", 1005),
        ("facebook_combined.txt", 4039),
        ("edges_twitter.txt --agents twitter_opinion.txt --series mean", 548),
    ],
)
def test_real_networks(cli, real_networks, arguments, agents):
    words = [real_networks / word if word.endswith(".txt") else word for word in arguments.split()]
    answer = cli.json("run", *words, "--trace --horizon 10")
    start, *_, end = np.linalg.norm(1 - np.array(answer["opinions"]), axis=1)
    assert (answer["status"], answer["cost"]) == ("ok", pytest.approx(agents))
    assert end < 0.5 * start


@pytest.mark.usefixtures("without_jaxs_cache")
def test_the_cache_is_filled_can_be_switched_off_and_survives_being_unwritable(tmp_path):
    def run(cache, *flags):
        words = [
            *COMMAND,
            "run",
            "karate",
            "--controller",
            "none",
            "--estimator",
            "prior",
            "--json",
            *flags,
        ]
        done = subprocess.run(
            words, env=os.environ | {"JAXOPINION_CACHE": str(cache)}, capture_output=True, text=True
        )
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    expected = run(tmp_path / "cache", "--no-cache")
    assert not (tmp_path / "cache").exists()
    assert run(tmp_path / "cache") == run(tmp_path / "cache") == expected
    (entry,) = (tmp_path / "cache").glob("xla-*/*run_society*-cache")
    assert run(entry / "under-a-file") == expected
