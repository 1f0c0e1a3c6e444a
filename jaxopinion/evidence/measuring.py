"""Every survey's effect, by the method that suits the design."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxopinion.evidence.allowances import carried_further, follows_answers, with_room
from jaxopinion.evidence.by_round import Effects, effects_in
from jaxopinion.evidence.regression import NOTHING, UNKNOWN, Estimate
from jaxopinion.evidence.stepped import stepped_effects
from jaxopinion.evidence.trial import Trial

# Spillover is counted in the effect only if that leaves its interval at most so many times as wide.
_MOST_WIDENED = 4


class Push(NamedTuple):
    """What a unit of effort had done by the next survey, upwards or in the trial's `way`."""

    estimate: Estimate
    # (R, n): the estimate is the sum of these times the answers in the survey after each round.
    weights: np.ndarray


class Measured(NamedTuple):
    # The trial as it was compared, and whether what people heard of effort is counted.
    trial: Trial
    along_ties: bool
    surveys: list[Effects]
    # Each survey's effect against like people without effort, whatever those heard of it.
    direct: list[Estimate]
    push: Push
    # What the verdict rests on, and its survey, if it is of one.
    decisive: Estimate
    decisive_survey: int | None = None
    # A stepped start, with one size for all surveys.
    steady: bool = False


def prepared(trial: Trial) -> Trial:
    if not trial.known or not follows_answers(trial):
        return trial
    design = replace(trial.design, follows_answers=True)
    # A person's low answer is partly chance, and the rise after it would pass for the start.
    if design.kind == "stepped" and not design.whole_groups:
        design = replace(design, kind="rounds")
    return trial.designed(design)


def push_of(trial: Trial) -> Push:
    rounds, design, weights = list(trial.known), trial.design, np.zeros_like(trial.effort)
    if not rounds:
        return Push(UNKNOWN, weights)
    way = 1 if trial.way is None else trial.way[rounds]
    effort, draws = way * trial.effort[rounds], way * design.draws[rounds]
    if design.kind == "rounds" and not design.whole_groups:
        draws = effort
    outcomes = trial.answers[list(map(trial.next_survey, rounds))]
    found = trial.compare(rounds, outcomes, effort[:, None], draws[:, None])
    if found is None:
        return Push(UNKNOWN, weights)
    table = found.weights(np.ones(1), trial.size)
    weights[rounds[: len(table)]] = table
    return Push(found.regression.estimate(np.ones(1), trial.units), weights)


def measure(trial: Trial, among: np.ndarray, like: Measured | None = None) -> Measured:
    """`like` is the result for everyone, whose method a part of them follows."""
    surveys, design = range(1, len(trial.answers)), trial.design
    if design.kind == "stepped":
        direct, decisive, steady = stepped_effects(trial, among)
        effects = [_unheard(trial, survey, one) for survey, one in zip(surveys, direct)]
        return Measured(trial, False, effects, direct, push_of(trial), decisive, None, steady)

    def each_survey(trial: Trial, along_ties: bool) -> list[Effects]:
        return [effects_in(trial, survey, among, along_ties) for survey in surveys]

    if like is not None:
        effects = each_survey(like.trial, like.along_ties)
        return like._replace(surveys=effects)
    push, doubt = push_of(trial), 0.0
    if design.follows_answers:
        trial, doubt = with_room(trial, push.estimate)
    direct = [one.effect for one in each_survey(trial, False)]
    effects = [_unheard(trial, survey, one) for survey, one in zip(surveys, direct)]
    along_ties = False
    for way_to_compare in _ways_to_see_spillover(trial):
        heard = each_survey(way_to_compare, True)
        along_ties = _widening(heard, direct) <= _MOST_WIDENED
        if along_ties:
            trial, effects = way_to_compare, heard
            break
    further = carried_further(trial, push.estimate.value, int(along_ties))
    effects = [
        Effects(_allowing(own, doubt, far), _allowing(others, doubt, far), spillover)
        for (own, others, spillover), far in zip(effects, further)
    ]
    if design.kind == "rounds" or not trial.known:
        usual = trial.effort[trial.effort > 0].mean() if trial.known else 0.0
        return Measured(trial, along_ties, effects, direct, push, push.estimate.times(usual))
    last = trial.next_survey(int(np.flatnonzero(trial.effort.any(axis=1))[-1]))
    last = next((k for k in range(last, 0, -1) if direct[k - 1].known), last)
    return Measured(trial, along_ties, effects, direct, push, direct[last - 1], last)


def _unheard(trial: Trial, survey: int, effect: Estimate) -> Effects:
    """With no measure of spillover, only those who heard of no effort are known not to move."""
    if trial.hearing is None or not effect.known:
        return Effects(effect)
    had = trial.had_effort[survey - 1]
    apart = not had.all() and not trial.hearing.mean(1.0 * had)[~had].any()
    return Effects(effect, NOTHING if apart else UNKNOWN)


def _ways_to_see_spillover(trial: Trial) -> list[Trial]:
    """Within a group where all hear all, everyone hears about the same."""
    if trial.hearing is None:
        return []
    design = trial.design
    has_groups = not design.whole_groups and design.strata.max() > design.blocks.max()
    return [trial, *([trial.designed(design.between_groups())] if has_groups else [])]


def _widening(heard: list[Effects], direct: list[Estimate]) -> float:
    def width(estimate: Estimate) -> float:
        return estimate.smallest / estimate.error * estimate.looseness**0.5

    ratios = [
        width(both.effect) / width(own) if both.effect.known else np.inf
        for both, own in zip(heard, direct)
        if own.known
    ]
    return max(ratios, default=np.inf)


def _allowing(estimate: Estimate, doubt: float, further: float) -> Estimate:
    if not estimate.known:
        return estimate
    wider = np.hypot(1, doubt * estimate.value / estimate.error)
    return estimate._replace(scores=wider * estimate.scores, unseen=further)
