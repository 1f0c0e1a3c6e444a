"""The bank of filters, against a textbook filter and against its own claims."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxopinion as jo
from jaxopinion.advising.draws import PapersKalman
from jaxopinion.estimators.filtering.joint import whitener

import reference
from support import geometric_mean, simulate_all, societies

GENTLE = jo.Uniform(a=0.2, b=1.0)


def textbook_filter(v, surveys, efforts, noise):
    """The extended Kalman filter on (x − 1, h), as one vector. Gives h and its deviation."""
    n, first = len(v), surveys[0][np.isfinite(surveys[0])]
    spread = (((first - first.mean()) ** 2).sum() + 1 / 12) / (len(first) + 1) - noise**2
    mean = np.r_[np.full(n, first.mean() - 1), np.full(n, 0.6)]
    cov = np.diag(np.r_[np.full(n, spread), np.full(n, 0.8**2 / 12)])
    for survey, u in zip(surveys, [None, *efforts]):
        if u is not None:
            (e, h), (var_e, var_h) = mean.reshape(2, n), np.diag(cov).reshape(2, n)
            slope = np.eye(2 * n)
            slope[:n] = np.hstack([v * (1 - h * u), v * (-u * e)])
            mean, cov = np.r_[v @ ((1 - h * u) * e), h], slope @ cov @ slope.T
            # The product of two errors, which the slopes leave out.
            cov[:n, :n] += (v * u**2 * var_e * var_h) @ v.T
        seen = np.flatnonzero(np.isfinite(survey))
        gain = cov[:, seen] @ np.linalg.inv(cov[np.ix_(seen, seen)] + noise**2 * np.eye(len(seen)))
        mean, cov = mean + gain @ (survey[seen] - 1 - mean[seen]), cov - gain @ cov[seen]
    return mean[n:], np.diag(cov)[n:] ** 0.5


def test_one_hypothesis_is_the_textbook_filter():
    network = jo.load_network("florentine")
    society = jo.Society.draw(network, 3, opinion={"uniform": [0, 0.6]})
    terms = {"horizon": 6, "budget": 99.0, "noise": 0.02, "world": "settled:response_rate=0.8"}
    run = jax.device_get(jo.simulate(society, GENTLE, PapersKalman(), **terms))
    assert np.isnan(run.observed).any()
    v = reference.mixing(network.adjacency.toarray(), society.openness)
    h, doubt = textbook_filter(v, run.observed, run.effort, 0.02)
    h = np.clip(h, 0.2, 1)
    assert_allclose(run.estimate[-1], h, atol=1e-4)
    assert_allclose(run.upper[-1], np.minimum(h + 3 * doubt, 1), atol=1e-4)


def test_the_whitener_is_the_inverse_cholesky_factor():
    factors = np.random.default_rng(0).normal(size=(3, 7, 7))
    matrices = factors @ factors.transpose(0, 2, 1) + np.eye(7)
    assert_allclose(whitener(matrices)[0], np.linalg.inv(np.linalg.cholesky(matrices)), atol=1e-12)


@pytest.mark.parametrize("joint_up_to", [64, 0])
def test_intervals_hold_on_poor_surveys_and_beat_least_squares(joint_up_to):
    stack = societies("watts-strogatz:n=16,k=4,p=0.3", range(32))
    terms = {"horizon": 6, "budget": 24.0, "noise": 0.03, "record": "final"}
    terms["world"] = jo.Settled(levels=7, response_rate=0.7)
    ours, plain = (
        simulate_all(stack, jo.Uniform(), estimator, **terms)
        for estimator in (jo.Kalman(joint_up_to), jo.LeastSquares())
    )
    assert 0.92 <= ours.coverage.mean() <= 0.98
    assert geometric_mean(ours.estimate_error) < 0.9 * geometric_mean(plain.estimate_error)


def test_a_faint_push_and_exact_surveys_give_h_to_the_local_filter_too():
    society = jo.Society.draw(jo.load_network("karate"), 1)
    run = jo.simulate(society, jo.Schedule(a=0.003), jo.Kalman(joint_up_to=0), horizon=1)
    assert_allclose(run.estimate[-1], society.susceptibility, atol=0.01)


def test_it_stays_finite_when_opinions_reach_the_target_exactly():
    stack = societies("erdos-renyi:n=10,p=0.4", range(6))
    runs = simulate_all(stack, jo.Targeted(), jo.Kalman(), horizon=60, budget=np.inf, target=0.6)
    assert set(runs.status) == {"ok"} and runs.final_error.max() < 1e-15
