"""The chance of adopting in a period: a logistic regression with a base for each period."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse, special

from jaxopinion.evidence.regression import Controls, Regression

# Precisions of a normal prior on every term. The faint one only keeps numbers finite. Forecasts
# need the firm one, as the people left out may hold a period's only adopter.
FAINT, FIRM = 1e-3, 0.25
_Z = special.ndtri(0.975)
# A slope that owes more than this share of its precision to the prior is not bounded by the data.
_UNBOUNDED = 0.02
_LEAST_FREEDOM, _MOST_STRATA = 1.5, 20


class Risks(NamedTuple):
    """A row for each person and period, up to that in which they adopt."""

    period: np.ndarray
    periods: int
    adopts: np.ndarray
    columns: np.ndarray

    def only(self, rows: np.ndarray) -> "Risks":
        return Risks(self.period[rows], self.periods, self.adopts[rows], self.columns[rows])

    def log_odds(self, terms: np.ndarray) -> np.ndarray:
        """`terms` are the base of each period, and then the slope of each column."""
        return terms[self.period] + self.columns @ terms[self.periods :]

    def loss(self, terms: np.ndarray) -> float:
        odds = self.log_odds(terms)
        return float(np.logaddexp(0, odds).sum() - odds[self.adopts].sum())


class Solved(NamedTuple):
    terms: np.ndarray
    curvature: np.ndarray


class Slope(NamedTuple):
    value: float
    lower: float
    upper: float
    terms: np.ndarray
    # Whether there were enough units to judge how they differ.
    by_units: bool


def solve(risks: Risks, prior: float, start: np.ndarray | None = None, free: int = 0) -> Solved:
    """By Newton's method. With `free`, only so many terms move from `start`."""
    count, columns = len(risks.period), risks.columns
    by_period = sparse.csc_array(
        (np.ones(count), risks.period, np.arange(count + 1)), (risks.periods, count)
    )
    usual = special.logit((risks.adopts.sum() + 0.5) / (count + 1))
    centre = np.append(np.full(risks.periods, usual), np.zeros(columns.shape[1]))
    terms, free = centre if start is None else start, free or len(centre)

    def cost_of(terms: np.ndarray) -> float:
        return risks.loss(terms) + prior / 2 * float(((terms - centre) ** 2).sum())

    cost = cost_of(terms)
    while True:
        chance = special.expit(risks.log_odds(terms))
        miss, weight = risks.adopts - chance, chance * (1 - chance)
        slope = np.append(by_period @ miss, miss @ columns) - prior * (terms - centre)
        across = by_period @ (weighted := weight[:, None] * columns)
        blocks = [[np.diag(by_period @ weight), across], [across.T, columns.T @ weighted]]
        curvature, step = np.block(blocks) + prior * np.eye(len(terms)), np.zeros(len(terms))
        step[:free] = np.linalg.solve(curvature[:free, :free], slope[:free])
        if step @ slope < 1e-9 * (1 + cost):
            return Solved(terms + step, curvature)
        while (lower := cost_of(terms + step)) > cost:
            step /= 2
        terms, cost = terms + step, lower


def last_slope(risks: Risks, units: np.ndarray) -> Slope | None:
    """None if the periods and the other columns leave nothing of the last one.

    The interval is the wider of the model's own, and that which takes only units as independent.
    """
    if np.abs(_own_part(risks, np.ones(len(units)))).max() < 1e-6:
        return None
    solved = solve(risks, FAINT)
    value, variance = float(solved.terms[-1]), np.linalg.inv(solved.curvature)[-1, -1]
    if variance * FAINT > _UNBOUNDED:
        return Slope(value, *_one_sided(risks, solved.terms), solved.terms, False)
    chance = special.expit(risks.log_odds(solved.terms)).clip(1e-12, 1 - 1e-12)
    half, root = _Z * variance**0.5, np.sqrt(chance * (1 - chance))
    cause = (_own_part(risks, root) / root)[:, None]
    # The cause is clear of every period already, so joining some only spares memory.
    strata = risks.period * _MOST_STRATA // risks.periods
    controls = Controls(strata, risks.columns[:, :-1], np.zeros(0), root)
    regression = Regression((risks.adopts - chance) / root**2, cause, cause, controls, units)
    across = regression.estimate(np.ones(1), units.max() + 1)
    if enough := across.freedom >= _LEAST_FREEDOM:
        half = max(half, across.interval()[2] - across.value)
    return Slope(value, value - float(half), value + float(half), solved.terms, enough)


def _own_part(risks: Risks, root: np.ndarray) -> np.ndarray:
    """What the periods and the other columns leave of the last one. Rows are times `root`."""
    controls = Controls(risks.period, risks.columns[:, :-1], np.zeros(0), root)
    return controls.left(risks.columns[:, -1:])[:, 0]


def _one_sided(risks: Risks, terms: np.ndarray) -> tuple[float, float]:
    """By the likelihood ratio, since the curvature says nothing where a slope runs away."""
    value = float(terms[-1])

    def excess(slope: float) -> float:
        start = np.append(terms[:-1], slope)
        held = solve(risks, FAINT, start, len(start) - 1)
        return 2 * (risks.loss(held.terms) - risks.loss(terms)) - _Z**2

    far = float(np.copysign(FAINT**-0.5, -value))
    end = optimize.brentq(excess, far, value, xtol=1e-3) if excess(far) > 0 else far * np.inf
    return (end, np.inf) if value > 0 else (-np.inf, end)
