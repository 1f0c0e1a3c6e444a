"""Prices, limits, whole units and one-sided goals hold under every controller."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxopinion as jo
from jaxopinion.simulation.by_name import Finder
from jaxopinion.terms import PARTS

from support import QUICK

NETWORK = jo.load_network("florentine")
SOCIETY = jo.Society.draw(NETWORK, 1, opinion={"uniform": [0, 1]})
PRICE = np.tile([1.0, 2.5, 0.5], 5)
MOST = np.tile([np.inf, 1.0, 0.0, 2.5, 0.25], 3)
SPENDERS = [name for name in PARTS["controller"] if name != "none"]


def play(controller, **terms):
    policy = Finder().policy(controller, "least-squares", QUICK.get(controller, {}))
    return jax.device_get(jo.simulate(SOCIETY, *policy, **{"horizon": 6} | terms))


@pytest.mark.filterwarnings("ignore:trained. far from")
@pytest.mark.parametrize("controller", SPENDERS)
def test_all_rules_at_once(controller):
    rules = {"price": PRICE, "max_effort": MOST, "goal": "at-least", "whole_units": True}
    for budget in (0.4, 9.0, 30.0):
        run = play(controller, budget=budget, target=0.9, **rules)
        assert run.status == "ok"
        assert_array_equal(run.effort, np.round(run.effort))
        assert np.all(run.effort <= MOST)
        assert run.cost == pytest.approx((run.effort * PRICE).sum()) and run.cost <= budget
        assert not run.effort[run.opinions[:-1] > 0.9].any()
        assert run.final_error == pytest.approx(max(0.9 - run.opinions[-1].min(), 0))
    assert run.cost > 0


@pytest.mark.parametrize("controller", ["targeted", "uniform", "schedule", "robust"])
def test_whole_units_leave_less_than_one_unit_unspent(controller):
    for budget in (3.3, 10.0, 17.7):
        run = play(controller, budget=budget, price=PRICE, whole_units=True)
        # The cheapest may all be at their cap.
        assert 0 <= budget - run.cost < np.median(PRICE)


@pytest.mark.parametrize("controller", ["targeted", "uniform", "optimal"])
def test_a_common_price_is_a_smaller_budget(controller):
    dear, plain = play(controller, budget=20.0, price=4.0), play(controller, budget=5.0)
    assert dear.cost == pytest.approx(4 * plain.cost)
    assert dear.final_error == pytest.approx(plain.final_error, rel=0.01)


def test_at_most_mirrors_at_least():
    mirrored = jo.Society.draw(NETWORK, 1, opinion=1 - SOCIETY.opinion)
    up = jo.simulate(SOCIETY, target=0.7, goal="at-least", horizon=6, budget=3.0)
    down = jo.simulate(mirrored, target=0.3, goal="at-most", horizon=6, budget=3.0)
    assert up.cost > 1
    assert_allclose(up.effort, down.effort, atol=1e-9)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"price": 0.0}, "price"),
        ({"price": np.inf}, "price"),
        ({"max_effort": -1.0}, "max_effort"),
        ({"goal": "atleast"}, "at-least"),
    ],
)
def test_bad_rules_are_refused(rule, message):
    with pytest.raises(jo.InputError, match=message):
        jo.simulate(SOCIETY, **rule)


def test_a_file_gives_run_and_sweeps_the_same_rules_by_name(cli):
    table = pd.DataFrame({"agent": NETWORK.agents, "price": PRICE, "max_effort": MOST})
    table.replace({"max_effort": {np.inf: np.nan}})[::-1].to_csv("people.csv", index=False)
    spec = {"horizon": 6, "budget": 9, "network": {"name": "florentine"}}
    spec |= {"agents": {"file": str(Path("people.csv").resolve())}}
    names = ["targeted", "schedule", "two-phase", "probe"]
    rows = jo.sweep(spec | {"policy": {"controller": names, "estimator": "least-squares"}})
    for row in rows.to_pandas().itertuples():
        policy = Finder().policy(row.controller, "least-squares", {})
        terms = {"horizon": 6, "budget": 9, "price": PRICE, "max_effort": MOST}
        run = jax.device_get(jo.simulate(jo.Society.draw(NETWORK), *policy, **terms))
        assert np.all(run.effort <= MOST) and run.cost == pytest.approx((run.effort * PRICE).sum())
        assert (row.final_error, row.cost) == pytest.approx(
            (float(run.final_error), float(run.cost))
        )
    command = "run florentine --horizon 6 --budget 9 --agents"
    first = cli.json(command, "people.csv --out first")["final_error"]
    assert first == pytest.approx(rows.to_pandas().set_index("controller").final_error["targeted"])
    assert cli.json(command, "first/agents.csv")["final_error"] == pytest.approx(first)
