"""An extended Kalman filter with every covariance. Its cost grows with the cube of the agents."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.estimators.filtering.answers import Reading
from jaxopinion.estimators.filtering.forecast import EARLY, Forecast, Unknowns
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model.talk import Talk, habits_in

_contract = partial(jnp.einsum, precision=lax.Precision.HIGHEST)


class JointCovariance(NamedTuple):
    """A matrix for each hypothesis on axis 0. The traits are h, openness and the habits."""

    opinions: Array
    # Opinions by traits.
    cross: Array
    traits: Array

    @classmethod
    def first(cls, variance: Unknowns, level: Array) -> "JointCovariance":
        """All is independent, but for the variance of a `level` that every h shares."""
        opinions, traits = variance.deviation.T, jnp.concatenate(variance[1:]).T
        cross = jnp.zeros((*opinions.shape, traits.shape[1]), opinions.dtype)
        is_h = jnp.arange(traits.shape[1]) < opinions.shape[1]
        shared = level[:, None, None] * (is_h & is_h[:, None])
        return cls(_diagonal(opinions), cross, _diagonal(traits) + shared)

    @property
    def h_by_habits(self) -> Array:
        """The covariances of h hold the level and the habits, so it needs no slopes."""
        return jnp.zeros(EARLY, self.traits.dtype)

    def variance(self) -> Unknowns:
        opinions, traits = (_diagonal_of(part).T for part in (self.opinions, self.traits))
        return _unknowns(jnp.maximum(opinions, 0), jnp.maximum(traits, 0))

    def predict(self, ahead: Forecast, mean: Unknowns, talk: Talk) -> "JointCovariance":
        openness = mean.openness.T
        mixes = openness[:, :, None] * talk.slopes(ahead.pushed, habits_in(mean.habits))
        mixes += _diagonal(1 - openness)
        size, own = openness.shape[1], (ahead.by_deviation, ahead.by_susceptibility)
        by_x, by_h, by_openness = (part.T[:, :, None] for part in (*own, ahead.by_openness))

        def moved(opinions: Array, traits: Array, noise: Array | float = 0.0) -> Array:
            """The round's Jacobian times the rows of opinions, traits and the push's noise."""
            h, openness, habits = jnp.split(traits, [size, 2 * size], axis=1)
            own = by_openness * openness + ahead.by_habits[:-1].T @ habits
            return mixes @ (by_x * opinions + by_h * h + noise) + own

        cross = moved(self.cross, self.traits)
        noise = ahead.push_noise.T[:, :, None] * mixes.mT
        opinions = moved(moved(self.opinions, self.cross.mT).mT, cross.mT, noise)
        opinions = (opinions + opinions.mT) / 2 + _diagonal(ahead.talk_noise.T)
        return JointCovariance(opinions, cross, self.traits)

    def update(
        self, reading: Reading, mean: Unknowns, mixing: Mixing
    ) -> tuple["JointCovariance", Unknowns, Array]:
        """Also the change in the means, and the log-likelihood less that of independent answers."""
        weight, surprise = reading.weight.T, (reading.weight * reading.surprise).T
        expected = weight[:, :, None] * self.opinions * weight[:, None]
        expected += _diagonal(jnp.ones_like(weight))
        whiten, pivots = whitener(expected)
        white = _contract("mij,mj->mi", whiten, surprise)
        whiten = whiten * weight[:, None]
        opinions, traits = whiten @ self.opinions, whiten @ self.cross
        change = _unknowns(*(_contract("mi,mij->jm", white, part) for part in (opinions, traits)))
        alone = _diagonal_of(expected)
        gain = (surprise**2 / alone - white**2 + jnp.log(alone / pivots)).sum(axis=1) / 2
        left = (_less(self.opinions, opinions), _less(self.traits, traits))
        return JointCovariance(left[0], self.cross - opinions.mT @ traits, left[1]), change, gain


def _less(covariance: Array, explained: Array) -> Array:
    """A sliver of each variance stays, or rounding errors would in time make one negative."""
    sliver = float(jnp.finfo(covariance.dtype).eps) ** 0.5 * _diagonal_of(covariance)
    return covariance - explained.mT @ explained + _diagonal(sliver)


def _unknowns(opinions: Array, traits: Array) -> Unknowns:
    return Unknowns(opinions, *jnp.split(traits, [len(opinions), 2 * len(opinions)]))


def _diagonal(values: Array) -> Array:
    return values[:, :, None] * jnp.eye(values.shape[1], dtype=values.dtype)


def _diagonal_of(matrices: Array) -> Array:
    return jnp.diagonal(matrices, axis1=1, axis2=2)


def whitener(matrices: Array, least: float = 1) -> tuple[Array, Array]:
    """The inverse Cholesky factor without LAPACK, and the pivots, which are at least `least`."""
    index = jnp.arange(matrices.shape[1])

    def eliminate(k: Array, work: Array) -> Array:
        row, column = (lax.dynamic_index_in_dim(work, k, axis) for axis in (1, 2))
        pivot = jnp.maximum(lax.dynamic_index_in_dim(row, k, 2), least)
        factor = jnp.where(index[:, None] > k, column / pivot, 0)
        # The cleared column is free to hold that of the inverse.
        cleared = (index == k) & (index[:, None] > k)
        return jnp.where(cleared, -factor, work - factor * row)

    # Two steps in a row write to two buffers in turn, where one would need a copy.
    work = lax.fori_loop(0, len(index), eliminate, matrices, unroll=2)
    pivots = jnp.maximum(_diagonal_of(work), least)
    unit = jnp.where(index < index[:, None], work, index == index[:, None])
    return unit * lax.rsqrt(pivots)[:, :, None], pivots
