"""Draws of what a log leaves unknown: opinions, susceptibilities and the kind of world."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopinion.advising.replay import Record
from jaxopinion.estimators.filtering.forecast import EARLY, Unknowns
from jaxopinion.estimators.filtering.hypotheses import MANY, Bank
from jaxopinion.estimators.filtering.joint import JointCovariance
from jaxopinion.estimators.kalman import Kalman, KalmanState
from jaxopinion.estimators.protocol import Transition
from jaxopinion.model.problem import Problem


@dataclass(frozen=True)
class PapersKalman(Kalman):
    """Believes the paper's model."""

    def hypotheses(self, problem: Problem) -> Bank:
        return MANY[:1]


def filtered(kalman: Kalman, problem: Problem, record: Record) -> KalmanState:
    reported, answered = (
        jnp.nan_to_num(record.opinions) - problem.target,
        ~jnp.isnan(record.opinions),
    )

    def one_round(round: Array, state: KalmanState) -> KalmanState:
        seen = Transition(
            reported[round - 1], record.effort[round], reported[round], 0 * reported[0]
        )
        state = kalman.step(state, seen, problem)
        return kalman.survey(state, reported[round], answered[round], problem)

    state = kalman.first_survey(kalman.init(problem), reported[0], answered[0], problem)
    return lax.fori_loop(1, record.rounds + 1, one_round, state)


def draws_from(
    state: KalmanState, law: Callable[..., np.ndarray], count: int, seed: int
) -> Iterator[tuple[int, Unknowns]]:
    """A hypothesis and its unknowns. `state` is on the host.

    `law` makes h of its mean, its doubt and a standard normal.
    """
    generator, weight = np.random.default_rng(seed), np.exp(state.log_weight)
    sampler = cache(lambda column: _sampler(state.covariance, column))
    places = (np.arange(count) + 0.5) / count
    for column in np.searchsorted(np.cumsum(weight) / weight.sum(), places).tolist():
        mean = Unknowns(*(part[:, column] for part in state.mean))
        doubt, standard = sampler(column)
        normal = standard(generator)
        drawn = Unknowns(*(middle + each * z for middle, each, z in zip(mean, doubt, normal)))
        yield column, drawn._replace(susceptibility=law(mean[1], doubt[1], normal[1]))


def _sampler(covariance: Any, column: int) -> tuple[Unknowns, Callable[[Any], Unknowns]]:
    """Standard deviations, and a way to draw standard normals that are correlated as they are."""
    if isinstance(covariance, JointCovariance):
        opinions, cross, traits = (part[column] for part in covariance)
        whole, cuts = np.block([[opinions, cross], [cross.T, traits]]), len(cross) * np.arange(1, 4)
        doubt, root = _correlated(whole)
        return Unknowns(*np.split(doubt, cuts)), lambda generator: Unknowns(
            *np.split(root @ generator.standard_normal(len(root)), cuts)
        )
    own = (part[:, column] for part in (covariance.xx, covariance.hh, covariance.oo))
    x, h, openness = (np.sqrt(np.maximum(part, 1e-200)) for part in own)
    link = np.clip(covariance.xh[:, column] / x / h, -1, 1)
    doubt, root = _correlated(covariance.habits[column])
    shared = covariance.h_by_habits[:, :, column].T @ (doubt[:, None] * root)[-EARLY:]
    whole = np.hypot(h, np.linalg.norm(shared, axis=1))

    def standard(generator: Any) -> Unknowns:
        of_x, of_h, of_openness = generator.standard_normal((3, len(x)))
        common = generator.standard_normal(len(root))
        of_x, of_h = link * of_h + np.sqrt(1 - link**2) * of_x, (h * of_h + shared @ common) / whole
        return Unknowns(of_x, of_h, of_openness, (root @ common)[:-1])

    return Unknowns(x, whole, openness, doubt[:-1]), standard


def _correlated(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The standard deviations, and the symmetric root of the correlations.

    Eigenvectors alone turn with the least rounding, and would give another machine other draws.
    """
    doubt = np.sqrt(np.maximum(np.diag(covariance), 1e-200))
    values, vectors = np.linalg.eigh(np.clip(covariance / np.outer(doubt, doubt), -1, 1))
    return doubt, vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T


def within_prior(low: Any, high: Any, mean: Any, doubt: Any, normal: Any) -> np.ndarray:
    """The same quantile, with the filter's normal prior divided out and the uniform one put in."""
    from scipy.special import ndtr, ndtri

    middle, vague = (low + high) / 2, np.maximum((high - low) ** 2 / 12, 1e-200)
    trust = np.maximum(1 - doubt**2 / vague, 1e-6)
    error = doubt / np.sqrt(trust)
    fitted = np.clip(middle + (mean - middle) / trust, low - 4 * error, high + 4 * error)
    below, above = ndtr((low - fitted) / error), ndtr((high - fitted) / error)
    return np.clip(fitted + error * ndtri(below + ndtr(normal) * (above - below)), low, high)
