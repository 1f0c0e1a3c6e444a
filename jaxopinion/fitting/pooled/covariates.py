"""Lets each person's mean susceptibility be the population's times exp(their covariates · β).

A column either matters, and then has normal effects, or does not. Its effects are shrunk by the
chance that it does, so that one which means nothing all but drops out.
"""

from typing import Any

import numpy as np
from scipy import optimize

from jaxopinion.evidence.columns import as_controls, categories, column_of
from jaxopinion.evidence.log import Log
from jaxopinion.fitting.pooled import population
from jaxopinion.fitting.pooled.one_world import Pooled
from jaxopinion.fitting.pooled.posterior import Trait, summarise
from jaxopinion.fitting.responses import Response, ratios_in

# The prior deviation of log h for a category, or for one standard deviation of a number.
_USUAL_EFFECT = 0.4
# Numbers beyond these quantiles count as if they were at them.
_ENDS = (0.02, 0.98)
_NUDGE = 1e-5


def with_covariates(model: Pooled, log: Log) -> tuple[Trait, tuple[Response, ...]]:
    """Each person's susceptibility, and what each covariate that varies says of it."""
    coded = {title: code for title in log.covariates if (code := _coded(log, title))}
    if not coded or model.response is None:
        return model.susceptibility, ()
    cells, chance, mass = model.response
    likelihood, pushed = chance / mass[cells.bin], np.flatnonzero(log.effort.any(axis=0))

    def weights(shift: np.ndarray, people: Any) -> np.ndarray:
        masses = population.responding(model.population, cells, shift[:, None])
        return likelihood[people] * np.take_along_axis(masses, cells.bin[people], axis=1)

    parts = [np.ones((len(chance), 1)), *(people for _, _, people in coded.values())]
    owner = np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts])
    table = _USUAL_EFFECT * np.hstack(parts)[pushed]

    def terms(effects: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        here, ahead = (np.log(weights(table @ effects + x, pushed).sum(1)) for x in (0, _NUDGE))
        return here, (ahead - here) / _NUDGE

    def cost(effects: np.ndarray) -> tuple[float, np.ndarray]:
        likely, slope = terms(effects)
        return effects @ effects / 2 - likely.sum(), effects - slope @ table

    def best_without(number: int) -> Any:
        bounds = [(0, 0) if each == number else (None, None) for each in owner]
        return optimize.minimize(cost, 0.0 * owner, jac=True, method="L-BFGS-B", bounds=bounds)

    best = best_without(-1)
    slopes = terms(best.x)[1][:, None] * table
    doubt, responses = np.linalg.inv(slopes.T @ slopes + np.eye(len(owner))), []
    for number, (title, (values, at_values, people)) in enumerate(coded.items(), 1):
        # The Bayes factor, by Laplace's method. One or two columns are expected to matter.
        narrowing = np.linalg.slogdet(doubt[np.ix_(owner == number, owner == number)])[1] / 2
        evidence = best_without(number).fun - best.fun + narrowing
        matters = 1 / (1 + (len(coded) + 1) / 2 * np.exp(-evidence))
        effects = matters * _USUAL_EFFECT * best.x[owner == number]
        ratios = np.exp(at_values @ effects) / np.exp(people @ effects).mean()
        responses.append(Response(title, float(matters), values, tuple(ratios.tolist())))
    chance = weights(np.log(ratios_in(log, responses, [])), ...)
    return summarise(cells, chance / chance.sum(axis=1, keepdims=True), mass), tuple(responses)


def _coded(log: Log, title: str) -> tuple[tuple[Any, ...], np.ndarray, np.ndarray] | None:
    """The values of a `Response`; and the regressors at those, and for each person."""
    given = column_of(log, title, "covariate")
    if not (controls := as_controls(log, title)) or not np.ptp(controls[0]):
        return None
    if given.dtype == object:
        names, place = categories(given)
        marks = np.eye(len(names)) - np.bincount(place) / len(place)
        return tuple(names), marks, marks[place]
    ends = np.nanquantile(given, _ENDS)
    ends = ends if np.ptp(ends) else np.nanquantile(given, (0, 1))
    numbers = controls[0].clip(*ends)
    both = ((x[:, None] - numbers.mean()) / numbers.std() for x in (ends, numbers))
    return tuple(ends.tolist()), next(both), next(both)
