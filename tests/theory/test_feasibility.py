from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxopinion as jo

from support import random_society

SOCIETY = jo.Society.draw(jo.load_network("karate"))
FIRST, FACTOR = 1 - SOCIETY.opinion.min(), np.sum(1 / SOCIETY.susceptibility)


@settings(max_examples=150)
@given(
    st.integers(0, 1000),
    st.floats(-4, -0.05),
    st.sampled_from([1, 20]),
    st.floats(1, 500),
    st.floats(0.2, 1),
    st.booleans(),
)
def test_every_certificate_holds_in_simulation(seed, exponent, horizon, budget, max_rate, unknown):
    # With equal opinions, the isolated agent meets the bound exactly.
    society, tolerance = random_society(seed, opinion=0.0), 10**exponent
    prior = (0.2, 1.0) if unknown else None
    verdict = jo.feasible(
        society, tolerance, horizon=horizon, budget=budget, max_rate=max_rate, prior=prior
    )
    assert verdict.a <= max_rate
    assert verdict.feasible == (verdict.guaranteed_error <= tolerance)
    if unknown:
        society = replace(society, susceptibility=np.r_[0.2, society.susceptibility[1:]])
    for found in (verdict, verdict.paper) if verdict.paper.feasible else (verdict,):
        policy = (
            (jo.Uniform(found.a, found.b, True), jo.Prior())
            if unknown
            else (jo.Schedule(found.a, found.b), jo.Known())
        )
        run = jo.simulate(society, *policy, horizon=horizon, budget=np.inf, record="final")
        assert run.cost == pytest.approx(found.cost)
        assert found.cost <= budget * (1 + 1e-12)
        assert run.final_error <= found.guaranteed_error * (1 + 1e-10) + 1e-15
        assert not found.feasible or run.final_error <= tolerance


def test_a_hundredfold_reduction_needs_under_seven_tenths_of_the_papers_budget():
    verdict = jo.feasible(SOCIETY, FIRST / 100, horizon=20, budget=np.inf)
    assert verdict.paper.min_budget == pytest.approx(FACTOR * np.log(100))
    assert verdict.min_budget < 0.7 * verdict.paper.min_budget
    a, b = verdict.paper.a, verdict.paper.b
    assert 0 < a < 1 and 0 < b < 1
    assert a * (1 - b**20) == pytest.approx(np.log(100) * (1 - b))


def test_least_budget_and_horizon_are_least():
    def ask(horizon, budget):
        return jo.feasible(SOCIETY, FIRST / 100, horizon=horizon, budget=budget, max_rate=0.4)

    least = ask(20, np.inf).min_budget
    a, b = np.meshgrid(np.linspace(0.01, 0.4, 100), np.linspace(0.01, 1, 400))
    rates = a[..., None] * b[..., None] ** np.arange(20)
    assert 1 <= FACTOR * rates.sum(-1)[np.prod(1 - rates, -1) <= 0.01].min() / least < 1.02
    assert ask(20, least).feasible
    assert "budget binds" in ask(20, least * 0.999).reason
    assert ask(20, least).min_horizon == np.ceil(np.log(0.01) / np.log(0.6)) == 10
    assert ask(10, least).feasible
    assert "horizon binds" in ask(9, least).reason
    assert "schedules only" in ask(9, least).reason


def test_edge_cases():
    met = jo.feasible(SOCIETY, 1.0, budget=0)
    assert (met.feasible, met.cost, met.min_horizon) == (True, 0, 0)
    broke = jo.feasible(SOCIETY, 0.1, budget=0)
    assert (broke.feasible, broke.cost, broke.guaranteed_error, broke.min_horizon) == (
        False,
        0,
        FIRST,
        None,
    )
    never = jo.feasible(SOCIETY, 0.0, budget=np.inf)
    assert (never.feasible, never.min_budget, never.paper.feasible) == (False, None, False)
    assert "tolerance binds" in never.reason
    assert jo.feasible(SOCIETY, FIRST / 2, horizon=1, budget=np.inf).a == pytest.approx(0.5)


def test_the_certificate_does_not_apply_to_own_targets():
    target = np.where(np.arange(34) < 17, 0.1, 0.9)
    assert jo.feasible(SOCIETY, 0.5, target=target).feasible is None
    below_floor = jo.feasible(SOCIETY, 0.01, target=target)
    assert below_floor.feasible is False
    assert "does not apply" in below_floor.reason
