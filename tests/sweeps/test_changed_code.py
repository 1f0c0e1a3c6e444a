"""What runs is the code that the user has now, and a folder never mixes rows in silence."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pandas as pd
import pytest

import jaxopinion as jo

from support import assert_same_rows, compilations

SPEC = {"horizon": 2, "budget": 100, "network": {"name": "florentine"}}
RELEASE = Path(__file__).parents[1] / "data" / "release-72649f3"
knobs = SimpleNamespace(dose=None, guess=0.5, pull=0.0)


@jax.jit
def jitted_dose(like):
    return like * 0 + knobs.dose


@dataclass(frozen=True)
class Dosing(jo.Controller):
    def step(self, state, view):
        return state, jitted_dose(view.deviation)


@dataclass(frozen=True)
class Guessing(jo.Estimator):
    def belief(self, state, problem):
        return state._replace(estimate=problem.per_agent(knobs.guess))


@dataclass(frozen=True)
class Pulled(jo.World):
    def talk(self, opinion, scene):
        return opinion * 0 + knobs.pull


@dataclass(frozen=True)
class FromFile(jo.Controller):
    def step(self, state, view):
        return state, np.loadtxt("doses.txt")


def test_a_change_behind_any_class_is_seen_and_no_change_compiles_nothing():
    society = jo.Society.draw(jo.load_network("florentine"), susceptibility=0.5)
    log = jo.Log(society.agents, society.opinion[None], np.zeros((0, 15)))
    spec = SPEC | {"policy": (Dosing(), Guessing()), "world": Pulled()}
    spec["agents"] = {"susceptibility": 0.5}
    given = ((society, Dosing(), Guessing()), {"horizon": 2, "budget": 100, "world": Pulled()})
    for dose, guess, pull in ((0.1, 0.5, 0.25), (np.full(15, 0.2), 0.7, 0.5)):
        vars(knobs).update(dose=dose, guess=guess, pull=pull)
        expected = pytest.approx([30 * np.mean(dose), guess - 0.5, 1 - pull])
        for run in (jo.simulate(*given[0], **given[1]), jo.sweep(spec).to_pandas().iloc[0]):
            assert [run.cost, run.estimate_error, run.final_error] == expected
        advice = jo.advise(log, *given[0], draws=0, **given[1])
        assert [2 * advice.cost, advice.estimate[0] - 0.5, advice.predicted_final_error] == expected
    with compilations("run_") as seen:
        jo.simulate(*given[0], **given[1])
        jo.sweep(spec)
    assert not seen
    # Even a change in place.
    knobs.dose[:] = 0.3
    assert jo.simulate(*given[0], **given[1]).cost == pytest.approx(9)


@pytest.mark.parametrize("has_traces", [True, False])
def test_a_folder_is_not_extended_after_a_data_file_changed(cli, has_traces):
    spec = SPEC | {"policy": FromFile()}
    np.savetxt("doses.txt", np.full(15, 0.1))
    jo.sweep(spec, "out")
    assert len(jo.sweep(spec, "out", seeds=2)) == 2
    if not has_traces:
        manifest = json.loads(Path("out/manifest.json").read_text())
        del manifest["traces"]
        Path("out/manifest.json").write_text(json.dumps(manifest))
    np.savetxt("doses.txt", np.full(15, 0.11))
    with pytest.raises(jo.InputError, match=r"computes otherwise.*another --out"):
        jo.sweep(spec, "out", seeds=3)
    assert len(jo.Results("out")) == 2


def test_a_folder_of_an_earlier_robust_is_extended_and_says_which_rows_are_which(cli):
    shutil.copytree(RELEASE / "improved", "out")
    before = jo.Results("out").to_pandas()
    text = (RELEASE / "improved.toml").read_text().replace("seeds = 2", "seeds = 3")
    Path("improved.toml").write_text(text)
    told = cli.printed("sweep improved.toml --out out --no-report").err
    assert "robust (revision 1, now 4)" in told
    results = jo.Results("out")
    assert_same_rows(results.to_pandas().query("seed < 2"), before)
    (earlier,) = results.manifest["earlier_revisions"]
    assert earlier["revision"]["robust"] == 1 and results.manifest["revision"]["robust"] == 4
    assert {tuple(*seeds) for seeds in earlier["seeds"].values()} == {(0, 2)} and len(results) == 6


def test_worlds_that_share_a_program_give_the_rows_of_the_last_release():
    expected = pd.read_csv(RELEASE / "worlds.csv", dtype=float)
    with compilations("run_blocks") as seen:
        rows = jo.sweep(RELEASE / "worlds.toml").to_pandas()
    pd.testing.assert_frame_equal(rows[expected.columns].astype(float), expected, rtol=1e-7)
    assert rows["world"].nunique() == 7 and len(seen) <= 2
