"""`trained`: its shipped weights, their file, and `train`."""

import hashlib
import pickle
import re
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.sparse.csgraph import connected_components

import jaxopinion as jo
from jaxopinion.controllers.learned.weights import (
    SHIPPED,
    fresh_weights,
    packed,
    read_weights,
    unpacked,
)
from jaxopinion.training import lost
from jaxopinion.training.cases import Cases
from jaxopinion.training.family import Family
from jaxopinion.training.score import scores

from support import geometric_mean, societies

CASES = {"horizon": 3, "noise": 0.03, "network": {"generator": "ring", "n": 16}}


def test_the_shipped_weights_are_small_and_beat_every_blind_plan():
    assert Path(SHIPPED).stat().st_size < 10**6
    batch = societies("karate", range(300, 316))
    terms = {"horizon": 10, "budget": 51, "noise": 0.03, "record": "final"}

    def error(controller):
        return geometric_mean(jo.simulate(batch, controller, jo.Prior(), **terms).final_error)

    assert error(jo.Trained()) < 0.6 * min(error(jo.Uniform(b=b)) for b in (0.01, 0.5, 0.9, 1.0))


def test_it_beats_spending_at_once_on_a_star_where_people_tire():
    batch = societies("star:n=15", range(300, 332))
    terms = {"horizon": 30, "budget": 22.5, "noise": 0.03, "world": "stepwise:fatigue=0.3"}
    ours, blind = (
        geometric_mean(jo.simulate(batch, each, jo.Prior(), record="final", **terms).final_error)
        for each in (jo.Trained(), jo.Uniform(b=0.01))
    )
    # One push of twice `max_rate` would gain far more here, but it keeps to the cap.
    assert ours < blind


def test_it_bursts_early_where_people_tire_and_late_where_persuasion_fades():
    batch = societies("ring:n=48,k=4", range(300, 316))

    def play(controller, world):
        terms = {"horizon": 30, "budget": 72, "noise": 0.03, "world": f"stepwise:{world}"}
        return jo.simulate(batch, controller, jo.Prior(), **terms)

    tiring, fading = (play(jo.Trained(), f"fatigue=0.3,fade={fade}") for fade in (1e-4, 0.15))
    early = [float(run.effort[:, :20].sum() / run.effort.sum()) for run in (tiring, fading)]
    assert early[0] > 0.6 and early[1] < 0.3
    blind = play(jo.Uniform(b=0.01), "fatigue=0.3,fade=1e-4")
    assert geometric_mean(tiring.final_error) < 1.1 * geometric_mean(blind.final_error)


def test_the_shipped_weights_say_how_they_were_made():
    first = Path(__file__).parents[2] / "sweeps/training/first.npz"
    stages = unpacked(SHIPPED)[1]["stages"]
    assert stages[0]["start"] == hashlib.sha256(first.read_bytes()).hexdigest()
    recipe = (first.parents[2] / "Makefile").read_text().replace("sweeps/training/", "")
    steps = re.findall(r"\(TRAIN\) (.*) --start \S+ --steps (\d+) ", recipe)
    assert steps == [(" ".join(stage["cases"]), str(stage["steps"])) for stage in stages]


def test_random_cases_are_legal_and_have_every_oddity():
    generator, found = np.random.default_rng(0), set()
    for _ in range(40):
        mixing, _, agents, numbers = Family().drawn(generator).inputs.blocks
        h, (low, high) = agents.susceptibility, numbers.terms["prior"]
        assert np.all((low[:, None] <= h) & (h <= high[:, None]))
        assert np.all(agents.zealots * mixing.openness == 0) and not agents.zealots.all(1).any()
        np.testing.assert_allclose(mixing.matrix.sum(axis=2), 1, atol=1e-4)
        signs = {
            "directed": mixing.weights != mixing.weights.mT,
            "islands": [connected_components(each)[0] > 1 for each in mixing.weights],
            "prices": numbers.terms["rules"].price != 1,
            "middle": numbers.terms["target"] < 0.7,
            "satiation": numbers.world["satiation"] > 2,
            "zealots": agents.zealots,
        }
        found |= {name for name, sign in signs.items() if np.any(sign)}
    assert found == signs.keys()


