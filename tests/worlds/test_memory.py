"""A user's world with a state, and a user's outcome, wherever a campaign is played."""

import shutil
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxopinion as jo
from jaxopinion.simulation.request import read_campaign

from .own_parts import Goodwill, Resentment, in_numpy
from support import assert_same_rows

SOCIETY = jo.Society.draw(jo.load_network("florentine"))
TERMS = {"horizon": 4, "budget": 12.0}
OWN = {"world": Resentment(), "outcome": Goodwill()}
SPEC = {"seeds": 2, "network": {"name": "florentine"}} | TERMS


@pytest.fixture(scope="module")
def run():
    return jo.simulate(SOCIETY, jo.Uniform(), jo.Known(), **TERMS, **OWN)


def test_a_run_is_as_in_numpy(run):
    grudge, outcome = in_numpy(SOCIETY, run.effort)
    assert_allclose(run.world_state["grudge"], grudge)
    assert run.world_state["rounds"] == 4 and run.final_outcome == pytest.approx(outcome)
    assert len(run.to_pandas()) == 5 * 15


def test_an_episode_is_that_run(run):
    environment = jo.Environment(SOCIETY, **TERMS, **OWN)
    state, step, rewards = environment.reset()[1], jax.jit(environment.step), 0
    for effort in (*run.effort, 1.0 + run.effort[0]):
        _, state, reward, _, info = step(None, state, effort)
        rewards += reward
    assert info["error"] == pytest.approx(run.final_outcome)
    assert rewards == pytest.approx(-SOCIETY.opinion.mean() - run.final_outcome)


def test_advice_remembers_the_log(run):
    log = jo.Log(SOCIETY.agents, np.asarray(run.opinions[:3]), np.asarray(run.effort[:2]))
    advice = jo.advise(log, SOCIETY, jo.Uniform(), jo.Known(), noise=0, draws=3, **TERMS, **OWN)
    assert (advice.outcome, advice.measure) == ("Goodwill", "final_outcome")
    assert advice.predicted_final_outcome == pytest.approx(run.final_outcome)
    assert advice.predicted_median < advice.nothing_median < 0
    assert advice.plot().axes[1].get_xlim()[0] < -0.2


def test_a_sweep_takes_them_by_name_or_as_objects_and_sees_an_edit(cli, run, monkeypatch):
    monkeypatch.setenv("JAXOPINION_CACHE", str(Path("cache").resolve()))
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    module = Path(shutil.copy(Path(__file__).with_name("own_parts.py"), "mine.py"))
    spec = SPEC | {"policy": {"controller": "uniform", "estimator": "known"}}
    named = {"world": {"name": "mine:Resentment", "rate": [0.1, 0.2]}}
    named |= {"outcome": ["mine:Goodwill:weight=0.1", "mean"], "scale": [0, 10]}
    rows = jo.sweep(spec | named, "out").to_pandas().query("seed == 0")
    own, mean = (part for _, part in rows.groupby("outcome", sort=False))
    assert_allclose(own["final_outcome"], [in_numpy(SOCIETY, run.effort, r)[1] for r in (0.1, 0.2)])
    assert_allclose(mean["final_outcome"], mean["final_mean_error"])
    objects = jo.sweep(spec | OWN | {"outcome": Goodwill(0.3)}).to_pandas().iloc[0]
    assert objects["outcome"] == "Goodwill:weight=0.3"
    assert objects["final_outcome"] == pytest.approx(in_numpy(SOCIETY, run.effort, 0.1, 0.3)[1])
    assert "mine:Goodwill" in cli("report out")

    module.write_text(module.read_text().replace('["grudge"].mean() - 1', '["grudge"].mean()'))
    with pytest.raises(jo.InputError, match="Goodwill has changed"):
        jo.sweep(spec | named, "out", seeds=3)
    again = jo.sweep(spec | named).to_pandas().loc[own.index]
    assert_allclose(again["final_outcome"], own["final_outcome"] + 1)


