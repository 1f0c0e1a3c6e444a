"""The next survey's answers: the fitted world's forecast, blended with a plainer one.

One who closed the whole gap in one round may sit the next one out, so a person's own openness can
promise more than it keeps. The plain forecast has one openness for all, and takes answers at face
value. The held-out rounds say how much weight it deserves.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize

from jaxopinion.fitting.pooled.one_world import Pooled
from jaxopinion.fitting.pooled.panel import Panel
from jaxopinion.fitting.pooled.tracking import track
from jaxopinion.fitting.scoring import held_out_rounds, misses

# The plain forecast's weight before any held-out round is seen, and its deviation.
_WEIGHT, _WEIGHT_DEVIATION = 0.5, 0.25
# Two surveys cannot show fading. It is assumed if this share of answers are repeated exactly, as
# those of people in published experiments are, whose openness fades by about a fifth a round.
_REPEATED, _USUAL_FADE = 0.05, 0.2


def forecast(
    whole: Panel, model: Pooled, tested: Panel, early: Pooled, held_out: int
) -> np.ndarray:
    """`early` is the same world as `model`, fitted to `tested` without its held-out rounds."""
    if whole.openness is not None:
        return model.follow(whole).forecast[-1]
    openness, weight = _one_openness(whole, model), _WEIGHT
    if held_out:
        weight = _weight_of_plain(tested, early, held_out)
    elif _repeated_share(whole) > _REPEATED:
        model = replace(model, behaviour=model.behaviour.with_settings(openness_fade=_USUAL_FADE))
    own = model.follow(whole).forecast[-1]
    return own + weight * (_plain(whole, model)(openness)[-1] - own)


def _plain(panel: Panel, model: Pooled) -> Callable[[float], np.ndarray]:
    behaviour = replace(model.behaviour, noise=0.0, shock=1.0)

    def forecasts(openness: float) -> np.ndarray:
        traits = model.traits._replace(openness=np.full(panel.size, openness))
        return track(panel, behaviour, traits).forecast

    return forecasts


def _one_openness(panel: Panel, model: Pooled) -> float:
    """From the last rounds with answers, which are most like the next."""
    forecasts = _plain(panel, model)
    scored = np.flatnonzero(np.isfinite(np.diff(panel.answers, axis=0)).any(axis=1))
    last = scored[-max(held_out_rounds(panel.rounds), 1) :]

    def error(openness: float) -> float:
        return float(np.nansum(misses(panel.answers, forecasts(openness))[last] ** 2))

    return float(optimize.minimize_scalar(error, bounds=(0, 0.99), options={"xatol": 1e-4}).x)


def _weight_of_plain(tested: Panel, early: Pooled, held_out: int) -> float:
    """By least squares. People are taken as independent, but not a person's rounds."""
    openness = _one_openness(tested.first(tested.rounds - held_out), early)
    own, plain = (
        np.nan_to_num(misses(tested.answers, forecasts)[-held_out:])
        for forecasts in (early.follow(tested).forecast, _plain(tested, early)(openness))
    )
    apart = own - plain
    if not (size := (apart**2).sum()):
        return _WEIGHT
    best = (own * apart).sum() / size
    variance = (((own - best * apart) * apart).sum(axis=0) ** 2).sum() / size**2
    trust = _WEIGHT_DEVIATION**2 / (_WEIGHT_DEVIATION**2 + variance)
    return float(np.clip(_WEIGHT + trust * (best - _WEIGHT), 0, 1))


def _repeated_share(panel: Panel) -> float:
    change = np.diff(panel.answers, axis=0)
    return float((change == 0).sum() / max(np.isfinite(change).sum(), 1))
