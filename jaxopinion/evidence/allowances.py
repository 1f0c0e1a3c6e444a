"""What a plain comparison may miss, and by how much that widens its interval."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import polynomial

from jaxopinion.evidence.regression import Controls, Estimate, Regression
from jaxopinion.evidence.trial import Trial

_CLEAR = 0.002


def follows_answers(trial: Trial) -> bool:
    """Whether effort went more often to those with low answers, or high, or extreme ones."""
    rounds = list(trial.known)
    latest = np.array([trial.known[round].latest for round in rounds])
    if trial.design.assigned or not np.ptp(latest):
        return False
    # Only the effort so far is held equal.
    blind = replace(trial, answers=np.full_like(trial.answers, np.nan), hearing=None)
    draws, extreme = trial.design.draws[rounds], (latest - latest.mean()) ** 2
    return any(blind.slope(one, draws, draws).chance < _CLEAR for one in (latest, extreme))


def with_room(trial: Trial, plain: Estimate) -> tuple[Trial, float]:
    """Visits that follow answers are measured on borderline people, and others have more room.

    An effect lies between the same for all and one in proportion to the room that is left on the
    scale. Returns the trial with the likeliest mix, and the error that this adds, as a share.
    """
    rounds = list(trial.known)
    effort, draws = trial.effort[rounds], trial.design.draws[rounds]
    outcomes = trial.answers[list(map(trial.next_survey, rounds))]
    if not plain.known or not plain.value:
        return trial, 0.0
    latest = np.array([trial.known[round].latest for round in rounds])
    room = np.clip(1 - latest if plain.value > 0 else latest, 0, 1)
    more = room / max(np.average(room, weights=effort), 0.05) - 1
    causes, instruments = (np.stack([one, one * more], axis=1) for one in (effort, draws))
    found = trial.compare(rounds, outcomes, causes, instruments)
    change = found and found.regression.estimate(np.array([0, 1 / plain.value]), trial.units)
    mix, variance = 0.5, 0.25
    if change and change.known:
        gain = variance / (variance + change.error**2)
        mix, variance = np.clip(mix + gain * (change.value - mix), 0, 1), (1 - gain) * variance
    response = np.ones_like(trial.effort)
    response[rounds] += mix * more
    doubt = abs(trial.slope(effort * more, effort, draws).value) * variance**0.5
    return replace(trial, response=response), float(np.nan_to_num(doubt))


def carried_further(trial: Trial, push: float, steps_seen: int) -> np.ndarray:
    """For each later survey, how far talk may have moved the very people who are compared with.

    The comparison sees `steps_seen` ties away. Where answers follow those of friends, and of
    friends' friends, a `push` may travel as they do.
    """
    further, shape = np.zeros(len(trial.effort)), _shape_of_talk(trial, steps_seen)
    if trial.hearing is None or shape is None or not np.isfinite(push):
        return further
    for round in np.flatnonzero(trial.effort.any(axis=1)):
        heard, free = trial.hearing.mean(trial.effort[round]), trial.effort[round] == 0
        heard = trial.hearing.mean(heard) if steps_seen else heard
        near = np.ones(1)
        for survey in range(round, len(further)):
            near = polynomial.polymul(near, shape)[: steps_seen + 1]
            further[survey] += (1 - near.sum()) * heard[free].sum() / max(free.sum(), 1)
    return push / shape[0] * further


def _shape_of_talk(trial: Trial, steps_seen: int) -> np.ndarray | None:
    """The shares of an answer that come from the last: one's own, friends', and their friends'."""
    before, after = trial.answers[:-1], trial.answers[1:]
    layer, person = np.nonzero(np.isfinite(before + after))
    if trial.hearing is None or len(layer) < 30:
        return None
    tables = [np.nan_to_num(before - before[layer, person].mean())]
    for _ in range(2):
        tables.append(np.array(list(map(trial.hearing.mean, tables[-1]))))
    causes = np.column_stack([table[layer, person] for table in tables])
    efforts = [trial.effort, np.array(list(map(trial.hearing.mean, trial.effort)))]
    firm = np.column_stack([table[layer, person] for table in efforts])
    strata = layer * trial.size + steps_seen * trial.design.strata[person]
    controls = Controls(strata, firm, firm[:, :0], np.ones(len(layer)))
    # In a complete group, friends' friends are friends.
    for count in (3, 2):
        try:
            some, each = causes[:, :count], np.arange(len(layer))
            found = Regression(after[layer, person], some, some, controls, each)
        except np.linalg.LinAlgError:
            continue
        friends = found.estimate(np.eye(count)[1], len(layer))
        if friends.chance < _CLEAR and min(found.sizes[:2]) > 0:
            shape = np.maximum(found.sizes, 0)
            # The last share is the least sure, and stands for all that goes further still.
            shape[2:] = (shape[2:] + friends.error) * (1 + min(shape[1] / shape[0], 1))
            return shape / shape.sum()
        if steps_seen:
            break
    return None