def test_commands_name_them_and_look_beside_a_campaign_file(cli, run, monkeypatch):
    monkeypatch.delitem(sys.modules, "beside", raising=False)
    Path("field").mkdir()
    shutil.copy(Path(__file__).with_name("own_parts.py"), "field/beside.py")
    Path("field/log.csv").write_text("round,agent,opinion\n0,a,2\n0,b,4\n")
    Path("field/ties.csv").write_text("source,target\na,b\n")
    Path("field/campaign.toml").write_text(
        'log = "log.csv"\nnetwork = "ties.csv"\nscale = [0, 10]\nhorizon = 2\ndraws = 1\n'
        'outcome = "beside:Goodwill"\nworld = "beside:Resentment"\ncontroller = "optimal"\n'
        'set = { model = "beside:Resentment", iterations = 3 }\n'
    )
    advice = cli.json("advise field/campaign.toml")
    assert -1 < advice["predicted_final_outcome"] < advice["nothing_median"] < 0
    assert "Goodwill" in cli("advise field/campaign.toml")
    flags = "run florentine --horizon 4 --budget 12 --controller uniform --estimator known"
    flags += " --world beside:Resentment --outcome beside:Goodwill"
    assert cli.json(flags)["final_outcome"] == pytest.approx(run.final_outcome)
    assert "by beside:Goodwill" in cli(flags).splitlines()[1]


def test_training_teaches_the_weights_an_outcome(tmp_path):
    terms = {"horizon": 2, "budget": 12.0} | OWN
    with pytest.warns(jo.InputWarning, match="its weights do not know the outcome Goodwill"):
        read_campaign(SOCIETY, jo.Trained(), None, {"outcome": Goodwill()})
    done = jo.train(SPEC | terms, tmp_path / "ours.npz", steps=1)
    (score,) = done.scores
    assert score.outcome == "Goodwill" and score.trained < score.nothing < 0
    read_campaign(SOCIETY, done.controller, None, {"outcome": Goodwill()})


@dataclass(frozen=True)
class Weighted(jo.Outcome):
    weights: Any

    def error(self, opinion, scene):
        return self.weights @ (scene.target - opinion)


@pytest.mark.parametrize("controller", [jo.Optimal(iterations=30), jo.Robust(2, 10)], ids=repr)
def test_planners_aim_at_it(controller):
    lone, weights = jo.Society.draw(jo.load_network("florentine"), openness=0.0), np.eye(15)[3]
    terms = {"horizon": 2, "budget": 0.5, "outcome": Weighted(weights)}
    run = jo.simulate(lone, controller, jo.Known(), **terms)
    assert run.effort[:, 3].sum() > 0.49


def test_an_outcome_with_arrays_goes_into_a_sweep_whole():
    outcomes = [Weighted(np.eye(15)[k]) for k in (0, 1)]
    rows = jo.sweep(SPEC | {"outcome": outcomes, "policy": {"controller": "none"}}).to_pandas()
    assert_allclose(rows["final_outcome"][:2], 1 - jo.consensus(SOCIETY, 4)[-1, :2])


def test_a_smooth_form_gives_the_slope_that_a_count_lacks():
    class Behind(jo.Outcome):
        def error(self, opinion, scene):
            return (opinion < 0.5).mean()

        def smooth(self, opinion, scene):
            return jax.nn.sigmoid((0.5 - opinion) / 0.03).mean()

    class Flat(Behind):
        smooth = Behind.error

    terms = {"horizon": 2, "budget": 4, "threshold": 0.5}
    smooth, flat, ours = (
        jo.simulate(SOCIETY, jo.Optimal(), jo.Known(), outcome=each, **terms).final_share
        for each in (Behind(), Flat(), "share")
    )
    assert flat < smooth and abs(smooth - ours) < 1.1 / 15


def test_optimal_through_the_true_world_beats_the_plan_for_the_papers(run):
    terms = TERMS | OWN | {"price": np.linspace(0.5, 2, 15)}
    papers = jo.simulate(SOCIETY, jo.Optimal(), jo.Known(), **terms | {"outcome": "mean"})
    told = [jo.Optimal(model=Resentment(), replan=every) for every in (None, 1)]
    once, again = (jo.simulate(SOCIETY, each, jo.Known(), **terms) for each in told)
    assert once.final_outcome < in_numpy(SOCIETY, papers.effort)[1] - 0.02
    # The model has followed the rounds so far, so planning again changes next to nothing.
    assert_allclose(again.effort, once.effort, atol=0.02)
    assert once.cost <= 12
    with pytest.raises(jo.InputError, match=r"Goodwill seems to read .*Optimal\(model=world\)"):
        jo.simulate(SOCIETY, jo.Optimal(), **terms)


