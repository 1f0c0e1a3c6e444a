"""The mean and the share: their measures, the planners that aim at them, and the simple rules."""

import jax
import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxopinion as jo

from support import random_society, societies

TRIALS = {
    "opinion": {"beta": [1.5, 1.5]},
    "openness": {"uniform": [0.2, 0.8], "spike": [0.25, 0]},
    "susceptibility": {"gamma": [2, 0.14], "range": [0.001, 1], "spike": [0.3, 0.001]},
}


@pytest.mark.parametrize(
    ("goal", "target", "threshold"),
    [("exact", 0.7, 0.5), ("exact", 0.2, 0.45), ("at-least", 0.6, 0.5), ("at-most", 0.4, 0.5)],
)
def test_the_measures_equal_plain_numpy(goal, target, threshold):
    society = random_society(1, opinion={"uniform": [0, 1]})
    terms = {"goal": goal, "target": target, "threshold": threshold, "horizon": 2, "budget": 2}
    run = jo.simulate(society, jo.Uniform(), jo.Prior(), **terms)
    gap = np.asarray(run.opinions[-1]) - target
    miss = {"exact": abs(gap), "at-least": (-gap).clip(0), "at-most": gap.clip(0)}[goal]
    past = np.sign(target - threshold) * (gap + target - threshold) >= 0
    assert 0 < past.mean() < 1
    assert_allclose([run.final_mean_error, run.final_share], [miss.mean(), past.mean()])


def test_a_threshold_is_needed_and_is_in_the_surveys_units(cli):
    assert "--threshold" in cli.refuses("run karate --outcome share")
    assert "threshold" in cli.refuses("run karate --outcome share --scale 1 7 --threshold 0.6")
    idle = "run karate --controller none --horizon 1 --trace"
    answer = cli.json(idle, "--scale 1 7 --threshold 2.5")
    assert answer["final_share"] == pytest.approx(np.mean(np.array(answer["opinions"][-1]) >= 2.5))
    assert answer["final_mean_error"] == pytest.approx(7 - np.mean(answer["opinions"][-1]))


def test_the_people_of_the_trials_are_drawn_as_stated():
    society = jo.Society.draw(jo.load_network("ring:n=20000"), **TRIALS)
    deaf = society.susceptibility == 0.001
    assert deaf.mean() == pytest.approx(0.3, abs=0.015)
    assert society.susceptibility[~deaf].mean() == pytest.approx(0.28, abs=0.01)
    assert np.mean(society.openness == 0) == pytest.approx(0.25, abs=0.015)


def kite(**traits):
    """By listeners: hub 4, then a and b with 2, then c and d with 1."""
    graph = nx.Graph([("d", "hub"), ("hub", "b"), ("hub", "c"), ("a", "hub"), ("a", "b")])
    opinion = {"a": 0.4, "b": 0.3, "c": 0.1, "d": 0.2, "hub": 0.5}
    return jo.Society.draw(jo.load_network(graph), opinion=opinion, openness=0.0, **traits)


@pytest.mark.parametrize(
    ("rule", "order"), [(jo.Degree(b=1.0), "hub a b c d"), (jo.Neediest(b=1.0), "c d b a hub")]
)
def test_a_rule_visits_everyone_once_in_the_order_of_its_ranking(rule, order):
    run = jo.simulate(kite(), rule, horizon=5, budget=5)
    assert_array_equal(np.sort(run.effort)[:, -2:], [[0, 1]] * 5)
    assert [run.agents[k] for k in np.argmax(run.effort, axis=1)] == order.split()


@pytest.mark.parametrize(
    ("rule", "chances"),
    # Of five who are asked, c and d name the hub, and a and b do so half the time.
    [(jo.Random(), [0.2] * 5), (jo.Nomination(), [0.15, 0.15, 0.05, 0.05, 0.6])],
)
def test_a_rule_of_chance_picks_each_as_often_as_it_should(rule, chances):
    society = kite()

    def first(seed):
        return jo.simulate(society, rule, horizon=1, budget=1, seed=seed).effort[0]

    picked = np.mean(jax.vmap(first)(np.arange(3000, dtype=np.uint32)), axis=0)
    assert_allclose(picked[np.argsort(society.agents)], chances, atol=0.03)


