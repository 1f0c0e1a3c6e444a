"""Pooled fits of short logs whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxopinion as jo

from .made_up_logs import made_up, rms


@pytest.fixture(scope="module")
def survey():
    log, truth = made_up(groups=40, gaps=0.15, never_move=0.3)
    log.opinions[:, 0] = np.nan
    return log, truth, jo.fit(log, "complete")


def covered(truth, lower, upper):
    return np.mean((lower <= truth) & (truth <= upper))


def test_a_log_without_effort_gives_everyone_an_openness_and_nobody_a_susceptibility(survey):
    log, truth, fitted = survey
    assert fitted.pooled and not fitted.warnings
    assert np.isnan(fitted.susceptibility).all() and set(fitted.unidentified) == set(log.agents)
    assert 0.92 <= covered(truth.openness, fitted.openness_lower, fitted.openness_upper) <= 0.99
    assert np.isfinite(fitted.openness).all()
    assert rms(fitted.openness - truth.openness) < 0.6 * truth.openness.std()
    assert fitted.population["openness_mean"] == pytest.approx(truth.openness.mean(), abs=0.03)
    assert fitted.noise == pytest.approx(0.02, rel=0.25)


def test_own_data_is_none_without_answers_and_tells_how_good_an_estimate_is(survey):
    _, truth, fitted = survey
    share, missed = fitted.openness_own_share, fitted.openness - truth.openness
    assert share[0] < 0.02
    assert fitted.openness[0] == pytest.approx(fitted.population["openness_mean"], abs=0.02)
    assert rms(missed[share > 0.9]) < 0.4 * rms(missed[share < 0.5])
    assert share.mean() == pytest.approx(1 - rms(missed) ** 2 / truth.openness.var(), abs=0.1)


def test_people_who_never_move_are_counted(survey):
    _, truth, fitted = survey
    assert fitted.population["never_move"] == pytest.approx(np.mean(truth.openness == 0), abs=0.07)


def test_the_forecast_beats_no_change_and_any_one_openness(survey):
    log, truth, fitted = survey
    last = log.opinions[-1]
    filled = np.where(np.isnan(last), truth.following, last)
    plain = [last + one * (truth.attention @ filled - last) for one in np.linspace(0, 1, 51)]
    assert np.isfinite(fitted.forecast).all()
    ours = rms(fitted.forecast + 0 * last - truth.following)
    assert ours < 0.8 * min(rms(guess - truth.following) for guess in plain)


def test_the_held_out_error_is_that_of_the_world_reported(survey):
    log, _, fitted = survey
    assert next(iter(fitted.worlds.items())) == ("stepwise", fitted.held_out_error)
    assert fitted.no_change_error == pytest.approx(rms(log.opinions[-1] - log.opinions[-2]))
    assert fitted.improvement == pytest.approx(1 - fitted.held_out_error / fitted.no_change_error)
    assert fitted.improvement > 0.1


def test_the_held_out_round_is_not_seen_by_the_fit_that_forecasts_it():
    log, _ = made_up(groups=8, rounds=2)

    def squared_error(shift):
        opinions = log.opinions + shift * (np.arange(3) == 2)[:, None]
        return jo.fit(replace(log, opinions=opinions), "complete").worlds["stepwise"] ** 2

    # A parabola with curvature 1, only if the forecast stays where it is.
    curvature = squared_error(0.1) - 2 * squared_error(0) + squared_error(-0.1)
    assert curvature == pytest.approx(2 * 0.1**2, rel=1e-6)


@pytest.mark.parametrize("talk", ["settled", "stepwise", "bounded-confidence"])
def test_the_true_talk_is_chosen(talk):
    log, _ = made_up(groups=20, size=4, talk=talk, noise=0.003, openness=(0.2, 0.7))
    fitted = jo.fit(log, "complete")
    assert next(iter(fitted.worlds)) == fitted.world_name == talk
    if talk == "bounded-confidence":
        assert fitted.world.confidence == pytest.approx(0.25, abs=0.02)


def test_fading_openness_is_found_with_progress_told():
    log, truth = made_up(openness_fade=0.3, noise=0.01)
    told = []
    fitted = jo.fit(log, "complete", progress=told.append)
    assert "testing the world settled" in told and told[-1].startswith("fitting the world")
    assert fitted.world.openness_fade == pytest.approx(0.3, abs=0.05)
    assert fitted.openness.mean() == pytest.approx(truth.openness.mean(), abs=0.03)
    assert fitted.latest_openness.mean() == pytest.approx(0.7**3 * truth.openness.mean(), rel=0.2)


def test_noise_is_not_taken_for_openness():
    fitted = jo.fit(made_up(openness=(0, 0), noise=0.1)[0], "complete")
    assert fitted.openness.mean() < 0.03


def test_pooling_a_campaign_gives_everyone_a_susceptibility():
    log, truth = made_up(groups=10, rounds=2, pushed=0.5, noise=0.03, gaps=0.1)
    fitted, never_pushed = jo.fit(log, "complete", pool=True), ~log.effort.any(axis=0)
    assert not fitted.unidentified and never_pushed.any()
    assert fitted.susceptibility_own_share[never_pushed].max() < 0.05
    assert covered(truth.susceptibility, fitted.lower, fitted.upper) >= 0.9
    missed = (fitted.susceptibility - truth.susceptibility)[~never_pushed]
    assert rms(missed) < 0.85 * truth.susceptibility.std()


def test_complete_groups_equal_their_listed_ties_in_any_order():
    log, truth = made_up(groups=5, rounds=1)
    order = np.random.default_rng(0).permutation(40)
    listed = jo.load_network(truth.attention[np.ix_(order, order)])
    listed = replace(listed, labels=tuple(log.agents[k] for k in order))
    one, other = jo.fit(log, "complete"), jo.fit(log, listed)
    assert_allclose(one.openness, other.openness, atol=2e-3)
    assert_allclose(one.forecast, other.forecast, atol=1e-3)


@pytest.mark.parametrize("satiation", [0, 2])
def test_efforts_of_several_sizes_show_satiation(satiation):
    log, truth = made_up(100, rounds=1, pushed=0.7, sizes=(0.2, 0.5, 2), satiation=satiation)
    fitted = jo.fit(log, "complete", openness=truth.openness, pool=True)
    found = fitted.world.satiation
    # What the least and the largest effort do, against one unit.
    for u in (0.2, 2):
        expected = (1 + satiation) / (1 + satiation * u)
        assert (1 + found) / (1 + found * u) == pytest.approx(expected, rel=0.2 * bool(satiation))
    assert fitted.susceptibility.mean() == pytest.approx(truth.susceptibility.mean(), rel=0.15)
