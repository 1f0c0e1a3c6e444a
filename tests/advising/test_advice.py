import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxopinion as jo
from jaxopinion.advising.draws import _correlated

import reference

NETWORK = jo.load_network("florentine")
SOCIETY = jo.Society.draw(NETWORK, 2)
V = reference.mixing(NETWORK.adjacency.toarray(), SOCIETY.openness)


def outside_log(efforts):
    x = [SOCIETY.opinion]
    for u in efforts:
        x.append(V @ (x[-1] + SOCIETY.susceptibility * u * (1 - x[-1])))
    return jo.Log(NETWORK.agents, np.array(x), np.reshape(efforts, (-1, 15)))


def test_rounding_in_the_filter_does_not_change_the_draws():
    # People who are alike give equal eigenvalues, whose eigenvectors any rounding turns.
    covariance = 4 * (0.7 * np.eye(9) + 0.3)
    error = 1e-14 * np.random.default_rng(0).normal(size=(9, 9))
    doubt, root = _correlated(covariance)
    assert_allclose(np.outer(doubt, doubt) * (root @ root.T), covariance)
    assert_allclose(_correlated(covariance + error + error.T)[1], root, atol=1e-9)


def test_driving_advise_against_an_outside_simulation_gives_the_run():
    efforts, terms = [], {"horizon": 8, "budget": 10.0}
    for _ in range(8):
        advice = jo.advise(outside_log(efforts), SOCIETY, **terms)
        efforts.append(advice.effort)
    run = jo.simulate(SOCIETY, **terms)
    assert_allclose(efforts, run.effort, atol=1e-9)
    assert advice.predicted_final_error == pytest.approx(run.final_error)


@pytest.mark.parametrize(
    ("policy", "options", "mixing"),
    [
        ((jo.Targeted(), jo.LeastSquares()), {"noise": 0.005}, "sparse"),
        ((jo.Schedule(0.05), jo.Gradient()), {"noise": 0.005}, "dense"),
        ((jo.TwoPhase(), jo.Gradient()), {"budget": np.inf}, "dense"),
        (
            (jo.Targeted(), jo.LeastSquares()),
            {"target": np.linspace(0.2, 0.9, 15), "budget": 100.0},
            "dense",
        ),
    ],
)
@pytest.mark.one_in(2)
def test_advice_continues_a_runs_own_log(policy, options, mixing):
    society = jo.Society.draw(NETWORK, 2, mixing=mixing)
    run = jo.simulate(society, *policy, horizon=12, **options)
    log = jo.Log(NETWORK.agents, np.asarray(run.observed[:7]), np.asarray(run.effort[:6]))
    assert run.effort[6].sum() > 0.1
    assert_allclose(
        jo.advise(log, society, *policy, horizon=12, **options).effort, run.effort[6], atol=1e-7
    )


def test_the_effort_really_spent_is_what_counts():
    spent = np.zeros((3, 15))
    spent[1, [4, 9]] = 0.7, 0.4
    advice = jo.advise(outside_log(spent), SOCIETY, horizon=8, budget=10.0)
    assert advice.budget_left == pytest.approx(8.9)
    assert_allclose(advice.estimate, np.where(spent[1] > 0, SOCIETY.susceptibility, 0.6))


def test_a_missing_opinion_is_predicted_and_is_no_evidence():
    spent = np.zeros((3, 15))
    spent[2] = 0.3
    log, absent = outside_log(spent), NETWORK.agents.index("Strozzi")
    log.opinions[3, absent] = np.nan
    advice = jo.advise(log, SOCIETY, horizon=8, budget=10.0)
    unlearned = (NETWORK.adjacency.toarray()[:, absent] > 0) | (np.arange(15) == absent)
    assert_allclose(advice.estimate, np.where(unlearned, 0.6, SOCIETY.susceptibility))
    assert advice.opinion[absent] == pytest.approx(
        V[absent] @ (log.opinions[2] + 0.18 * (1 - log.opinions[2]))
    )
    assert advice.noise == 0


def test_noise_that_was_not_declared_is_measured():
    log = outside_log(np.full((30, 15), 0.01))
    log.opinions[:] += np.random.default_rng(0).normal(0, 0.01, log.opinions.shape)
    assert jo.advise(log, SOCIETY).noise == pytest.approx(0.01, rel=0.15)
