"""One scalar regression for each agent: shift = h·y + noise."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr, ndtri

from jaxopinion.estimators.protocol import FAINTEST_SIGNAL, Belief, Estimator, Transition
from jaxopinion.model.problem import Problem
from jaxopinion.numerics.arrays import along, divide

# Nearer to the target than this many noise deviations, an agent's regressor is mostly noise.
GATE = 4.0
# Standard deviations from the estimate to the bounds. It spans the prior of an untried agent.
SAFETY = 2.5


class _Row(NamedTuple):
    """A round's equation, less the noise that earlier rounds predict. Variances are over σ²."""

    regressor: Array
    shift: Array
    precision: Array
    # The covariance of the regressor with the equation's own noise.
    bias: Array


class LeastSquaresState(NamedTuple):
    signal: Array  # Σ y², weighted
    response: Array  # Σ y·shift, weighted
    # Saturated pushes only show that h is at least this.
    floor: Array
    # None without noise.
    previous: _Row | None


@dataclass(frozen=True)
class LeastSquares(Estimator):
    """An estimator that learns who responds by a regression for each person.

    Exact after one push without noise, at the cost of one pass over the edges a round.

    With noise η, shift − h·y = (V⁻¹η(t+1))ᵢ − (1 − h·u)·ηᵢ(t). Successive rounds share an η, so
    each equation is whitened against the one before. And y itself contains −u·ηᵢ(t), so the bias
    that this causes is subtracted.
    """

    handles_blocks = True

    def init(self, problem: Problem) -> LeastSquaresState:
        zero = problem.per_agent(0)
        previous = None if problem.noise is None else _Row(zero, zero, zero, zero)
        return LeastSquaresState(zero, zero, problem.per_agent(problem.prior[0]), previous)

    def step(
        self, state: LeastSquaresState, seen: Transition, problem: Problem
    ) -> LeastSquaresState:
        y, u, distance = seen.regressor, seen.effort, jnp.abs(seen.before)
        own, amplified = map(problem.column, problem.mixing.unmix_noise())
        pushed = problem.column(problem.mixing.movable) & (jnp.abs(y) > FAINTEST_SIGNAL)
        usable, upper, doubt = pushed, problem.prior[1], jnp.zeros((), y.dtype)
        if problem.noise is not None:
            usable &= distance > GATE * problem.noise
            upper = self.belief(state, problem).upper
            doubt = 3 * problem.noise * jnp.sqrt(amplified)

        # An agent that went all the way may have been pushed past 1.
        travelled = jnp.where(seen.before > 0, -seen.shift, seen.shift)
        saturated = usable & (travelled + doubt >= distance * (1 - 1e-9)) & (u * upper > 1)
        at_least = (travelled - doubt) / jnp.where(saturated, jnp.abs(y), 1)
        floor = jnp.where(saturated, jnp.clip(at_least, state.floor, problem.prior[1]), state.floor)
        usable &= ~saturated
        y, u = jnp.where(usable, y, 0), jnp.where(usable, u, 0)
        if problem.noise is None or state.previous is None:
            signal, response = state.signal + y * y, state.response + y * seen.shift
            return LeastSquaresState(signal, response, floor, None)

        rough = divide(
            state.response * amplified + y * seen.shift, state.signal * amplified + y * y
        )
        kept = jnp.maximum(1 - jnp.clip(rough, *problem.prior) * u, 0)
        last = state.previous
        carried = own * kept * last.precision
        # A round with no push has no signal, but it does show the noise of its neighbours in time.
        valid = usable | ~pushed
        valid = valid if seen.evidence is None else valid & seen.evidence
        row = _Row(
            y + carried * last.regressor,
            seen.shift + carried * last.shift,
            jnp.where(valid, 1 / (amplified + kept**2 - carried * own * kept), 0),
            u * (kept - carried * own) + carried**2 * last.bias,
        )
        signal = state.signal + row.precision * row.regressor**2
        product = row.regressor * row.shift - problem.noise**2 * row.bias
        return LeastSquaresState(signal, state.response + row.precision * product, floor, row)

    def belief(self, state: LeastSquaresState, problem: Problem) -> Belief:
        low, high = state.floor, problem.prior[1]
        fitted, variance = _fit(state, problem)
        tried, middle = state.signal > 0, (low + high) / 2
        if variance is None:
            exact = jnp.clip(fitted, low, high)
            return Belief(*(jnp.where(tried, exact, vague) for vague in (middle, low, high)))
        # The prior enters as a normal with its mean and variance, which keeps the round cheap.
        vague = (high - low) ** 2 / 12
        trust = jnp.where(tried, divide(vague, vague + variance, 1.0), 0)
        estimate = jnp.clip(middle + trust * (fitted - middle), low, high)
        margin = SAFETY * jnp.sqrt(jnp.maximum(jnp.where(tried, trust * variance, vague), 1e-36))
        return Belief(
            estimate, jnp.maximum(estimate - margin, low), jnp.minimum(estimate + margin, high)
        )

    def interval(self, state: LeastSquaresState, problem: Problem) -> tuple[Array, Array]:
        """The central 95% of the posterior under a uniform prior: a truncated normal."""
        low, high = state.floor, problem.prior[1]
        fitted, variance = _fit(state, problem)
        # Without noise the interval is as wide as rounding.
        least = (256 * jnp.finfo(fitted.dtype).eps) ** 2
        error = jnp.sqrt(least if variance is None else jnp.maximum(variance, least))
        return uniform_posterior_interval(fitted, error, state.signal > 0, low, high)


def uniform_posterior_interval(
    fitted: Array, error: Array, informed: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """The central 95% of a normal cut to [low, high], or of that range where not `informed`."""
    fitted = jnp.clip(fitted, low - 4 * error, high + 4 * error)
    # These functions are long polynomials. With both ends stacked, each is compiled once.
    below, above = ndtr(jnp.stack([low - fitted, high - fitted]) / error)
    share = along(jnp.array([0.025, 0.975], fitted.dtype), fitted[None])
    posterior = fitted + error * ndtri(below + share * (above - below))
    informed = informed & (error < 100 * (high - low))
    ends = jnp.where(informed, jnp.clip(posterior, low, high), low + share * (high - low))
    return ends[0], ends[1]


def _fit(state: LeastSquaresState, problem: Problem) -> tuple[Array, Array | None]:
    """The estimate from the data alone, and its variance."""
    scale = divide(1.0, state.signal)
    return state.response * scale, None if problem.noise is None else problem.noise**2 * scale
