"""Error and cost of the rate schedule r(t) = a·bᵗ, and the estimator's constants and bounds.

`efficiency` is the least share of r that reaches any agent: 1 for per-agent control with known
susceptibilities, and h_min/h_max for uniform control. A constant rate is b = 1.
"""

import jax.numpy as jnp
from jax import Array

from jaxopinion.numerics.arrays import Number, divide, geometric_sum, largest


def product_bound(a: Number, b: Number, horizon: int, efficiency: Number = 1.0) -> Array:
    """Π(1 − efficiency·a·bᵗ): the final error as a share of the first. `horizon` is static."""
    first, ratio = jnp.broadcast_arrays(efficiency * a, b)
    return jnp.prod(1 - first[..., None] * ratio[..., None] ** jnp.arange(horizon), axis=-1)


def exponential_bound(a: Number, b: Number, horizon: Number, efficiency: Number = 1.0) -> Array:
    """exp(−efficiency·Σ a·bᵗ): the paper's looser form of the product."""
    return jnp.exp(-efficiency * a * geometric_sum(b, horizon))


def cost_factor(susceptibility: Array, uniform: bool = False) -> Array:
    """S, the cost of one unit of rate: Σ 1/h, or n/max h for uniform control."""
    if uniform:
        return len(susceptibility) / jnp.max(susceptibility, axis=0)
    return jnp.sum(1 / susceptibility, axis=0)


def schedule_cost(a: Number, b: Number, horizon: Number, cost_factor: Number) -> Array:
    """S·Σ a·bᵗ."""
    return cost_factor * a * geometric_sum(b, horizon)


def regressor_bound(mixing_norm: Number, regressor: Array) -> Array:
    """β = ‖V‖₂·max|y|, which bounds ‖F‖₂."""
    return mixing_norm * largest(regressor)


def excitation_level(
    smallest_singular_value: Number, regressor: Array, present: Array | None = None
) -> Array:
    """α = λ_V·min|y|, for which FᵀF ⪰ α²I. `present` is zero for agents to leave out."""
    size = jnp.abs(regressor)
    size = size if present is None else jnp.where(present > 0, size, size.max(axis=0))
    return smallest_singular_value * size.min(axis=0)


def excitation_margin(alpha: Number, smallest_singular_value: Number, upper: Array) -> Array:
    """δ = α / (λ_V·u_max) with u_max = min 1/θ_max: the distance from the target that α needs."""
    return divide(alpha * jnp.max(upper, axis=0), smallest_singular_value, jnp.inf)


def contraction(psi: Number, beta: Number, alpha: Number) -> Array:
    """κ = 2ψ(1 − ψβ²/2)α²: each round R shrinks by the factor 1 − κ or more."""
    return jnp.asarray(psi * alpha**2 * (2 - psi * beta**2))


def lyapunov(estimate_error: Array, psi: Number = 1.0) -> Array:
    """R = ‖θ − θ̂‖² / 2ψ."""
    return jnp.sum(estimate_error**2, axis=0) / (2 * psi)


def estimate_error_bound(first_lyapunov: Number, psi: Number, kappa: Number, t: Number) -> Array:
    """‖θ − θ̂(t)‖ ≤ √(2ψR(0))·(1 − κ)^(t/2)."""
    return jnp.sqrt(2 * psi * first_lyapunov) * (1 - kappa) ** (t / 2)


def combined_error(
    lyapunov: Number, deviation: Array, estimate_weight: Number = 1.0, state_weight: Number = 1.0
) -> Array:
    """ν_θ·R + ν_x·‖x − d‖²."""
    return estimate_weight * lyapunov + state_weight * jnp.sum(deviation**2, axis=0)
