"""Which world a log comes from, by forecasts of rounds that a fit did not see."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxopinion.evidence.measuring import Push
from jaxopinion.fitting.pooled.behaviour import Behaviour
from jaxopinion.fitting.pooled.one_world import Pooled, fit_pooled
from jaxopinion.fitting.pooled.panel import Panel
from jaxopinion.fitting.pooled.tracking import track
from jaxopinion.fitting.scoring import misses, root_mean_square

# A lead of this many standard errors is no chance.
_CLEAR = 2.0
# A gain below this share of the squared error of "nothing changes" is rounding.
_SLIGHT = 1e-4
# What a further setting must add to the log-likelihood, and how large it must be to matter.
_WORTH_A_SETTING, _LEAST_SETTING = 5.0, 0.02
# The same for drift. One of this many naive standard errors is kept without a test.
_WORTH_A_DRIFT, _PLAIN_DRIFT = 3.0, 5.0
_TALKS, _MOST_STEPS = ("settled", "stepwise", "bounded-confidence"), 4
# The optional settings of a world.
SETTINGS = ("openness_fade", "fade", "fatigue", "satiation")
_ENOUGH_TO_DRIFT = 20
# As measured in the whole log, and in the rounds that are not held out. None without effort.
Pushes = tuple[Push | None, Push | None]


class Candidate(NamedTuple):
    talk: str
    steps: int = 1
    # The optional settings that are fitted.
    fitted: tuple[str, ...] = ()

    def __str__(self) -> str:
        steps = f" ({self.steps} steps)" if self.steps > 1 else ""
        return " + ".join([self.talk + steps, *self.fitted])


class Choice(NamedTuple):
    winner: Candidate
    # The winner, fitted to the whole log, and to the rounds that are not held out.
    model: Pooled
    early: Pooled
    # The error on held-out rounds of each world that was tried, if there are any to score.
    errors: dict[Candidate, float | None]


def _first_look(push: Push | None) -> Behaviour:
    """Whether the log tells drift from effort, and whether effort clearly backfires."""
    # One visited village gives no verdict, and still shows what the others did without effort.
    if push is None or not (
        push.estimate.known or np.count_nonzero(push.weights) >= _ENOUGH_TO_DRIFT
    ):
        return Behaviour()
    return Behaviour(drift=0.0, direction=-1.0 if push.estimate.interval()[2] < 0 else 1.0)


class _Contest:
    """Each candidate is fitted at most once to the early rounds, and once to all."""

    def __init__(
        self,
        whole: Panel,
        tested: Panel,
        held_out: int,
        pushes: Pushes,
        tell: Callable[[str], None],
    ) -> None:
        self._whole, self._tested, self._tell = whole, tested, tell
        self.early = tested.first(whole.rounds - held_out)
        self._fits: dict[tuple[Candidate, bool], Pooled] = {}
        # The misses of each forecast in the log, by the fit to the early rounds.
        self.misses: dict[Candidate, np.ndarray] = {}
        self._no_change = misses(tested.answers, tested.answers)
        self.held_out = slice(self.early.rounds, None)
        self._first_look = {True: _first_look(pushes[0]), False: _first_look(pushes[1])}
        self._settings = list(filter(whole.can_show, SETTINGS))
        self._needs_whole = not all(map(self.early.can_show, self._settings))

    def fit(self, candidate: Candidate, whole: bool) -> Pooled:
        whole = whole or self.early.rounds == self._whole.rounds
        panel = self._whole if whole else self.early
        candidate = candidate._replace(fitted=tuple(filter(panel.can_show, candidate.fitted)))
        if (candidate, whole) not in self._fits:
            self._tell(f"{'fitting' if whole else 'testing'} the world {candidate}")
            wanted = replace(self._first_look[whole], talk=candidate.talk, steps=candidate.steps)
            like = self._nearest(candidate, whole)
            self._fits[candidate, whole] = fit_pooled(panel, wanted, candidate.fitted, like)
        return self._fits[candidate, whole]

    def _nearest(self, candidate: Candidate, whole: bool) -> Pooled | None:
        """A fit to start from, which has seen no more of the log than the new one may."""
        simpler = candidate._replace(fitted=candidate.fitted[:-1])
        wanted = [(candidate, False), (simpler, whole), (simpler._replace(steps=1), whole)]
        if self._whole.effort.any():
            wanted += [key for key in self._fits if key[1] == whole and not key[0].fitted]
        return next((self._fits[key] for key in wanted if key in self._fits), None)

    def misses_of(self, candidate: Candidate) -> np.ndarray:
        if candidate not in self.misses:
            model = self.fit(candidate, whole=False)
            traits = model.traits
            if self._whole.rounds == 1:
                # A person's own openness would fit their one change in any world.
                traits = traits.common()
            forecast = track(self._tested, model.behaviour, traits).forecast
            self.misses[candidate] = misses(self._tested.answers, forecast)
        return self.misses[candidate]

    def lead(self, challenger: Candidate, leader: Candidate, rounds: slice) -> float:
        """The challenger's gain in squared error, in standard errors over people."""
        old, new = (self.misses_of(one)[rounds] ** 2 for one in (leader, challenger))
        gain = np.nansum(old - new, axis=0)
        if abs(gain.sum()) <= _SLIGHT * np.nansum(self._no_change[rounds] ** 2):
            return 0.0
        return float(gain.sum() / max(np.sqrt((gain**2).sum()), 1e-300))

    def better_talk(self, challenger: Candidate, leader: Candidate) -> Candidate:
        held_out = self.lead(challenger, leader, self.held_out)
        if abs(held_out) > _CLEAR:
            return challenger if held_out > 0 else leader
        # Late rounds are often too quiet to tell, and then all rounds count.
        overall = self.lead(challenger, leader, slice(None))
        as_simple = challenger.talk != "bounded-confidence" and challenger.steps == 1
        wins = overall > _CLEAR or (as_simple and held_out > 0 and overall > 0)
        if as_simple and leader.talk == "settled" and self.early.effort.any() and overall > -1:
            # A push shows how far talk carries. The likelihood, if anything, flatters settled talk.
            new, old = (self.fit(one, whole=False).log_likelihood for one in (challenger, leader))
            wins = wins or new - old > 2 * _WORTH_A_SETTING
        return challenger if wins else leader

    def better_with(self, setting: str, leader: Candidate) -> Candidate:
        challenger = leader._replace(fitted=(*leader.fitted, setting))
        held_out, whole = self.lead(challenger, leader, self.held_out), self._needs_whole
        if held_out < -_CLEAR / 2:
            return leader
        new, old = self.fit(challenger, whole), self.fit(leader, whole)
        # Each of the two signs may be chance, so the weaker one is, the stronger the other must be.
        needed = _WORTH_A_SETTING * (1 - max(held_out, 0) / _CLEAR)
        likelier = new.log_likelihood - old.log_likelihood > needed
        wins = self._matters(setting, new) and (held_out > _CLEAR or likelier)
        return challenger if wins else leader

    def _matters(self, setting: str, model: Pooled) -> bool:
        size = model.behaviour.setting(setting)
        return bool(size >= _LEAST_SETTING * self._whole.unit_of(setting))

    def without_idle_settings(self, leader: Candidate) -> Candidate:
        """The whole log may undo a setting, and the world scored must be the one reported."""
        model = self.fit(leader, whole=True)
        kept = tuple(setting for setting in leader.fitted if self._matters(setting, model))
        if kept == leader.fitted:
            return leader
        return self.without_idle_settings(leader._replace(fitted=kept))

    def drop_idle_drift(self, leader: Candidate) -> None:
        """A drift that is only chance costs precision in h, with which it trades off."""
        for whole in dict.fromkeys((True, self.early.rounds == self._whole.rounds)):
            panel, model = self._whole if whole else self.early, self.fit(leader, whole)
            drift, answers = model.behaviour.drift, np.isfinite(panel.answers[1:]).sum()
            if drift is None or abs(drift) * answers**0.5 > _PLAIN_DRIFT * panel.usual_change:
                continue
            fitted = tuple(filter(panel.can_show, leader.fitted))
            still = fit_pooled(panel, replace(model.behaviour, drift=None), fitted, model)
            if model.log_likelihood - still.log_likelihood < _WORTH_A_DRIFT:
                self._fits[leader._replace(fitted=fitted), whole] = still
                self.misses.pop(leader, None)

    def best_talk(self, leader: Candidate) -> Candidate:
        if leader.talk == "signed" or not self._whole.ties.reach.any():
            return leader
        rivals = [leader._replace(talk=talk, steps=1) for talk in _TALKS]
        for rival in rivals:
            leader = self.better_talk(rival, leader)
        # More steps lie between one step and settled talk, and matter only where those two differ.
        apart = np.nansum((self.misses_of(rivals[0]) - self.misses_of(rivals[1])) ** 2)
        if leader != rivals[2] and apart > 0.02 * np.nansum(self.misses_of(leader) ** 2):
            for steps in range(2, _MOST_STEPS + 1):
                leader = self.better_talk(rivals[1]._replace(steps=steps), leader)
                if leader.steps != steps:
                    break
        return leader

    def best_settings(self, leader: Candidate) -> Candidate:
        def likelihood_with(setting: str) -> float:
            candidate = leader._replace(fitted=(setting,))
            self.misses_of(candidate)
            return self.fit(candidate, self._needs_whole).log_likelihood

        # One setting can pass for another, so the best goes first.
        settings = sorted(self._settings, key=likelihood_with, reverse=True)
        if len(settings) > 1:
            first, second = (leader._replace(fitted=(setting,)) for setting in settings[:2])
            behind = (
                likelihood_with(settings[0]) - likelihood_with(settings[1])
            ) / _WORTH_A_SETTING
            if self.lead(second, first, self.held_out) > _CLEAR * min(behind, 1):
                settings[:2] = settings[1::-1]
        for setting in settings:
            leader = self.better_with(setting, leader)
        return leader


def choose_world(
    whole: Panel, tested: Panel, held_out: int, pushes: Pushes, tell: Callable[[str], None]
) -> Choice:
    """`tested` is the same log, with ties that owe nothing to its held-out rounds."""
    contest = _Contest(whole, tested, held_out, pushes, tell)
    leader = Candidate("signed" if whole.ties.has_distrust else "settled")
    leader = contest.best_settings(contest.best_talk(leader))
    if leader.fitted:
        leader = contest.without_idle_settings(contest.best_talk(leader))
    contest.drop_idle_drift(leader)
    contest.misses_of(leader)
    errors = {
        one: root_mean_square(missed[contest.held_out]) for one, missed in contest.misses.items()
    }
    return Choice(leader, contest.fit(leader, whole=True), contest.fit(leader, whole=False), errors)
