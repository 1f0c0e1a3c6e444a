"""The campaign's effect as `fit` gives it, and what to say of it."""

from typing import Any

import numpy as np

from jaxopinion.fitting.effects.measuring import Measured, against_holdout, mean_among
from jaxopinion.fitting.pooled.behaviour import Behaviour
from jaxopinion.fitting.pooled.panel import Panel
from jaxopinion.fitting.pooled.posterior import Trait
from jaxopinion.model.steps import faded

# The holdout overrules the rest of the log at this many standard errors from it.
_DISAGREES = 2.4
# Agreement with the measured push moves nobody by more deviations than this.
_MOST_MOVED, _LEAST_FACTOR = 1.5, 0.05
# From tails that normal errors often seem to have, to those that they do not.
_HEAVY_TAILS = (0.08, 0.2)
_WARNINGS = {
    "unknown": "The log cannot tell effort from drift, since like people had the same effort or "
    "too few answered. So there is no effect to report, and the susceptibilities assume that "
    "nobody would have moved anyway. Keep some people free of effort, as --holdout does.",
    "none": "The log shows no effect of effort: in the next survey, those who had it differ from "
    "like people who had none by no more than chance. Do not steer by the susceptibilities.",
    "backfires": "Effort backfired: it moved people away from the target.",
}
_OVERRULED = (
    "The holdout shows another effect than the rest of the log, so visits seem to have followed "
    "something that the log does not record. The effect given is the holdout's."
)


def judge(
    panel: Panel, found: Measured | None, kept: np.ndarray | None, unit: float, width: float
) -> tuple[dict[str, Any], np.ndarray]:
    """The fields of a `Fit`, and the push with its interval in the fit's own unit."""
    effect = others = randomised = np.full((3, panel.rounds), np.nan)
    push, warnings = np.full(3, np.nan), []
    if found is not None:
        push, had = found.push(), panel.had_effort
        effect, others = found.effect(had), found.effect(~had)
    if found is not None and kept is not None:
        randomised = against_holdout(panel, found, kept)
        if _disagree(effect, randomised):
            exposure, warnings = found.exposure.sum(axis=1), [_OVERRULED]
            sizes = randomised / mean_among(exposure, had)
            effect, others = randomised, sizes * mean_among(exposure, ~had)
            push = _in_order(sizes[:, np.isfinite(sizes[0]).argmax()])
    verdict = "helps" if push[1] > 0 else "backfires" if push[2] < 0 else "none"
    verdict = "unknown" if found is None else verdict
    tables = {"effect": effect, "effect_on_others": others}
    tables |= {} if kept is None else {"holdout_effect": randomised}
    values = {name: width * np.clip(_in_order(table), -1, 1) for name, table in tables.items()}
    fields = {
        name + end: row.tolist()
        for name, table in (values | {"push": unit * push}).items()
        for end, row in zip(("", "_lower", "_upper"), table)
    }
    warnings += [_WARNINGS[verdict]] if verdict in _WARNINGS else []
    return fields | {"verdict": verdict, "warnings": tuple(warnings)}, push


def _in_order(table: np.ndarray) -> np.ndarray:
    return np.array([table[0], *np.sort(table[1:], axis=0)])


def _error(table: np.ndarray) -> Any:
    return (table[2] - table[1]) / 3.92


def _disagree(effect: np.ndarray, randomised: np.ndarray) -> bool:
    # The holdout's answers are in both, so their difference errs by less than the wider does.
    wide, narrow = _error(randomised) ** 2, _error(effect) ** 2
    return bool(
        np.any((effect - randomised)[0] ** 2 > _DISAGREES**2 * np.fmax(wide - narrow, wide / 2))
    )


def in_agreement(
    own: Trait, found: Measured | None, push: np.ndarray, behaviour: Behaviour
) -> Trait:
    """Susceptibilities whose mean is near the measured push, as far as they are in doubt.

    Real answers are skewed and lumpy, and a likelihood takes some of that for response to effort.
    So the push counts in full where errors have heavy tails or it may be 0, and otherwise as far
    as the two differ by more than chance.
    """
    if found is None:
        return _perhaps_nothing(own)
    fitted = np.average(own.mean, weights=np.abs(found.pushes).sum(axis=0))
    real = np.interp(behaviour.tails, _HEAVY_TAILS, (0, 1))
    # The model has a push fade once before a survey sees it. Real surveys are too unevenly spaced
    # to credit effort with more than they saw.
    seen = max(faded(behaviour.habits, 1.0, 0.0), _LEAST_FACTOR) ** (1 - real)
    push = _in_order(behaviour.direction * push / seen)
    apart = push[0] - fitted
    beyond_chance = apart**4 / max(apart**4 + (_DISAGREES * _error(push)) ** 4, 1e-300)
    weight = max(beyond_chance, real, push[1] <= 0)
    change = weight * apart / fitted
    most = _MOST_MOVED * np.sqrt(own.variance) / np.maximum(own.mean, 1e-300)
    own = own.times(np.maximum(1 + np.clip(change, -most, most), _LEAST_FACTOR))
    return own if push[1] > 0 else _perhaps_nothing(own)


def _perhaps_nothing(own: Trait) -> Trait:
    """Intervals that allow for a mean of 0."""
    return own._replace(lower=np.maximum(own.lower - own.mean.mean(), 0))
