"""The effect in one survey, from that survey's answers alone (sequential g-estimation).

The last round's effort is measured first, among people with the same past. Its effect is taken
off the answers, and then the round before is measured. With one round this is the usual
regression of the answer on effort and the answer before.
"""

from typing import NamedTuple

import numpy as np

from jaxopinion.evidence.regression import NOTHING, UNKNOWN, Estimate
from jaxopinion.evidence.trial import Compared, Trial

# Rounds in a row share one size until each arm has so many people, or so many groups.
_FEWEST_PEOPLE, _FEWEST_GROUPS = 8, 3
# A long log has longer stretches, so that its surveys times their stretches stay near this.
_MOST_REGRESSIONS = 150


class Effects(NamedTuple):
    effect: Estimate = UNKNOWN
    effect_on_others: Estimate = UNKNOWN
    spillover: Estimate = UNKNOWN


class _Stretch(NamedTuple):
    # Its rounds that have a draw, and (causes, n): all that it spent, and all that was heard of.
    rounds: list[int]
    total: np.ndarray
    compared: Compared


def effects_in(trial: Trial, survey: int, among: np.ndarray, along_ties: bool) -> Effects:
    """`among` marks the people who count. `along_ties` also measures what is heard of effort."""
    outcome, had = np.where(among, trial.answers[survey], np.nan), trial.had_effort[survey - 1]
    rounds = [round for round in trial.known if round < survey]
    if not (had & among).any() or not rounds:
        return Effects()
    parts = _stretches(trial, rounds, np.isfinite(outcome))
    stretches = _measured(trial, outcome, parts, survey, along_ties)
    if stretches is None and len(parts) > 1:
        stretches = _measured(trial, outcome, [rounds], survey, along_ties)
    if stretches is None:
        return Effects()

    def mean_on(people: np.ndarray) -> np.ndarray:
        return np.array([stretch.total[:, people & among].mean(axis=1) for stretch in stretches])

    effect = _summed(trial, stretches, mean_on(had))
    if not along_ties:
        return Effects(effect)
    others = _summed(trial, stretches, mean_on(~had)) if (~had & among).any() else UNKNOWN
    return Effects(effect, others, _summed(trial, stretches, np.outer(mean_on(had)[:, 0], [0, 1])))


def _stretches(trial: Trial, rounds: list[int], seen: np.ndarray) -> list[list[int]]:
    def smaller_arm(draw: np.ndarray) -> int:
        above = draw > draw.mean() if len(draw) else draw > 0
        return min(len(np.unique(trial.design.units[seen][arm])) for arm in (above, ~above))

    counts = [smaller_arm(trial.design.draws[round, seen]) for round in rounds]
    fewest = _FEWEST_GROUPS if trial.design.whole_groups else _FEWEST_PEOPLE
    enough, count = max(fewest, sum(counts) * len(trial.effort) / _MOST_REGRESSIONS), 0
    parts: list[list[int]] = [[]]
    for k, round in enumerate(rounds):
        if count >= enough and sum(counts[k:]) >= enough:
            parts.append([])
            count = 0
        parts[-1].append(round)
        count += counts[k]
    return parts


def _measured(
    trial: Trial, outcome: np.ndarray, parts: list[list[int]], end: int, along_ties: bool
) -> list[_Stretch] | None:
    def with_heard(own: np.ndarray, source: np.ndarray) -> list[np.ndarray]:
        return [own, trial.hearing.mean(source)] if along_ties and trial.hearing else [own]

    stretches: list[_Stretch] = []
    for rounds in reversed(parts):
        since = [trial.doses[round:end].sum(axis=0) for round in rounds]
        causes = np.array([with_heard(dose, dose) for dose in since])
        draws = [(trial.towards_the_visited(round), trial.design.draws[round]) for round in rounds]
        instruments = np.array([with_heard(weight * draw, draw) for weight, draw in draws])
        compared = trial.compare(rounds, np.tile(outcome, (len(rounds), 1)), causes, instruments)
        if compared is None:
            return None
        stretches.insert(0, _Stretch(rounds, causes[0], compared))
        outcome, end = outcome - compared.regression.sizes @ causes[0], rounds[0]
    return stretches


def _summed(trial: Trial, stretches: list[_Stretch], contrasts: np.ndarray) -> Estimate:
    """The sum of each contrast times the sizes of its stretch."""
    if not contrasts.any():
        return NOTHING
    value, on_people, parts, at_source = 0.0, np.zeros(trial.size), [], np.zeros(trial.size)
    for stretch, contrast in zip(stretches, contrasts):
        regression = stretch.compared.regression
        value += float(contrast @ regression.sizes)
        # An error in this size was also taken off the answers that earlier stretches compare.
        contrast = contrast - stretch.total @ on_people
        if contrast.any():
            on_people += stretch.compared.weights(contrast, trial.size).sum(axis=0)
            parts.append(regression.estimate(contrast, trial.units))
            if len(contrast) > 1 and trial.units == trial.size:
                at_source += _scores_at_source(trial, stretch, contrast)
    if not all(part.known for part in parts):
        return UNKNOWN
    scores = np.sum([part.scores for part in parts], axis=0)
    looseness, freedoms = np.array([(part.looseness, part.freedom) for part in parts]).T
    freedom = min(looseness.sum() ** 2 / (looseness**2 / freedoms).sum(), trial.units - 2)
    scores = max(scores, at_source, key=lambda one: float(one @ one))
    return Estimate(value, scores, max(freedom, 1.0), looseness.sum())


def _scores_at_source(trial: Trial, stretch: _Stretch, contrast: np.ndarray) -> np.ndarray:
    """Each score with the person whose draw it rests on, since friends share their errors."""
    (regression, layer, person), scores = stretch.compared, np.zeros(trial.size)
    own, heard = regression.shares(contrast)
    assert trial.hearing is not None
    for k, round in enumerate(stretch.rounds):
        residuals = np.bincount(person, (layer == k) * regression.residuals, trial.size)
        scores += heard * trial.known[round].surprise * trial.hearing.back(residuals)
    mine = own * regression.instruments[:, 0] * regression.residuals
    return scores + np.bincount(person, mine, trial.size)
