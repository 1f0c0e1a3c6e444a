"""What `measure_effect` makes of a log's design, and what it warns of."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxopinion as jo
from benchmarks.trial_designs import DESIGNS, log_of
from jaxopinion.evidence.holdout import held_out, smallest_provable
from jaxopinion.evidence.log import in_order_of
from jaxopinion.reporting.effect_words import cost, headline, main_figure


def trial(gain=8, size=400, seed=0, visit=None):
    rng = np.random.default_rng(seed)
    visit, before = np.arange(size) % 2 if visit is None else visit, rng.normal(50, 12, size)
    return np.array([before, before + gain * visit + rng.normal(0, 6, size)]), visit


def holds(found, truth, name="effect"):
    return getattr(found, f"{name}_lower")[-1] <= truth <= getattr(found, f"{name}_upper")[-1]


def test_it_needs_no_jax_and_no_world():
    code = "import sys, jaxopinion as jo; jo.measure_effect, jo.read_log, jo.load_network; "
    code += "sys.exit(any(n.startswith(('jax.', 'jaxopinion.worlds')) for n in sys.modules))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(("groups", "visited"), [(2, 1), (8, 1), (8, 7)])
def test_an_arm_of_one_village_gives_no_verdict(groups, visited):
    village = np.arange(400) % groups
    found = jo.measure_effect(log_of(*trial(visit=village < visited), village))
    assert found.verdict == "unknown" and np.isnan(found.effect).all()
    assert "Too few groups" in found.design


def test_a_few_people_missed_leave_villages_whole():
    village = np.arange(400) % 8
    found = jo.measure_effect(log_of(*trial(visit=(village < 4) & (np.arange(400) > 30)), village))
    assert "4 of 8 whole groups" in found.design and holds(found, 8)


def test_villages_that_nobody_named_are_found():
    village = np.arange(400) % 8
    answers, visit = trial(visit=village < 4)
    named, log = jo.measure_effect(log_of(answers, visit, village)), log_of(answers, visit)
    by_column = jo.measure_effect(replace(log, columns={"place": village}))
    ties = jo.load_network(np.roll(np.eye(400), 8, axis=1), directed=True)
    for found in (by_column, jo.measure_effect(log, ties)):
        assert found.effect_upper == pytest.approx(named.effect_upper)
        assert "whole groups" in found.warnings[0]
    assert not jo.measure_effect(replace(log, columns={"dose": 2.0 * visit})).warnings


def test_unequal_sites_are_compared_within_or_warned_of():
    site = np.arange(400) < 200
    answers, visit = trial(0, visit=(np.arange(400) % 5 == 0) ^ site)
    answers[1] += 8 * site
    assert jo.measure_effect(log_of(answers, visit, site)).verdict == "none"
    (warning,) = jo.measure_effect(replace(log_of(answers, visit), columns={"site": site})).warnings
    assert "'site'" in warning and "block=" in warning


@pytest.mark.parametrize(
    ("target", "gain", "verdict"),
    [
        (1, 8, "helps"),
        (0, 8, "backfires"),
        (0, -8, "helps"),
        (0.5, 8, "helps"),
        (0.3, 8, "backfires"),
    ],
)
def test_the_target_sets_the_verdict_and_never_the_effect(target, gain, verdict):
    log = log_of(*trial(gain))
    found = jo.measure_effect(log, target=target)
    assert found.verdict == verdict and found.effect == jo.measure_effect(log).effect
    assert any("past the target" in text for text in found.warnings) == (target == 0.5)


def test_a_pull_from_both_sides_helps_though_the_mean_stays():
    answers, visit = trial(0)
    answers[1] += 0.5 * visit * (50 - answers[0])
    found = jo.measure_effect(log_of(answers, visit), target=0.5)
    assert found.verdict == "helps" and holds(found, 0)
    assert "nearer the target" in main_figure(found)


def test_the_headline_says_that_an_effect_did_not_last():
    found = jo.measure_effect(DESIGNS["Fading: 12, 3, then 0"](np.random.default_rng(0)).log)
    assert found.verdict == "helps" and found.faded and found.main_survey == 1
    assert "did not last" in headline(found) and "Chance alone" not in main_figure(found)


def test_an_effect_that_comes_late_counts():
    (before, after), visit = trial()
    found = jo.measure_effect(log_of([before, trial(0, seed=1)[0][1], after], [visit, 0 * visit]))
    assert found.verdict == "helps" and found.main_survey == 2


def test_yes_or_no_gives_people_and_their_cost():
    visit, says_yes = np.arange(400) < 100, np.arange(400) % 10 < np.repeat([6, 3, 3, 3], 100)
    found = jo.measure_effect(log_of([np.full(400, np.nan), 100 * says_yes], visit), price=6)
    assert (found.extra_people, found.cost, found.cost_per_person) == pytest.approx((30, 600, 20))
    assert found.cost_per_person_lower == pytest.approx(600 / found.extra_people_upper)
    assert "30.0 percentage points" in main_figure(found) and "about 30 of" in cost(found)


def test_each_value_gets_its_own_effect_and_chance_is_told_apart():
    def by_sex(gains, seed):
        sex = np.array(["F", "M"], object)[np.arange(200) // 100]
        log = log_of(*trial(np.repeat(gains, 100), 200, seed))
        return jo.measure_effect(replace(log, columns={"sex": sex}), by="sex")

    found = by_sex([12, 2], 0)
    assert found.effects_differ and found.effect_by["F"]["people"] == 100
    answers, visit = trial(np.repeat([12, 2], 100), 200)
    for sex, part in zip("FM", (slice(100), slice(100, None))):
        alone = jo.measure_effect(log_of(answers[:, part], visit[part]))
        assert found.effect_by[sex]["effect_upper"] == pytest.approx(alone.effect_upper)
    assert 1 <= sum(by_sex([6, 6], seed).effects_differ for seed in range(80)) <= 9
    with pytest.raises(jo.InputError, match="no column 'age'"):
        jo.measure_effect(log_of(*trial()), by="age")


def test_answers_missing_in_one_arm_are_warned_of():
    answers, visit = trial(0)
    answers[1, np.arange(400) % 7 == 0] = np.nan
    assert not jo.measure_effect(log_of(answers, visit)).warnings
    answers[1, np.arange(400) % 6 == 1] = np.nan
    assert "missing for 43%" in jo.measure_effect(log_of(answers, visit)).warnings[0]


def test_a_column_like_the_lottery_is_warned_of():
    drawn = np.arange(400) % 2
    log = log_of(*trial(visit=drawn * (np.arange(400) % 3 == 0)))
    (warning,) = jo.measure_effect(replace(log, columns={"lot": drawn})).warnings
    assert 'assigned="lot"' in warning
    assert not jo.measure_effect(replace(log, columns={"sex": np.arange(400) // 200})).warnings


def test_partners_show_the_spillover_in_households():
    rng, home = np.random.default_rng(0), np.arange(800) // 2
    door, drawn = np.arange(800) % 2, (home % 2 == 0)
    after = 40 + 9 * door + drawn * np.where(door, 10, 6) + rng.normal(0, 5, 800)
    ties = jo.load_network(np.kron(np.eye(400), [[0, 1], [1, 0]]))
    apart = [after[drawn & (door == k)].mean() - after[~drawn & (door == k)].mean() for k in (1, 0)]
    for groups in (None, home):
        found = jo.measure_effect(
            log_of([np.nan * after, after], drawn * door, groups, covariates=door), ties
        )
        assert [*found.effect, *found.spillover] == pytest.approx(apart) and not found.warnings
        assert found.effect_on_others == pytest.approx([apart[1] / 3])


def test_a_holdout_says_beforehand_what_it_could_prove():
    kept = held_out([str(k) for k in range(2000)], 0.3)
    log = log_of(*trial(size=2000, visit=~kept & (np.arange(2000) % 2 == 0)))
    found, before = (
        jo.measure_effect(log, holdout=0.3),
        log_of(*trial(0, 2000, visit=np.zeros(2000))),
    )
    error = (found.holdout_effect_upper[0] - found.holdout_effect_lower[0]) / 3.92
    promised = smallest_provable(before, kept, log.effort.sum(), 0.04)
    assert 100 * promised == pytest.approx(2.8 * error, rel=0.1)


@given(st.integers(0, 10_000))
def test_any_small_log_gets_an_answer_that_order_and_units_do_not_change(seed):
    rng = np.random.default_rng(seed)
    size, rounds = rng.integers(2, 40), rng.integers(1, 5)
    groups = rng.integers(0, rng.integers(1, 9), size)
    effort = (rng.random((rounds, size)) < rng.random()) * rng.choice([1, 2.5], size)
    effort = (rng.random((rounds, 9)) < 0.4)[:, groups] if seed % 3 == 0 else effort
    answers = rng.uniform(0, 100, (rounds + 1, size))
    answers[rng.random(answers.shape) < rng.random() ** 3] = np.nan
    log = log_of(answers, effort, groups, **{"block": groups // 3} if seed % 2 else {})
    ties = jo.load_network(1.0 * (rng.random((size, size)) < 0.2) + np.eye(size), directed=True)
    network = [None, "none", "complete", ties][rng.integers(4)]
    other = in_order_of(replace(log, effort=60 * log.effort), log.agents[::-1])[0]
    with np.errstate(all="raise", under="ignore"):
        one, two = jo.measure_effect(log, network), jo.measure_effect(other, network)
    assert one.verdict == two.verdict and one.design == two.design
    assert one.effect_upper == pytest.approx(two.effect_upper, abs=1e-3, nan_ok=True)
    assert not np.any(np.greater(one.effect_lower, one.effect)) and headline(one)
