"""Quotas hold in every round, under any controller, or are refused with the reason."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxopinion as jo

SOCIETY = jo.Society.draw(jo.load_network("barabasi-albert:n=24,m=2"))
TEAM, VILLAGE = np.arange(24) // 12, np.arange(24) % 4


def spent_by(groups, cost):
    return np.array([np.bincount(groups, each) for each in cost])


@pytest.mark.parametrize(
    ("controller", "whole"), [(jo.Degree(b=100), True), (jo.Targeted(), False)]
)
def test_crossing_quotas_hold_and_the_money_is_used(controller, whole):
    quota = [jo.Quota(TEAM, max=7), jo.Quota(VILLAGE, min=2, max=5)]
    # The least budget leaves nothing over the minimums.
    for seed, budget in enumerate([24, 24, 24, 25, 30, 36, 100]):
        price = np.append(np.full(4, 2), np.random.default_rng(seed).integers(1, 4, 20))
        price[12:16] = 2
        terms = {"horizon": 3, "budget": budget, "price": price, "max_effort": 1}
        run = jo.simulate(SOCIETY, controller, jo.Prior(), quota=quota, whole_units=whole, **terms)
        effort = np.asarray(run.effort)
        teams, villages = (spent_by(groups, effort * price) for groups in (TEAM, VILLAGE))
        assert teams.max() <= 7 + 1e-9 and 2 - 1e-9 <= villages.min() <= villages.max() <= 5 + 1e-9
        assert 0.85 * min(budget, 42) <= (effort * price).sum() <= budget + 1e-9
        assert effort.max() <= 1 and (not whole or set(effort.ravel()) == {0, 1})


def test_what_a_maximum_frees_goes_to_the_controllers_next_choice():
    terms = {"horizon": 1, "budget": 6, "whole_units": True, "quota": jo.Quota(TEAM, max=3)}
    effort = np.asarray(jo.simulate(SOCIETY, jo.Neediest(), **terms).effort[0])
    lowest = np.argsort(SOCIETY.opinion.reshape(2, 12))[:, :3] + [[0], [12]]
    assert set(np.flatnonzero(effort)) == set(lowest.ravel())
    assert set(np.argsort(SOCIETY.opinion)[:6]) != set(lowest.ravel())


def test_the_same_for_all_stays_the_same_within_each_group():
    groups = {name: "few" if k < 4 else "many" for k, name in enumerate(SOCIETY.agents)}
    run = jo.simulate(SOCIETY, jo.Uniform(), horizon=1, budget=6, quota=jo.Quota(groups, max=4))
    assert_allclose(run.effort[0], [0.5] * 4 + [0.2] * 20, rtol=0.02)


@pytest.mark.parametrize(
    ("quota", "told"),
    [
        (jo.Quota(TEAM, min=3, max=2), "at least the min"),
        (jo.Quota(VILLAGE, min=7, name="village"), "each village cannot be met .* at most 6"),
        ([jo.Quota(TEAM, max=3), jo.Quota(VILLAGE, min=2)], "passes some max"),
        (jo.Quota(TEAM, min=0.2, max=0.8), "in whole units"),
        (jo.Quota(VILLAGE, min=4), "16 in each round, and a round may cost 15"),
        (jo.Quota(VILLAGE, min=3), "36 for 3 rounds, and 30 is left"),
        (jo.Quota(TEAM[:5], max=1), "5 values for 24 agents"),
        ("team:most=2", "COLUMN:min=A,max=B"),
        ("team:max=2", "names no column"),
    ],
)
def test_a_quota_that_cannot_be_met_is_refused(quota, told):
    terms = {"horizon": 3, "budget": 30, "round_budget": 15, "max_effort": 1, "whole_units": True}
    with pytest.raises(jo.InputError, match=told):
        jo.simulate(SOCIETY, quota=quota, **terms)


def test_a_traced_budget_is_refused_with_quotas():
    with pytest.raises(jo.InputError, match="must be fixed"):
        jax.jit(lambda x: jo.simulate(SOCIETY, budget=x, quota=jo.Quota(TEAM, max=1)))(3.0)