def test_optimal_finds_the_best_visit_for_each_outcome():
    # Nobody talks. The farthest is c, d moves most, and only a can cross 0.55 or is near it.
    h = {"a": 0.3, "b": 0.2, "c": 0.2, "d": 0.4, "hub": 0.05}
    society = kite(susceptibility=h)
    for outcome, best in (("max", "c"), ("mean", "d"), ("share", "a")):
        terms = {"outcome": outcome, "threshold": 0.55, "horizon": 1, "budget": 0.9}
        run = jo.simulate(society, jo.Optimal(objective="max"), jo.Known(), **terms)
        assert run.agents[np.argmax(run.effort[0])] == best


@pytest.mark.parametrize(("outcome", "least"), [("mean", 1.05), ("share", 1.15)])
def test_the_planners_gain_more_than_the_simple_rules_on_people_like_the_trials(outcome, least):
    batch = societies("barabasi-albert:n=30,m=2", range(200, 212), **TRIALS)
    terms = {"horizon": 5, "noise": 0.06, "max_effort": 1.0, "prior": (0.001, 1), "record": "final"}
    terms |= {"world": "stepwise:fatigue=0.7,fade=0.05,levels=7", "threshold": 0.6}

    def reached(controller, budget=15.0, **aim):
        run = jo.simulate(batch, controller, budget=budget, **terms, **aim)
        return np.mean(run.final_share if outcome == "share" else -run.final_mean_error)

    nothing = reached(jo.Uniform(), 0.0)
    rules = (jo.Uniform, jo.Degree, jo.Neediest)
    best = max(reached(rule(b=b)) for rule in rules for b in (0.01, 1.0, 100.0)) - nothing
    for planner in (jo.Robust(iterations=12), jo.Trained())[outcome == "mean" :]:
        assert reached(planner, outcome=outcome) - nothing > least * best


def test_the_planners_wait_where_persuasion_fades_fast():
    batch = societies("barabasi-albert:n=30,m=2", range(200, 212), **TRIALS)
    terms = {"horizon": 5, "noise": 0.06, "max_effort": 1.0, "prior": (0.001, 1), "record": "final"}
    terms |= {"world": "stepwise:fatigue=0.7,fade=0.25,levels=7", "threshold": 0.6, "budget": 15.0}
    late = jo.simulate(batch, jo.Degree(b=100.0), **terms).final_share.mean()
    for planner in (jo.Robust(iterations=12), jo.Trained()):
        assert jo.simulate(batch, planner, outcome="share", **terms).final_share.mean() > late


def test_the_aims_are_axes_of_a_sweep_and_its_report_leads_with_them(cli):
    spec = {"seeds": 2, "horizon": 3, "budget": 9, "network": {"name": "florentine"}}
    spec["policy"] = {"controller": ["degree", "none"]}
    assert "final_mean_error" not in jo.sweep(spec).to_pandas()
    spec |= {"outcome": ["share", "mean"], "threshold": 0.3, "round_budget": [1, 2]}
    results = jo.sweep(spec | {"goal": "at-least", "whole_units": True}, "out")
    rows = results.to_pandas().query("controller == 'degree'")
    assert_array_equal(rows["cost"], 3 * rows["round_budget"])
    society = jo.Society.draw(jo.load_network("florentine"), 1)
    run = jo.simulate(society, jo.Degree(), horizon=3, budget=9, threshold=0.3, round_budget=2)
    row = rows.query("seed == 1 and round_budget == 2").iloc[0]
    assert_allclose(
        [row.final_share, row.final_mean_error], [run.final_share, run.final_mean_error]
    )
    best = [line for line in cli("report out").splitlines() if "outcome = " in line]
    assert len(best) == 4 and all("degree" in line for line in best)
    assert results.plot().axes[0].get_ylabel() == "Share past the threshold"
