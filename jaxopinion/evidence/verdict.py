"""Whether the campaign worked, and the one figure that shows it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxopinion.evidence.measuring import Measured, Push, push_of
from jaxopinion.evidence.regression import Estimate
from jaxopinion.evidence.trial import Trial

_LEVEL = 0.05
# What the other surveys share between them, so that a late effect counts and chance seldom does.
_LEVEL_OF_THE_REST = 0.005
# Those with effort are on both sides of the target if their mean way is under this.
_BOTH_SIDES = 0.8
# The last survey gives the main figure, unless its error is this many times that of all rounds.
_MUCH_LESS_SURE = 2.5
_PAST_THE_TARGET = (
    "Effort moved people {} whichever side of the target they were on, so it took some past the "
    "target or further from it. If that direction is the aim, give the scale's end as --target."
)


class Verdict(NamedTuple):
    word: str
    main: Estimate
    survey: int | None
    faded: bool
    # Towards the target.
    push: Push
    warnings: tuple[str, ...]


def judge(found: Measured, target: np.ndarray) -> Verdict:
    """Only the verdict knows the target, which says what counts as help."""
    trial, warnings = found.trial, []
    way = _ways(trial, target)
    leaning = np.average(way, weights=trial.effort + 1e-300)
    up = np.sign(leaning) if abs(leaning) > 0.2 else 1 if target.mean() >= 0.5 else -1
    push = found.push if way.min() > 0 else push_of(replace(trial, way=way))
    if not found.decisive.known:
        return Verdict("unknown", found.decisive, None, False, push, ())
    tests = [(found.decisive.times(up), _LEVEL)]
    if abs(leaning) < _BOTH_SIDES:
        pulled = push.estimate.times(trial.effort[trial.effort > 0].mean())
        tests = [(pulled, _LEVEL / 2), (tests[0][0], _LEVEL / 2)]
        if pulled.chance > _LEVEL / 2 > found.decisive.chance:
            warnings.append(_PAST_THE_TARGET.format("up" if found.decisive.value > 0 else "down"))
    shown = next((estimate for estimate, level in tests if estimate.chance < level), None)
    own_survey, least = found.decisive_survey, min(found.direct, key=lambda one: one.chance)
    if shown is None and least.chance < _LEVEL_OF_THE_REST / len(found.direct):
        shown, own_survey = least.times(up), [one is least for one in found.direct].index(True) + 1
    sign = 0 if shown is None else np.sign(shown.value)

    effects = {k: one.effect for k, one in enumerate(found.surveys, 1) if one.effect.known}
    last = max(effects, default=None)
    plain = shown or tests[0][0]
    fitting = [
        k
        for k in (last, own_survey)
        if k in effects and up * _side(effects[k]) == sign
        if own_survey or effects[k].error < _MUCH_LESS_SURE * plain.error
    ]
    survey = next(iter(fitting), None)
    main = effects[survey] if survey else plain
    faded = bool(sign and last and survey != last) and _is_less(
        effects[last or 0].times(up * sign), main.times(sign * (up if survey else 1))
    )
    word = {1: "helps", 0: "none", -1: "backfires"}[int(sign)]
    return Verdict(word, main, survey, faded, push, tuple(warnings))


def _ways(trial: Trial, target: np.ndarray) -> np.ndarray:
    """(R, n): 1 for each who was below their target when effort was chosen, and −1 above it."""
    way = np.where(target >= 0.5, 1.0, -1.0) * np.ones_like(trial.effort)
    inside = (target > 0) & (target < 1)
    for round, known in trial.known.items():
        latest = known.latest
        if np.isnan(trial.answers[: round + 1]).all():
            without = trial.answers[trial.next_survey(round), trial.design.draws[round] == 0]
            latest = latest + np.nansum(without) / max(np.isfinite(without).sum(), 1)
        way[round:] = np.where(inside & (latest != target), np.sign(target - latest), way[round])
    return way


def _side(estimate: Estimate) -> int:
    _, lower, upper = estimate.interval()
    return int(lower > 0) - int(upper < 0)


def _is_less(later: Estimate, earlier: Estimate) -> bool:
    # The two share people, so this overstates the error of their difference.
    return earlier.value - later.interval()[2] > earlier.error
