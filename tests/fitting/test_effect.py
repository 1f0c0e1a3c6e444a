"""What a pooled fit says that a campaign did, in logs whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxopinion as jo
from jaxopinion.evidence.holdout import held_out

from .made_up_logs import at_random, campaign, mostly_low


def covers(fitted, truth, name="effect"):
    lower, upper = (np.array(getattr(fitted, name + end)) for end in ("_lower", "_upper"))
    return bool(np.all((lower <= truth) & (truth <= upper)))


def test_a_randomised_trial_gives_what_regression_does():
    log, _ = campaign(at_random, size=600)
    known = np.array([log.effort[0], log.opinions[0], np.ones(600)]).T
    weights = np.linalg.pinv(known)
    left = log.opinions[1] - known @ weights @ log.opinions[1]
    effect, error = 100 * weights[0] @ log.opinions[1], 100 * np.linalg.norm(weights[0] * left)

    fitted = jo.fit(log, "none", scale=(0, 100))
    assert fitted.verdict == "helps" and fitted.effect_on_others == [0]
    assert fitted.effect == pytest.approx([effect], abs=0.3 * error)
    assert fitted.effect_upper[0] - fitted.effect_lower[0] == pytest.approx(3.92 * error, rel=0.1)
    assert fitted.susceptibility.mean() == pytest.approx(0.2, rel=0.1)
    assert fitted.drift == pytest.approx(0.03, abs=0.01)


def test_sham_visits_to_low_answers_show_no_effect():
    logs = [campaign(mostly_low, h=0, size=150, seed=seed)[0] for seed in range(20)]
    fits = [jo.fit(log, "none") for log in logs]
    rises = [np.diff(log.opinions, axis=0)[log.effort > 0].mean() for log in logs]
    assert np.mean(rises) > 0.04 and abs(np.mean([one.effect for one in fits])) < 0.02
    silent = [one for one in fits if covers(one, 0)]
    assert len(silent) >= 17
    for fitted in silent:
        assert fitted.verdict == "none" and "shows no effect" in fitted.warnings[-1]
        assert np.mean(fitted.lower == 0) > 0.9


def test_talk_carries_the_effect_to_the_others():
    ties = sum(np.roll(np.eye(240), step, axis=1) for step in (1, 7, 30))
    log, change = campaign(mostly_low, size=240, rounds=3, talk=0.6 * np.eye(240) + 0.4 * ties / 3)
    network = replace(jo.load_network(ties, directed=True), labels=log.agents)
    fitted, had = jo.fit(log, network, openness=0.4, pool=True), log.effort.cumsum(axis=0) > 0
    assert covers(fitted, np.average(change, axis=1, weights=had))
    assert covers(fitted, np.average(change, axis=1, weights=~had), "effect_on_others")
    assert min(fitted.effect_on_others_lower) > 0
    assert np.subtract(fitted.effect_upper, fitted.effect_lower).max() < 0.12


def test_effort_can_backfire():
    log, change = campaign(at_random, h=-0.15)
    fitted = jo.fit(log, "none")
    assert fitted.verdict == "backfires" and "backfired" in fitted.warnings[-1]
    assert fitted.effect == pytest.approx([change[log.effort > 0].mean()], abs=0.03)
    assert fitted.susceptibility.mean() == pytest.approx(-0.15, abs=0.04)


@pytest.mark.parametrize("network", ["none", "complete"])
def test_the_same_effort_for_all_cannot_be_told_from_drift(network):
    fitted = jo.fit(campaign(lambda *_: 1, size=40)[0], network, pool=True)
    assert fitted.verdict == "unknown" and "cannot tell effort from drift" in fitted.warnings[-1]
    assert np.isnan([fitted.effect, fitted.effect_lower, fitted.effect_upper]).all()


def test_a_trial_with_no_first_survey_compares_its_arms():
    log, _ = campaign(at_random)
    log.opinions[0], treated = np.nan, log.effort[0] > 0
    apart = log.opinions[1, treated].mean() - log.opinions[1, ~treated].mean()
    assert jo.fit(log, "none").effect == pytest.approx([apart])


def test_there_is_no_effect_before_the_first_visit():
    log, change = campaign(at_random)
    late = replace(log, opinions=log.opinions[[0, 0, 1]], effort=log.effort * [[0], [1]])
    before, after = jo.fit(late, "none").effect
    assert np.isnan(before) and after == pytest.approx(change[log.effort > 0].mean(), abs=0.03)


def test_a_holdout_exposes_visits_to_those_who_would_have_moved_anyway():
    kept, rising = held_out([f"p{k}" for k in range(1800)], 0.3), np.arange(1800) % 3 == 0
    log, _ = campaign(lambda *_: rising & ~kept, h=0, size=1800, rising=0.12)
    assert jo.fit(log, "none").effect_lower[0] > 0.05
    fitted = jo.fit(log, "none", holdout=0.3)
    assert covers(fitted, 0) and fitted.effect == fitted.holdout_effect
    assert any("holdout shows another effect" in warning for warning in fitted.warnings)
    assert "holdout's share" in jo.fit(log, "none", holdout=0.5).warnings[-1]


def test_a_holdout_measures_a_campaign_that_reached_everyone_else():
    kept = held_out([f"p{k}" for k in range(300)], 0.2)
    log, change = campaign(lambda *_: ~kept)
    fitted, truth = jo.fit(log, "none", holdout=0.2), change[0, ~kept].mean()
    assert covers(fitted, truth) and covers(fitted, truth, "holdout_effect")
    assert_allclose(fitted.effect, fitted.holdout_effect, atol=0.01)
    with pytest.raises(jo.InputError, match="Only a pooled fit"):
        jo.fit(log, "none", holdout=0.2, pool=False)


def test_who_is_held_out_depends_on_names_alone():
    names = [f"p{k}" for k in range(4000)]
    kept = held_out(names, 0.2)
    assert kept.mean() == pytest.approx(0.2, abs=0.02)
    assert_array_equal(held_out(names[::-3], 0.2), kept[::-3])
    assert held_out(names, 0.3)[kept].all()
    for share in (-0.1, 1, 20):
        with pytest.raises(jo.InputError, match="Give a share"):
            held_out(names, share)
