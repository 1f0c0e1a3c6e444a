"""Can this budget reach this tolerance in this many rounds, with a schedule a·bᵗ?"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from scipy.optimize import brentq

from jaxopinion.limits import limit
from jaxopinion.model.problem import (
    check_number,
    read_terms,
)
from jaxopinion.model.society import Society
from jaxopinion.model.traits import on_agents, read_target
from jaxopinion.terms import DEFAULTS
from jaxopinion.theory.floor import reachable_floor

# b must be above zero; with this one, all but a billionth is spent in the first round.
_LEAST_B = 1e-9
# A certificate aims this much past the tolerance, so that rounding cannot undo it.
_MARGIN = 1e-9
_SCOPE = "This speaks for a*b^t schedules only: the controller 'targeted' may still get there."


@dataclass(frozen=True)
class Verdict:
    """The cheapest schedule that reaches the tolerance, or else the best that the limits allow.

    `min_budget` is for the given horizon and `min_horizon` for the given budget; each is None
    where no amount is enough. `feasible` is None where the certificate does not apply.
    """

    feasible: bool | None
    reason: str
    a: float | None = None
    b: float | None = None
    cost: float | None = None
    guaranteed_error: float | None = None
    min_budget: float | None = None
    min_horizon: int | None = None
    paper: Verdict | None = None


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    if rising(low) >= 0 or rising(high) <= 0:
        return low if rising(low) >= 0 else high
    return float(brentq(rising, low, high, xtol=1e-300, rtol=1e-15, maxiter=500))


def _terms(b: float, horizon: int) -> np.ndarray:
    return b ** np.arange(horizon)


def _ratio_for(total: float, horizon: int) -> float:
    """The b with 1 + b + ... + b^(T−1) = total: the paper's polynomial."""
    return 1.0 if horizon == 1 else _root(lambda b: _terms(b, horizon).sum() - total, _LEAST_B, 1)


@dataclass(frozen=True)
class Question:
    """The numbers that feasibility depends on. The graph is not among them."""

    first_error: float
    tolerance: float
    cost_factor: float
    # The least share of the rate that reaches any agent.
    efficiency: float
    max_rate: float

    @property
    def needed(self) -> float:
        """log(e₀/ε), with the margin."""
        if self.first_error <= self.tolerance:
            return 0.0
        if self.tolerance == 0:
            return math.inf
        return math.log(self.first_error) - math.log(self.tolerance) + _MARGIN

    def gain(self, a: float, b: float, horizon: int) -> float:
        """−log Π(1 − efficiency·a·bᵗ). A full push leaves rounding error, so it is finite."""
        rates = np.minimum(self.efficiency * a * _terms(b, horizon), 1 - 2**-50)
        return float(-np.log1p(-rates).sum())

    def cost(self, a: float, b: float, horizon: int) -> float:
        return float(self.cost_factor * a * _terms(b, horizon).sum())

    def cheapest(self, horizon: int) -> tuple[float, float] | None:
        """At equal cost a steeper schedule has the smaller product, so a is as large as allowed."""
        top, needed = self.max_rate, self.needed
        if self.gain(top, 1, horizon) < needed:
            return None
        steepest = 1.0 if horizon == 1 else _LEAST_B
        if self.gain(top, steepest, horizon) >= needed:
            return _root(lambda a: self.gain(a, steepest, horizon) - needed, 0, top), steepest
        return top, _root(lambda b: self.gain(top, b, horizon) - needed, steepest, 1)

    def least_budget(self, horizon: int) -> float | None:
        schedule = self.cheapest(horizon)
        return None if schedule is None else self.cost(*schedule, horizon)

    def paper_least_budget(self, horizon: int) -> float | None:
        rate_sum = self.needed / self.efficiency
        return self.cost_factor * rate_sum if rate_sum < horizon else None

    def least_horizon(self, budget: float) -> int | None:
        """The fewest rounds are also the cheapest, since more only add a tail to pay for."""
        fewest = self.needed / self.gain(self.max_rate, 1, 1)
        if fewest > limit("horizon"):
            return None
        least = self.least_budget(rounds := max(math.ceil(fewest), 1))
        return rounds if least is not None and least <= budget else None

    def exact(self, budget: float, horizon: int) -> Verdict:
        least, rounds = self.least_budget(horizon), self.least_horizon(budget)
        schedule = self.cheapest(horizon)
        reached = least is not None and least <= budget
        if schedule is None or not reached:
            rate_sum = budget / self.cost_factor
            a = min(self.max_rate, rate_sum)
            b = _ratio_for(rate_sum / self.max_rate, horizon) if rate_sum < a * horizon else 1.0
            schedule = min(a, rate_sum / float(_terms(b, horizon).sum())), b
        error = self.first_error * math.exp(-self.gain(*schedule, horizon))
        reason = self._reason(least, rounds, budget, horizon, f"at max_rate {self.max_rate:g}")
        return Verdict(
            reached, reason, *schedule, self.cost(*schedule, horizon), error, least, rounds
        )

    def paper(self, budget: float, horizon: int) -> Verdict:
        """Conditions 1 and 2, and log(e₀/ε) < T, which a, b < 1 imply. It ignores max_rate."""
        rate_sum, least = self.needed / self.efficiency, self.paper_least_budget(horizon)
        affordable = math.isfinite(rate_sum) and self.cost_factor * rate_sum <= budget
        rounds = math.floor(rate_sum) + 1 if affordable else None
        reason = self._reason(least, rounds, budget, horizon, "with a, b < 1")
        if least is None or not affordable:
            return Verdict(False, reason, min_budget=least, min_horizon=rounds)
        # Condition 2 leaves a free between these ends; b then solves the polynomial.
        low, high = rate_sum / horizon, min(1.0, rate_sum)
        a = self.max_rate if low < self.max_rate < high else (low + high) / 2
        error = self.first_error * math.exp(-self.needed)
        return Verdict(
            True, reason, a, _ratio_for(rate_sum / a, horizon), least, error, least, rounds
        )

    def _reason(
        self, least: float | None, rounds: int | None, budget: float, horizon: int, rates: str
    ) -> str:
        if least is not None and least <= budget:
            return f"The schedule reaches the tolerance for {least:.6g} of the budget {budget:g}."
        if self.tolerance == 0:
            return (
                f"The tolerance binds: each round leaves some error, so give one above 0. {_SCOPE}"
            )
        if least is not None:
            more = (
                f" (a steeper schedule that ends after round {rounds} would fit)" if rounds else ""
            )
            return f"The budget binds: it is {budget:g}, and {least:.6g} is needed{more}. {_SCOPE}"
        short = f"{horizon} is too few rounds {rates}"
        if rounds is None:
            return (
                f"The horizon and the budget both bind: {short}, and no number of rounds makes"
                f" {budget:g} enough. {_SCOPE}"
            )
        return f"The horizon binds: {short}, and {rounds} are needed. {_SCOPE}"


