"""A fit is applied to its own people and rounds alone."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxopinion as jo
from jaxopinion.advising.fitted import harmed, matched
from jaxopinion.fitting.learned import Learned
from jaxopinion.fitting.seen import Seen
from jaxopinion.graphs.names import NUMBERED_NOTE
from jaxopinion.model.steps import Habits

SOCIETY = jo.Society.draw(jo.load_network("florentine"), 3)
NAMES, OWN = SOCIETY.agents, np.linspace(0.1, 0.5, 15)


def log_of(seed, rounds=5, names=NAMES, **more):
    generator = np.random.default_rng(seed)
    opinions = generator.random((rounds + 1, len(names)))
    return jo.Log(names, opinions, 1.0 * (generator.random((rounds, len(names))) < 0.4), **more)


def fit_of(log, own=OWN, **more):
    people = (log.agents, own, np.full(len(own), 0.05), np.full(len(own), 0.5))
    rest = (Habits(), 0.0, 0.01, 0.0, jo.Scale(), log.rounds, log.first_round, Seen.of(log))
    return replace(Learned(*people, own.mean(), 0.1, 0.02, *rest), **more)


def applied(fit, log):
    notes = []
    return matched(fit, log, notes), " ".join(notes)


def since(log, round):
    return replace(log, opinions=log.opinions[round:], effort=log.effort[round:])


LOG = log_of(0)
FIT = fit_of(LOG.first(3))


@pytest.mark.parametrize("first_round", [0, 1, 10])
def test_the_rounds_of_a_fit_are_known_by_their_answers(first_round):
    for start, rounds in [(0, 3), (1, 2), (3, 0)]:
        learned, notes = applied(FIT, replace(since(LOG, start), first_round=first_round))
        assert (learned.rounds, notes) == (rounds, "")
    learned, notes = applied(FIT, log_of(1, first_round=first_round))
    assert learned.rounds == 0 and ("new campaign" in notes) == (first_round < 10)
    assert_array_equal(learned.susceptibility, OWN)


def test_a_log_stays_the_same_when_rounded_corrected_filled_in_or_sorted():
    gappy = LOG.first(3).opinions.copy()
    gappy[1, :6] = np.nan
    opinions = LOG.opinions.round(2)
    opinions[2, 3] += 0.3
    changed = jo.Log(NAMES[::-1], opinions[:, ::-1], LOG.effort[:, ::-1])
    assert applied(fit_of(replace(LOG.first(3), opinions=gappy)), changed)[0].rounds == 3


def test_campaigns_with_the_same_answers_differ_in_their_visits():
    first, second = (replace(log_of(seed), opinions=np.ones((6, 15))) for seed in (0, 1))
    assert applied(fit_of(first), second)[0].rounds == 0


def test_a_round_whose_survey_came_after_the_fit_still_teaches():
    opinions = np.vstack([LOG.opinions[:3], np.full(15, np.nan)])
    assert applied(fit_of(replace(LOG.first(3), opinions=opinions)), LOG)[0].rounds == 2


def test_openness_goes_on_fading_in_a_log_that_starts_later():
    learned, _ = applied(replace(FIT, habits=Habits(openness_fade=0.5)), since(LOG, 2))
    assert_allclose(learned.openness, 0.125)


def test_effort_that_cannot_teach_is_named():
    others = replace(LOG, agents=("new", *NAMES[1:]), effort=LOG.effort + np.eye(1, 15))
    assert "Up to round 2" in applied(FIT, others)[1]
    assert "Up to round 4" in applied(fit_of(replace(since(LOG, 2), first_round=2)), LOG)[1]


def test_an_older_fit_goes_by_the_numbers_and_says_so():
    learned, notes = applied(replace(FIT, seen=None), log_of(1))
    assert learned.rounds == 3 and "another campaign" in notes


@pytest.mark.parametrize("unnamed", [(1, 0), (0, 1), (1, 1)])
def test_row_numbers_match_people_only_in_the_same_log(unnamed):
    numbers = tuple(map(str, range(1, 16)))
    of_pilot, of_log = ((NUMBERED_NOTE,) * each for each in unnamed)
    fit = fit_of(log_of(0, names=numbers, notes=of_pilot))
    learned, notes = applied(fit, log_of(1, names=numbers, notes=of_log))
    assert learned.rounds == 0 and "no names" in notes
    assert_allclose(learned.susceptibility, 0.3)
    learned, _ = applied(fit, log_of(0, names=numbers, notes=of_log))
    assert learned.rounds == 5 and list(learned.susceptibility) == list(OWN)


def test_effort_is_kept_from_those_whom_it_harms():
    own = np.array([-0.3, -0.05, 0.05, *[0.3] * 12])
    for verdict, count in [("helps", 1), ("backfires", 3)]:
        assert list(np.flatnonzero(harmed(fit_of(LOG, own, verdict=verdict), []))) == [
            *range(count)
        ]
    assert not harmed(fit_of(LOG, np.full(15, np.nan)), []).any()


@pytest.mark.parametrize("verdict", ["backfires", None])
def test_after_a_backfire_nothing_is_spent(verdict):
    fit, terms = fit_of(LOG, -OWN / 4, verdict=verdict), {"horizon": 6, "budget": 90.0, "draws": 0}
    advice = jo.advise(LOG, SOCIETY, jo.Uniform(b=1.0), fit=fit, **terms)
    assert not advice.effort.any()
    assert [note for note in advice.notes if "fit" in note] == [advice.notes[0]]
    assert "backfires, so nobody gets any" in advice.notes[0]
