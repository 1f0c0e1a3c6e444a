"""A yes or no that spreads, and the aims that planners can be given."""

from dataclasses import dataclass

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import jaxopinion as jo

from support import random_adjacency

KARATE = jo.load_network("karate")
RULE = jo.Adoption(-6, 7, 3)


@pytest.mark.parametrize("mixing", ["dense", "sparse"])
def test_steep_values_give_the_threshold_model(mixing):
    society = jo.Society.draw(KARATE, adopted=["0", "4"], zealots=["2"], mixing=mixing)
    world = jo.Stepwise(adoption=jo.Adoption(-3100, 0, 10_000))
    run = jo.simulate(society, jo.NoControl(), horizon=5, world=world)
    ties, expected = KARATE.adjacency.toarray(), [society.adopted > 0]
    for _ in range(5):
        adopts = (ties @ expected[-1] / ties.sum(axis=1) > 0.31) & (society.zealots == 0)
        expected.append(expected[-1] | adopts)
    assert_array_equal(run.adopted, expected)
    assert 2 < expected[1].sum() < expected[-1].sum() < 33
    assert run.final_adopted == pytest.approx(expected[-1].sum() / 33)


def test_people_adopt_with_the_stated_chance():
    ties = random_adjacency(0, 12)
    society = jo.Society.draw(jo.load_network(ties), adopted=["3"])

    def run(seed):
        world = jo.Settled(adoption=RULE, shock=0.05)
        return jo.simulate(society, jo.Uniform(), jo.Prior(), horizon=4, seed=seed, world=world)

    runs = jax.device_get(jax.vmap(run)(np.arange(2000)))
    before, after = runs.adopted[:, :-1], runs.adopted[:, 1:]
    assert np.all(after >= before)
    ties = ties + np.diag(ties.sum(axis=1) == 0)
    chance = expit(-6 + 7 * runs.opinions[:, 1:] + 3 * before @ ties.T / ties.sum(axis=1)) * ~before
    surprise = ((after & ~before) - chance).sum(axis=0) / np.sqrt(
        (chance * (1 - chance)).sum(0) + 1
    )
    assert np.abs(surprise).max() < 3.7 and 0.6 < surprise.std() < 1.3


@pytest.mark.parametrize(
    ("planner", "outcome", "over"),
    [
        (jo.Optimal(iterations=40, starts=2), "polarization", "final"),
        (jo.Optimal(iterations=40, starts=2), "adoption", "all"),
        (jo.Robust(iterations=12), "disagreement", "all"),
        (jo.Robust(iterations=12), "adoption", "final"),
    ],
)
def test_a_planner_beats_every_blind_plan_by_the_aim_that_it_is_given(planner, outcome, over):
    camps = {"camps": [0.1, 0.7], "spread": 0.1}
    society = jo.Society.draw(jo.load_network("florentine"), opinion=camps, openness=0.3)
    terms = {"horizon": 5, "budget": 4, "world": jo.Settled(adoption=RULE)}

    terms |= {"outcome": outcome, "over": over}
    environment = jo.Environment(society, **terms)

    @jax.jit
    def error(effort):
        def episode(seed):
            def step(state, effort):
                _, state, _, _, info = environment.step(None, state, effort)
                return state, info["error"]

            return jax.lax.scan(step, environment.reset(seed)[1], effort)[1][-1]

        return jax.vmap(episode)(np.arange(400)).mean()

    planned = jo.simulate(society, planner, jo.Known(), **terms).effort
    blind = [np.outer(when, np.full(15, 4 / 15)) for when in (*np.eye(5), np.full(5, 0.2))]
    assert error(planned) < 0.95 * min(map(error, blind))


def test_over_all_is_the_mean_of_the_rounds_and_rewards_add_up_to_it():
    society = jo.Society.draw(KARATE)
    terms = {"horizon": 4, "outcome": "polarization", "over": "all", "world": "stepwise"}
    run = jo.simulate(society, jo.Neediest(), **terms)
    each = 34 * np.var(run.opinions, axis=1)
    assert run.final_outcome == pytest.approx(each[1:].mean())
    environment, rewards = jo.Environment(society, **terms), []
    state, step = environment.reset()[1], jax.jit(environment.step)
    for effort in run.effort:
        _, state, reward, *_ = step(None, state, effort)
        rewards.append(reward)
    assert sum(rewards) == pytest.approx(each[0] - each[1:].mean())


def test_the_aim_adoption_needs_a_rule():
    with pytest.raises(jo.InputError, match="world in which people adopt"):
        jo.simulate(jo.Society.draw(KARATE), outcome="adoption", horizon=1)
    with pytest.raises(jo.InputError, match="world in which people adopt"):
        jo.sweep({"network": {"name": "karate"}, "outcome": "adoption"})


@dataclass(frozen=True)
class Lowest(jo.Outcome):
    def error(self, opinion, scene):
        return opinion.min()


def test_a_sweep_keeps_adoption_own_measures_and_opinions(tmp_path):
    spec = {
        "seeds": 2,
        "horizon": 3,
        "scale": [1, 5],
        "record": "opinions",
        "measures": [Lowest, "mean"],
    }
    spec |= {"network": {"name": "karate"}, "agents": {"adopted": {"share": 0.1}}}
    adopting = {"name": "stepwise", "adoption": {"base": [-6, -4], "opinion": 7, "peers": 3}}
    spec |= {"policy": {"controller": "degree"}, "world": [adopting, {"name": "settled"}]}
    results = jo.sweep(spec, tmp_path)
    rows = results.to_pandas()
    assert rows["final_adopted"].isna().tolist() == [False, False, True] * 2
    society = jo.Society.draw(KARATE, 1, adopted={"share": 0.1})
    run, row = (
        jo.simulate(society, jo.Degree(), horizon=3, world=jo.Stepwise(adoption=RULE)),
        rows.iloc[3],
    )
    assert row["adoption_base"] == -6 and row["final_adopted"] == pytest.approx(run.final_adopted)
    assert_allclose(row["final_opinions"], 1 + 4 * run.final_opinions)
    assert row["Lowest"] == pytest.approx(run.final_opinions.min())
    assert row["final_mean_error"] == pytest.approx(4 * run.final_mean_error)
    assert results.summary()["Lowest_mean"].notna().all()
    as_objects = jo.sweep(
        spec | {"world": jo.Stepwise(adoption=RULE), "record": ["opinions", Lowest]}
    )
    assert as_objects.to_pandas()["final_adopted"][1] == row["final_adopted"]
