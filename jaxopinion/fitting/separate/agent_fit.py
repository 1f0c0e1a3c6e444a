"""Susceptibility and openness on a known network, agent by agent.

For agent i, (1 − λ)·(x⁺ − x − min(h·u, 1)·(d − x)) + λ·(L x⁺)ᵢ is observation noise alone. Every
term of it is noisy, so plain regression is biased. Whitening it by its own covariance, which
depends on λ and h, and minimising the squares is the maximum-likelihood fit, which is not.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import stats

from jaxopinion.estimators.least_squares import GATE
from jaxopinion.estimators.protocol import FAINTEST_SIGNAL
from jaxopinion.evidence.log import Log
from jaxopinion.fitting.separate.estimates import LEAST_NOISE, Estimates, pooled_noise, why_unpushed
from jaxopinion.graphs.network import Network, attention_of

_STEPS = 40
_MOST_OPEN = 1 - 1e-9


class _Series(NamedTuple):
    """One agent's rounds, and its row of L: the diagonal and the other entries' squared norm."""

    change: Any
    gap: Any
    effort: Any
    pull: Any
    used: Any
    diagonal: Any
    others: Any


def _whitened(parameters: Array, series: _Series) -> Array:
    openness, susceptibility = parameters
    push = jnp.minimum(susceptibility * series.effort, 1)
    residual = (1 - openness) * (series.change - push * series.gap) + openness * series.pull
    # The weights of the agent's own noise at the end and at the start of each round.
    late, early = 1 - openness + openness * series.diagonal, (1 - openness) * (1 - push)
    variance = late**2 + openness**2 * series.others + early**2

    def innovate(previous: Any, now: Any) -> Any:
        (last, last_precision), (value, own, shared, used) = previous, now
        value = jnp.where(used, value - shared * last_precision * last, 0)
        precision = 1 / jnp.maximum(own - shared**2 * last_precision, 1e-30)
        return (value, jnp.where(used, precision, 0)), value * jnp.sqrt(precision)

    return lax.scan(innovate, (0.0, 0.0), (residual, variance, -late * early, series.used))[1]


def _fit_one(start: Array, free: Array, series: _Series) -> Any:
    """Levenberg-Marquardt. Returns the parameters, the squares, JᵀJ and the Hessian."""

    def squares(parameters: Array) -> Array:
        return (_whitened(parameters, series) ** 2).sum()

    def improve(_: Any, state: Any) -> Any:
        parameters, damping = state
        slopes = jax.jacfwd(_whitened)(parameters, series) * free
        residual, normal = _whitened(parameters, series), slopes.T @ slopes
        scale = jnp.diag(normal)
        system = normal + jnp.diag(damping * scale + (scale < 1e-200))
        (a, b), (c, d) = system
        inverse = jnp.array([[d, -b], [-c, a]]) / (a * d - b * c)
        trial = parameters - inverse @ (slopes.T @ residual)
        trial = jnp.where(free, jnp.clip(trial, 0, jnp.array([1, jnp.inf])), parameters)
        better = squares(trial) < (residual**2).sum()
        return jnp.where(better, trial, parameters), damping * jnp.where(better, 0.2, 8)

    best, _ = lax.fori_loop(0, _STEPS, improve, (start, 1e-3))
    slopes = jax.jacfwd(_whitened)(best, series)
    return best, squares(best), slopes.T @ slopes, jax.jacfwd(jax.jacfwd(squares))(best) / 2


_fit_all = jax.jit(jax.vmap(_fit_one))


def _series(log: Log, network: Network, target: Any) -> _Series:
    from scipy.sparse import diags_array

    weights = network.adjacency - diags_array(network.adjacency.diagonal())
    weights = diags_array(attention_of(network.adjacency.sum(axis=1), network.laplacian)) @ weights
    diagonal = weights.sum(axis=1)
    before, after = log.opinions[:-1].T, log.opinions[1:].T
    # NaN spreads to exactly the equations that a missing opinion is part of.
    pull = diagonal[:, None] * after - weights @ after
    used = ~np.isnan(pull + before)
    gap, others = np.reshape(target, (-1, 1)) - before, weights.power(2).sum(axis=1)
    return _only(_Series(after - before, gap, log.effort.T, pull, used, diagonal, others), used)


def _only(series: _Series, used: np.ndarray) -> _Series:
    by_round = ("change", "gap", "effort", "pull")
    return series._replace(
        used=used, **{n: np.where(used, getattr(series, n), 0) for n in by_round}
    )


def _regression_start(series: _Series, openness: np.ndarray | None) -> np.ndarray:
    """Plain least squares on change = −λ/(1 − λ)·pull + h·y."""
    y = series.effort * series.gap
    if openness is None:
        design = np.stack([-series.pull, y], axis=-1)
        odds = np.maximum((np.linalg.pinv(design) @ series.change[..., None])[:, 0, 0], 0)
        openness = np.minimum(odds / (1 + odds), _MOST_OPEN)
    odds = openness / np.maximum(1 - openness, 1 - _MOST_OPEN)
    response = (y * (series.change + odds[:, None] * series.pull)).sum(axis=1)
    susceptibility = response / np.maximum((y * y).sum(axis=1), FAINTEST_SIGNAL**2)
    # Start below saturation, where the residual still has a slope in h.
    gentlest = np.where(y != 0, series.effort, np.inf).min(axis=1, initial=np.inf)
    return np.stack([openness, np.clip(susceptibility, 0, 0.999 / gentlest)], axis=1)


def fit_agents(
    log: Log, network: Network, target: Any, openness: np.ndarray | None, noise: float | None
) -> Estimates:
    everything = _series(log, network, target)
    level = noise or 0.0
    # The gate depends on the noise, and the noise on the fit: the second pass knows both.
    for _ in range(2):
        mostly_noise = (everything.effort > 0) & (np.abs(everything.gap) <= GATE * level)
        used = everything.used & ~mostly_noise
        series = _only(everything, used)
        pushed = np.abs(series.effort * series.gap) > FAINTEST_SIGNAL
        swayed = (series.diagonal > 0) & (openness is None)
        free = np.stack([swayed, pushed.any(axis=1)], axis=1)
        with jax.enable_x64(True):
            fitted, squares, normal, hessian = jax.device_get(
                _fit_all(_regression_start(series, openness), free, series)
            )
        freedom = int(np.maximum(used.sum(axis=1) - free.sum(axis=1), 0).sum())
        level, measured = pooled_noise(float(squares.sum()), freedom, noise)
    errors = max(level, LEAST_NOISE) * _standard_errors(normal, hessian, free)
    unsaturated = (pushed & (fitted[:, 1:] * series.effort < 1 - 1e-6)).any(axis=1)
    why = np.select(
        [~free[:, 1], fitted[:, 0] > 1 - 1e-6, ~unsaturated],
        [why_unpushed(log.effort.T, everything.used), "openness 1", "every push went all the way"],
        "",
    )
    quantile = stats.t.ppf(0.975, max(freedom, 1)) if measured else stats.norm.ppf(0.975)
    if not freedom and noise is None:
        quantile = np.nan
    if openness is None:
        errors[~swayed, 0] = np.nan
    return Estimates(
        fitted[:, 0], errors[:, 0], fitted[:, 1], errors[:, 1], quantile, why, level, measured
    )


def _standard_errors(normal: np.ndarray, hessian: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Per unit of noise, from H⁻¹(JᵀJ)H⁻¹. J counts noise as information, and H does not."""
    both = free[:, :, None] & free[:, None, :]
    normal, hessian = (np.where(both, part, np.eye(2)) for part in (normal, hessian))
    first, second, cross = hessian[:, 0, 0], hessian[:, 1, 1], hessian[:, 0, 1]
    definite = (first > 0) & (second > 0) & (cross**2 < (1 - 1e-10) * first * second)
    inverse = np.linalg.inv(np.where(definite[:, None, None], hessian, np.eye(2)))
    variance = np.diagonal(inverse @ normal @ inverse, axis1=1, axis2=2)
    return np.where(free, np.where(definite[:, None], np.sqrt(np.abs(variance)), np.inf), 0)
