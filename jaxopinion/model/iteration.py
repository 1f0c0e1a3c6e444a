"""Matrix-free linear solvers. Each column (everything past axis 0) is a problem of its own."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.model.arrays import Number, Operator, divide, inner, largest

_KRYLOV_RESTART = 200


def fixed_point(
    sweep: Operator, start: Array, threshold: Array, radius: Number, most_sweeps: int
) -> Array:
    """Solve z = sweep(z) until a sweep moves z by at most `threshold`; NaN where it never does.

    `radius` bounds a real spectrum and gives Chebyshev acceleration. Zero gives plain sweeps.
    """

    def next_weight(weight: Array) -> Array:
        return 1 / (1 - radius**2 * weight / 4)

    def unsettled(state: Any) -> Array:
        count, *_, moved = state
        return (count < most_sweeps) & jnp.any(moved > threshold)

    def two_sweeps(state: Any) -> Any:
        # Two in a row let each of the two iterates be updated in place.
        count, older, newer, weight, _ = state
        first = jnp.where(count == 0, 1, next_weight(weight))
        older = older + first * (sweep(newer) - older)
        second = next_weight(jnp.where(count == 0, 2, first))
        swept = sweep(older)
        return count + 2, older, newer + second * (swept - newer), second, largest(swept - older)

    one = jnp.ones((), start.dtype)
    state = (0, start, start, one, jnp.full(start.shape[1:], jnp.inf, start.dtype))
    _, checked, _, _, moved = lax.while_loop(unsettled, two_sweeps, state)
    return jnp.where(moved <= threshold, checked, jnp.nan)


class _Krylov(NamedTuple):
    count_: Any
    solution: Array
    residual: Array
    direction: Array
    alignment: Array
    best: Array
    best_size: Array


def bicgstab(system: Operator, wanted: Array, start: Array, threshold: Array, most: int) -> Array:
    """The best iterate of restarted BiCGSTAB on system(z) = wanted. The caller checks it."""

    def restart(outer: Any) -> Any:
        count, solution, _ = outer
        shadow = wanted - system(solution)

        def step(state: _Krylov) -> _Krylov:
            live = state.best_size > threshold
            pushed = system(state.direction)
            alpha = jnp.where(live, divide(state.alignment, inner(shadow, pushed)), 0)
            half = state.residual - alpha * pushed
            turned = system(half)
            omega = jnp.where(live, divide(inner(turned, half), inner(turned, turned)), 0)
            solution = state.solution + alpha * state.direction + omega * half
            residual = half - omega * turned
            alignment = inner(shadow, residual)
            beta = divide(alignment * alpha, state.alignment * omega)
            direction = residual + beta * (state.direction - omega * pushed)
            better = largest(residual) < state.best_size
            best = jnp.where(better, solution, state.best)
            size = jnp.where(better, largest(residual), state.best_size)
            return _Krylov(state.count_ + 1, solution, residual, direction, alignment, best, size)

        end = lax.while_loop(
            lambda state: (state.count_ < _KRYLOV_RESTART) & jnp.any(state.best_size > threshold),
            step,
            _Krylov(0, solution, shadow, shadow, inner(shadow, shadow), solution, largest(shadow)),
        )
        improving = (end.best_size > threshold) & (end.best_size < largest(shadow) / 2)
        return count + end.count_, end.best, jnp.any(improving)

    return lax.while_loop(lambda o: (o[0] < most) & o[2], restart, (0, start, jnp.array(True)))[1]
