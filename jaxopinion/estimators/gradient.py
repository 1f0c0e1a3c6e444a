"""The paper's estimator."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopinion.estimators.protocol import FAINTEST_SIGNAL, Belief, Estimator, Transition
from jaxopinion.model.dynamics import settle
from jaxopinion.model.problem import Problem
from jaxopinion.model.settings import number
from jaxopinion.numerics.arrays import Number, Operator, largest
from jaxopinion.theory.formulas import contraction, excitation_level, regressor_bound


class GradientState(NamedTuple):
    estimate: Array
    # A bound on ‖θ − θ̂‖₂ that needs no knowledge of θ. It holds without noise.
    radius: Array
    gram: Operator
    norm: Array
    smallest_singular_value: Array


@dataclass(frozen=True)
class Gradient(Estimator):
    """The paper's way to learn who responds.

    θ̂ ← θ̂ + ψ·Fᵀ(x − x̂) with F = V·diag(y), clipped to the prior.

    Without `psi`, each round takes ψ = 1/β², where β = ‖V‖₂·max|y|.
    """

    psi: Number | None = number(None, 0, open_low=True)

    handles_blocks = True

    def init(self, problem: Problem) -> GradientState:
        mixing, (low, high) = problem.mixing, problem.prior
        estimate = problem.per_agent((low + high) / 2)
        return GradientState(
            estimate,
            _farthest_corner(estimate, problem),
            mixing.gram(),
            mixing.norm(),
            mixing.smallest_singular_value(),
        )

    def step(self, state: GradientState, seen: Transition, problem: Problem) -> GradientState:
        y = seen.regressor
        beta = regressor_bound(state.norm, y)
        excited = largest(y) > FAINTEST_SIGNAL
        psi = 1 / jnp.where(excited, beta, 1) ** 2 if self.psi is None else self.psi
        psi = jnp.where(excited, psi, 0)
        # x − x̂ = V·miss, so one product with VᵀV replaces two.
        miss = seen.shift - state.estimate * y
        if seen.evidence is not None:
            miss = jnp.where(seen.evidence, miss, 0)
        if problem.noise is None or seen.evidence is not None:
            correction = state.gram(miss)
        else:
            # Noise on an agent with openness 1 is outside V's range, and so not in the shift.
            predicted = settle(problem, seen.before + state.estimate * y)
            correction = problem.mixing.apply_transposed(seen.after - predicted)
        change = psi * y * correction
        estimate = jnp.clip(state.estimate + change, *problem.prior)

        # ‖θ − θ̂‖² falls by 2ψ‖x − x̂‖² − ψ²‖Fᵀ(x − x̂)‖², and by the lemma's factor.
        stride = (change**2).sum(axis=0)
        fall = 2 * psi * (miss * correction).sum(axis=0) - stride
        alpha = excitation_level(state.smallest_singular_value, y, problem.present)
        kappa = contraction(psi, beta, alpha)
        fall = jnp.maximum(fall, jnp.where(kappa > 0, kappa * state.radius**2, -jnp.inf))
        rounding = 64 * jnp.finfo(y.dtype).eps
        shrunk = _root(state.radius**2 * (1 + rounding) - fall) + rounding
        # Both need a round that was linear in θ, so one that could not have saturated.
        linear = (seen.effort * self.belief(state, problem).upper).max(axis=0) <= 1
        radius = jnp.where(linear, shrunk, state.radius + _root(stride))
        corner = _farthest_corner(estimate, problem)
        if problem.noise is not None:
            radius = jnp.where(problem.noise > 0, corner, radius)
        return state._replace(estimate=estimate, radius=jnp.minimum(radius, corner))

    def belief(self, state: GradientState, problem: Problem) -> Belief:
        low, high = problem.prior
        estimate, radius = state.estimate, state.radius
        return Belief(
            estimate, jnp.maximum(estimate - radius, low), jnp.minimum(estimate + radius, high)
        )


def _root(square: Array) -> Array:
    return jnp.sqrt(jnp.maximum(square, 1e-30))


def _farthest_corner(estimate: Array, problem: Problem) -> Array:
    low, high = problem.prior
    return _root(problem.total(jnp.maximum(estimate - low, high - estimate) ** 2))