def test_optimal_through_the_papers_world_is_the_usual_one_and_a_sweep_names_models():
    policy = {"controller": "optimal", "estimator": "known", "iterations": 10}
    usual = jo.sweep(SPEC | {"policy": policy}).to_pandas()
    rows = jo.sweep(SPEC | {"policy": policy | {"model": ["settled", jo.Stepwise(fade=0.5)]}})
    papers, other = (part for _, part in rows.to_pandas().groupby("model"))
    assert "model" not in usual and set(other["model"]) == {"stepwise:fade=0.5"}
    assert_allclose(papers["final_error"], usual["final_error"], rtol=1e-6)
    assert (other["final_error"].to_numpy() > usual["final_error"]).all()


def test_a_model_with_distrust_is_shown_the_negative_ties():
    ties = np.array([[0, -1.0, 0], [0, 0, 1], [0, 1, 0]])
    society = jo.Society.draw(jo.load_network(ties, negative="keep"), openness=[0.9, 0.1, 0.1])
    terms = {"horizon": 1, "budget": 9, "world": "signed", "outcome": Weighted(np.eye(3)[0])}
    told = jo.simulate(society, jo.Optimal(model="signed"), jo.Known(), **terms)
    # Agent 0 moves away from those whom the others hear.
    assert told.effort[0, 0] > 0 and not told.effort[0, 1:].any()


def test_a_world_that_only_talks_may_have_its_own_step_and_init():
    @dataclass(frozen=True)
    class Old(jo.World):
        step: float = 0.1

        def init(self):
            return self.step

        def talk(self, opinion, scene):
            return opinion + self.init()

    run = jo.simulate(SOCIETY, jo.NoControl(), horizon=2, world=Old())
    assert_allclose(run.opinions[-1], SOCIETY.opinion + 0.2)
    assert run.world_state is None


def test_a_state_may_hold_a_key_and_wrap_the_papers_talk():
    class Counting(jo.Settled):
        def init(self, scene):
            return scene.key, False

        def step(self, state, opinion, scene):
            return (jax.random.split(state[0])[0], opinion > 0.25), self.talk(opinion, scene)

    run = jo.simulate([SOCIETY] * 2, jo.NoControl(), horizon=2, world=Counting())
    assert_allclose(run.opinions[0], jo.consensus(SOCIETY, 2))
    assert (run.world_state[1] == (run.opinions[:, 1] > 0.25)).all()


@pytest.mark.parametrize(
    ("role", "methods", "message"),
    [
        ("world", {}, "must define talk"),
        ("world", {"step": lambda self, state, x, scene: x}, "must return two things"),
        ("world", {"step": lambda self, state, x, scene: (x, x)}, r"shapes None.*\(15,\)"),
        ("outcome", {}, "must define error"),
        ("outcome", {"error": lambda self, x, scene: x}, "Return one number"),
    ],
)
def test_a_mistake_is_named(role, methods, message):
    part = type("Mine", (getattr(jo, role.title()),), methods)()
    with pytest.raises((jo.InputError, NotImplementedError), match=message):
        jo.simulate(SOCIETY, jo.NoControl(), horizon=1, **{role: part})


def test_an_outcome_that_is_no_number_fails_the_run():
    outcome = Weighted(jnp.full(15, jnp.nan))
    assert "not finite" in jo.simulate(SOCIETY, jo.NoControl(), horizon=1, outcome=outcome).status


def test_a_folder_from_before_final_outcome_keeps_its_columns(tmp_path):
    stored = Path(__file__).parents[1] / "data" / "release-3887f84-sweep"
    folder = shutil.copytree(stored / "aimed", tmp_path / "aimed")
    before = jo.Results(folder).to_pandas()
    extended = jo.sweep(stored / "aimed.toml", folder, seeds=3)
    fresh = jo.sweep(stored / "aimed.toml", seeds=3).to_pandas()
    assert set(fresh) - set(before) == {"final_outcome"}
    # Once everyone is past the threshold, all plans are as good, and rounding picks among them.
    old, new = (rows.query("outcome == 'max'") for rows in (extended.to_pandas(), fresh))
    assert_same_rows(old, new.drop(columns="final_outcome"))
    assert_allclose(extended.to_pandas()["final_share"], fresh["final_share"])
    assert_same_rows(before, extended.to_pandas().query("seed < 2"))
    assert len(pd.read_parquet(folder / "runs")) == len(fresh) == 3 * len(extended.summary())
    assert_allclose(*(fresh.query("outcome == 'max'")[c] for c in ("final_outcome", "final_error")))
