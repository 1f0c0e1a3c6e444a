"""Worlds in sweeps and commands give the plain run."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxopinion as jo
from jaxopinion.simulation.by_name import Finder, find_class, settings_of
from jaxopinion.terms import PARTS

from support import assert_same_rows

SMALL_WORLD = {"generator": "watts-strogatz", "n": 36, "k": 4, "p": 0.3}
LEARNER = {"controller": "targeted", "estimator": "least-squares"}
BLIND = {"controller": "uniform", "estimator": "least-squares"}
FAULTS = {"fatigue": [0.1, 0.3], "fade": 0.1, "shock": 0.01, "response_rate": 0.9, "levels": 21}
MEASURES = ["final_error", "cost", "estimate_error", "disagreement", "clusters", "saturated"]
OWN = """
from dataclasses import dataclass
import jax, jaxopinion as jo

@dataclass(frozen=True)
class Restless(jo.World):
    jitter: float

    def talk(self, opinion, scene):
        return scene.listen(opinion) + self.jitter * jax.random.uniform(scene.key, opinion.shape)
"""


def assert_rows_are_plain_runs(grid, network=None, name=None):
    rows = jo.sweep({"seeds": 2, "horizon": 12, "budget": 20} | grid).to_pandas()
    for row in rows.to_dict("records"):
        own = settings_of(find_class("world", name or row["world"]))
        world = Finder().part(
            "world", name or row["world"], {k: row[k] for k in own if not pd.isna(row.get(k))}
        )
        graph = network or jo.load_network("watts-strogatz:n=36,k=4,p=0.3", seed=row["seed"])
        run = jo.simulate(
            jo.Society.draw(graph, row["seed"], **grid.get("agents", {})),
            *Finder().policy(row["controller"], row["estimator"], {}),
            world=world,
            record="final",
            **{key: row[key] for key in ("budget", "horizon", "noise")},
        )
        assert row["status"] == run.status == "ok"
        expected = {key: float(getattr(run, key)) for key in MEASURES}
        assert {key: row[key] for key in MEASURES} == pytest.approx(expected, abs=1e-6)
    return rows


@pytest.mark.parametrize("name", PARTS["world"])
@pytest.mark.one_in(2)
def test_rows_equal_plain_runs(name):
    world = {"name": name, "hidden_ties": 0.2, **FAULTS}
    assert_rows_are_plain_runs(
        {"network": SMALL_WORLD, "world": world, "policy": LEARNER, "noise": 0.02}
    )


@pytest.mark.parametrize("mixing", ["dense", "sparse"])
def test_seeds_as_columns_and_no_v(mixing):
    worlds = {"name": ["bounded-confidence", "deffuant"], "confidence": [0.1, 0.2], "shock": 0.01}
    grid = {
        "network": {"name": "karate", "mixing": mixing},
        "agents": {"openness": 1.0},
        "world": worlds,
    }
    assert_rows_are_plain_runs(grid | {"policy": BLIND}, jo.load_network("karate"))
    with pytest.raises(jo.InputError, match="V does not exist"):
        jo.sweep(grid | {"policy": LEARNER})


@pytest.mark.parametrize("mixing", ["dense", "sparse"])
def test_only_what_needs_v_fails_on_the_seeds_that_lack_it(mixing):
    network = {"generator": "erdos-renyi", "n": 10, "p": 0.3, "mixing": mixing}
    agents = {"openness": {"camps": [1.0, 0.5], "share": 0.3}}
    grid = {"seeds": 30, "horizon": 2, "network": network, "agents": agents, "policy": BLIND}
    rows = jo.sweep(grid | {"world": {"name": ["settled", "stepwise"]}}).to_pandas()
    failed = rows[rows["status"] != "ok"]
    assert set(failed["world"]) == {"settled"} and failed["clusters"].isna().all()
    seed = int(failed["seed"].iloc[0])
    society = jo.Society.draw(jo.load_network("erdos-renyi:n=10,p=0.3", seed=seed), seed, **agents)
    run = jo.simulate(society, jo.Uniform(), jo.LeastSquares(), world="stepwise", horizon=2)
    row = rows.query(f"seed == {seed} and world == 'stepwise'").iloc[0]
    assert row["final_error"] == pytest.approx(float(run.final_error), abs=1e-9)


def test_idle_settings_and_exact_surveys_stand_beside_others():
    grid = {"network": SMALL_WORLD, "policy": LEARNER, "noise": [0, 0.02]}
    rows = assert_rows_are_plain_runs(grid | {"world": {"fade": [0, 0.15, 0.2]}})
    assert len(rows) == 12
    named = rows.query("fade == 0 and noise > 0").reset_index(drop=True)
    without = jo.sweep(grid | {"seeds": 2, "horizon": 12, "budget": 20, "noise": 0.02}).to_pandas()
    assert "world" not in without and "clusters" not in without
    assert_same_rows(named[without.columns].assign(setting=np.int32(0)), without)


def test_a_users_world(cli):
    Path("restless.py").write_text(OWN)
    world = {"name": "restless:Restless", "label": "mine", "jitter": [0.01, 0.1]}
    grid = {"network": SMALL_WORLD, "policy": BLIND, "world": world}
    rows = assert_rows_are_plain_runs(grid, name="restless:Restless")
    assert set(rows["world"]) == {"mine"}
    flags = "--controller uniform --horizon 12 --budget 20 --world restless:Restless:jitter=0.01"
    answer = cli.json("run watts-strogatz:n=36,k=4,p=0.3", flags)
    assert answer["final_error"] == pytest.approx(rows["final_error"][0])


def test_negative_ties_are_taken_as_they_are(cli):
    Path("ties.csv").write_text("from,to,weight\na,b,2\nb,c,-1\nc,a,3\nc,d,-4\n")
    grid = {"network": {"file": "ties.csv"}, "policy": BLIND, "world": {"name": "signed"}}
    rows = assert_rows_are_plain_runs(grid, jo.load_network("ties.csv", negative="keep"))
    flags = "--controller uniform --horizon 12 --budget 20"
    assert cli.json("run ties.csv --world signed", flags)["final_error"] == pytest.approx(
        rows["final_error"][0]
    )
    assert "--world signed" in cli.refuses("run ties.csv --world stepwise")


def test_the_bitcoin_network_runs_as_it_is(cli, real_networks):
    answer = cli.json(
        "run", real_networks / "soc-sign-bitcoinalpha.csv", "--world signed --horizon 5"
    )
    assert answer["status"] == "ok" and answer["cost"] == pytest.approx(3783)


def test_distances_are_on_the_surveys_scale(cli):
    flags = "run karate --controller uniform --horizon 3 --world bounded-confidence"
    unit = cli.json(f"{flags}:confidence=0.1,shock=0.01")["final_error"]
    scaled = cli.json(f"{flags}:confidence=0.6,shock=0.06 --scale 1 7")["final_error"]
    world = {"name": "bounded-confidence", "confidence": 0.6, "shock": 0.06}
    grid = {"horizon": 3, "scale": [1, 7], "network": {"name": "karate"}, "policy": BLIND}
    rows = jo.sweep(grid | {"world": [world, {"name": "bounded-confidence"}]}).to_pandas()
    assert [scaled, rows["final_error"][0]] == pytest.approx([6 * unit] * 2)
    assert rows["confidence"].tolist() == [0.6, 1.8]


def test_the_report_shows_policy_against_world_and_a_changed_world_is_refused(cli):
    text = (
        'seeds = 2\nhorizon = 2\n[network]\nname = "florentine"\n[policy]\ncontroller = "uniform"\n'
        'b = [0.5, 1]\n[world]\nname = "bounded-confidence"\nconfidence = [0.05, 0.2]\n'
    )
    Path("study.toml").write_text(text)
    cli("sweep study.toml --out out")
    assert {"worlds.png", "clusters.png"} <= {path.name for path in Path("out/figures").iterdir()}
    assert np.isfinite(pd.read_csv("out/summary.csv")["clusters_mean"]).all()
    Path("study.toml").write_text(text.replace("0.05", "0.06"))
    assert "confidence was [0.05, 0.2]" in cli.refuses("sweep study.toml --out out")
    Path("study.toml").write_text(text.replace("confidence =", "confidense ="))
    assert "line 10, [world]" in cli.refuses("sweep study.toml --out other")