def pose(
    society: Society, tolerance: float, target: float, max_rate: float, prior: Any
) -> Question:
    """With a prior, the question is about uniform effort r(t)/h_max on any h inside it."""
    first_error = float(np.abs(np.asarray(society.opinion, float) - target).max())
    if prior is None:
        factor, efficiency = float(np.sum(1 / np.asarray(society.susceptibility, float))), 1.0
    else:
        factor, efficiency = society.size / prior[1], prior[0] / prior[1]
    return Question(first_error, tolerance, factor, efficiency, max_rate)


def feasible(
    society: Society,
    tolerance: float,
    *,
    target: Any = 1.0,
    horizon: int = DEFAULTS["horizon"],
    budget: float | None = None,
    max_rate: float = DEFAULTS["max_rate"],
    prior: tuple[float, float] | None = None,
) -> Verdict:
    """Check whether a budget can bring everyone near enough the target in time.

    Certify a schedule by the exact product, with the paper's looser test in `.paper`.

    Without `prior` the certificate is for `Schedule(a, b)` with `Known`. With it, the certificate
    holds for every susceptibility inside, for `Uniform(a, b, cautious=True)` with `Prior`.
    """
    society.check_single()
    budget = society.size if budget is None else budget
    check_number("tolerance", tolerance, 0)
    read_terms({"horizon": horizon, "budget": budget, "max_rate": max_rate, "prior": prior})
    society.mixing.check_trusting()
    society.mixing.check_exists()
    target = read_target(on_agents("target", target, society.mixing), society.size)
    if np.ndim(target):
        verdict = _for_own_targets(society, target, tolerance)
        return replace(verdict, paper=verdict)
    question = pose(society, tolerance, float(target), max_rate, prior)
    if question.needed == 0:
        reason = "The tolerance is met from the start, and talk alone never raises the error."
        verdict = Verdict(True, reason, 0.0, 1.0, 0.0, question.first_error, 0.0, 0)
        return replace(verdict, paper=verdict)
    return replace(question.exact(budget, horizon), paper=question.paper(budget, horizon))


def _for_own_targets(society: Society, target: np.ndarray, tolerance: float) -> Verdict:
    with jax.enable_x64(True):
        floor = float(jax.jit(reachable_floor)(society.mixing, target))
    reason = (
        "The certificate does not apply to per-agent targets, because talk moves opinions off"
        f" them. The reachable floor is {floor:.4g} in the 2-norm"
    )
    if floor / math.sqrt(society.size) > tolerance + 1e-6:
        return Verdict(False, f"{reason}, so no effort at all can reach this tolerance.")
    return Verdict(None, f"{reason}. Simulate the controller 'optimal' to see what a budget buys.")
