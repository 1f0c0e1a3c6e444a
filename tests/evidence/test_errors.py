"""The effect and its error, beside a statistics library, t tests and the formulas."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.regression.linear_model import OLS

import jaxopinion as jo
from benchmarks.trial_designs import DESIGNS, UNSEEN, cr2, log_of


def ranged(found, name="effect"):
    return np.array([getattr(found, name + end) for end in ("", "_lower", "_upper")])


def test_people_drawn_one_by_one_get_hc2():
    rng = np.random.default_rng(0)
    visit, before, age = np.arange(60) % 3 == 0, rng.uniform(20, 60, 60), rng.normal(40, 9, 60)
    after = before + 0.2 * age + visit * rng.normal(6, 9, 60) + rng.normal(0, 4, 60)
    table = np.column_stack([visit, before, age, np.ones(60)])
    theirs, freedom = OLS(after, table).fit(cov_type="HC2"), cr2(after, table, np.arange(60))[2]
    half = stats.t.ppf(0.975, freedom) * theirs.bse[0]
    found = jo.measure_effect(log_of([before, after], visit, covariates=age))
    assert ranged(found)[:, 0] == pytest.approx(theirs.params[0] + np.array([0, -half, half]))
    assert found.smallest_effect == pytest.approx(2.85 * theirs.bse[0], rel=0.02)


@pytest.mark.parametrize("paired", [False, True])
def test_whole_villages_get_the_t_test_of_their_means(paired):
    rng, village = np.random.default_rng(1), np.repeat(np.arange(8), 15)
    after = rng.normal(50, 10, 120) + rng.normal(0, 5, 8)[village]
    means, blocks = after.reshape(8, 15).mean(axis=1), {"block": village // 2} if paired else {}
    test = (stats.ttest_rel if paired else stats.ttest_ind)(means[1::2], means[::2])
    found = jo.measure_effect(log_of([np.nan * after, after], village % 2, village, **blocks))
    assert ranged(found)[1:, 0] == pytest.approx(test.confidence_interval())
    assert "4 of 8 whole groups" in found.design and ("4 blocks" in found.design) == paired


def test_unequal_arms_get_bell_and_mccaffreys_interval():
    rng, village = np.random.default_rng(2), np.repeat(np.arange(12), 10)
    before, visit = rng.normal(45, 12, 120), village < 3
    after = before + rng.normal(0, 6, 120) + rng.normal(0, 4, 12)[village]
    value, error, freedom = cr2(after, np.column_stack([visit, before, np.ones(120)]), village)
    found = jo.measure_effect(log_of([before, after], visit, village))
    assert 3 < freedom < 4
    assert ranged(found)[1:, 0] == pytest.approx(stats.t.interval(0.95, freedom, value, error))


def test_a_lottery_gives_the_ratio_of_its_two_differences():
    rng, drawn = np.random.default_rng(3), np.arange(200) % 2
    visit, after = drawn * (rng.random(200) < 0.5), rng.normal(50, 10, 200)
    apart = after[drawn == 1].mean() - after[drawn == 0].mean()
    found = jo.measure_effect(log_of([np.nan * after, after], visit, assigned=drawn))
    assert found.assigned_effect == pytest.approx([apart])
    assert found.effect == pytest.approx([apart / visit[drawn == 1].mean()])


@pytest.mark.parametrize("name", [*DESIGNS, *UNSEEN])
def test_intervals_hold_the_truth_and_are_not_wide(name):
    """`python -m benchmarks designs` has the exact shares, from many more logs."""
    covered, widths, textbook = [], [], []
    for seed in range(20):
        trial = (DESIGNS | UNSEEN)[name](np.random.default_rng(seed))
        found = jo.measure_effect(trial.log, trial.network)
        for figure, truth in trial.truth.items():
            _, lower, upper = ranged(found, figure)
            covered.append(np.mean((lower <= truth) & (truth <= upper)))
            widths += list((upper - lower) / 2)
            textbook += list(np.broadcast_to(trial.textbook[figure], len(lower)))
    assert np.mean(covered) >= 0.8
    known = np.isfinite(textbook)
    assert np.sum(widths, where=known) <= 1.35 * np.sum(textbook, where=known)