def test_the_search_keeps_the_cases_that_are_lost(monkeypatch):
    monkeypatch.setattr(lost, "_SEARCHED", 6)
    monkeypatch.setattr(lost, "_KEPT", 2)
    monkeypatch.setattr(lost, "runs_of_case", lambda number, _: number)
    monkeypatch.setattr(lost, "excess", lambda number, _: played.append(number) or number % 97)
    played, search = [], lost.Lost(read_weights(None), 0, lambda _: None)
    drawn = {search.drawn(np.random.default_rng(seed)) for seed in range(20)}
    assert drawn == set(sorted(played, key=lambda number: number % 97)[-2:])


def test_it_uses_every_round_that_a_tight_round_budget_needs():
    society = jo.Society.draw(jo.load_network("florentine"))
    run = jo.simulate(society, jo.Trained(), horizon=20, budget=20, round_budget=1, noise=0.03)
    np.testing.assert_allclose(run.effort.sum(axis=1), 1, rtol=1e-3)


@pytest.mark.parametrize(
    "damage",
    [
        lambda whole: whole[:-200],
        lambda whole: whole[:5000] + bytes(40) + whole[5040:],
        lambda whole: pickle.dumps({"weights": 1}),
        lambda whole: packed({"see": np.zeros(3)}, {"ranges": {}}),
    ],
)
def test_damaged_weights_are_refused(damage, tmp_path):
    (path := tmp_path / "weights.npz").write_bytes(damage(Path(SHIPPED).read_bytes()))
    with pytest.raises(jo.InputError, match="damaged"):
        jo.Trained(weights=path)


def test_a_call_far_from_its_training_gets_a_warning():
    society = jo.Society.draw(jo.load_network("florentine"))
    with pytest.warns(jo.InputWarning, match="noise 0.9"):
        jo.simulate(society, jo.Trained(), horizon=2, noise=0.9, record="final")


def test_a_sweep_gives_it_the_prior_and_knows_its_weights_by_their_content(cli):
    Path("w.npz").write_bytes(Path(SHIPPED).read_bytes())
    spec = CASES | {"policy": {"controller": "trained", "weights": "w.npz"}}
    assert list(jo.sweep(spec, "out").to_pandas()["estimator"]) == ["prior"]
    Path("w.npz").write_bytes(
        packed(fresh_weights(1).parameters, {"ranges": read_weights(None).ranges})
    )
    with pytest.raises(jo.InputError, match=r"w\.npz"):
        jo.sweep(spec | {"seeds": 2}, "out")


def test_training_learns_and_a_stop_changes_nothing(cli, monkeypatch):
    def stop(state):
        if state.startswith("step 9 "):
            raise KeyboardInterrupt

    monkeypatch.setattr("jaxopinion.training.request._CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr("jaxopinion.training.score._RULES", {"uniform": jo.Uniform()})
    told, request = [], {"steps": 30, "from_scratch": True}
    whole = jo.train(CASES, "whole.npz", **request)
    with pytest.raises(KeyboardInterrupt):
        jo.train(CASES, "stopped.npz", progress=stop, **request)
    resumed = jo.train(CASES, "stopped.npz", progress=told.append, **request)
    assert "resuming at step 8" in told and not Path("stopped.npz.partial").exists()
    for name, values in whole.controller.parameters.items():
        assert_array_equal(resumed.controller.parameters[name], values)
    (score,) = whole.scores
    assert score.trained < score.best_rule < score.nothing

    with jax.enable_x64(False):
        (unlimited,) = scores([Cases(CASES | {"budget": np.inf})], whole.controller, told.append)
    assert unlimited.nothing == score.nothing and np.isfinite(unlimited.trained)

    Path("mine.npz").write_text("my own work")
    assert unpacked("whole.npz")[1]["stages"][0]["start"] is None
    assert "Give one" in cli.refuses("train field --from-scratch --start whole.npz --out new.npz")
    assert "left as it is" in cli.refuses("train field --out mine.npz")
