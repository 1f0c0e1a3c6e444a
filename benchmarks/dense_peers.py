"""`schedule` + `gradient` without JAX, each as fast as we can write it.

Every peer takes V, susceptibility and deviation with a row for each graph, and a, b and budget
with one for each setting. It returns (graphs, settings, 4): error, cost, estimate error and
saturated pushes. All use the engine's own shortcut, one product with VᵀV for the update.
"""

import numba
import numpy as np

LOW, HIGH, FAINTEST = 0.2, 1.0, 1e-13
Array = np.ndarray
_fast = numba.njit(fastmath=True, error_model="numpy", inline="always")
_parallel = numba.njit(parallel=True, fastmath=True, error_model="numpy")


def _numpy_block(
    mixing: Array, h: Array, e: Array, rate: Array, b: Array, budget: Array, rounds: int
) -> Array:
    """One graph, with settings (if any) on the last axis."""
    gram = mixing.T @ mixing
    inverse_norm = 1 / np.linalg.eigvalsh(gram)[-1]
    estimate, spent, saturated = np.full(e.shape, (LOW + HIGH) / 2), 0 * rate, 0 * rate
    for _ in range(rounds):
        u = rate / estimate
        asked = u.sum(axis=0)
        u *= np.minimum((budget - spent) / asked, 1)
        push, y = h * u, -u * e
        shift = -np.minimum(push, 1) * e
        peak = np.abs(y).max(axis=0)
        psi = (peak > FAINTEST) * inverse_norm / np.maximum(peak, FAINTEST) ** 2
        estimate = np.clip(estimate + psi * y * (gram @ (shift - estimate * y)), LOW, HIGH)
        e, rate, spent = mixing @ (e + shift), rate * b, np.minimum(spent + asked, budget)
        saturated = saturated + (push > 1).sum(axis=0)
    miss = np.sqrt(((estimate - h) ** 2).mean(axis=0))
    return np.stack([np.abs(e).max(axis=0), spent, miss, saturated], axis=-1)


def numpy_loop(v: Array, h: Array, e: Array, a: Array, b: Array, c: Array, rounds: int) -> Array:
    return np.array(
        [[_numpy_block(*graph, *row, rounds) for row in zip(a, b, c)] for graph in zip(v, h, e)]
    )


def numpy_batched(v: Array, h: Array, e: Array, a: Array, b: Array, c: Array, rounds: int) -> Array:
    """Settings as columns of one product; with a single setting, graphs side by side instead."""
    if len(a) > 1:
        wide = np.ones(len(a))
        blocks = zip(v, h[..., None], e[..., None] * wide)
        return np.array([_numpy_block(*block, a, b, c, rounds) for block in blocks])
    gram = v.transpose(0, 2, 1) @ v
    inverse_norm = 1 / np.linalg.eigvalsh(gram)[:, -1:]
    estimate, rate = np.full(e.shape, (LOW + HIGH) / 2), a[0]
    spent, saturated = np.zeros((2, len(e), 1))
    for _ in range(rounds):
        u = rate / estimate
        asked = u.sum(axis=1, keepdims=True)
        u *= np.minimum((c - spent) / asked, 1)
        push, y = h * u, -u * e
        shift = -np.minimum(push, 1) * e
        peak = np.abs(y).max(axis=1, keepdims=True)
        psi = (peak > FAINTEST) * inverse_norm / np.maximum(peak, FAINTEST) ** 2
        correction = (gram @ (shift - estimate * y)[..., None])[..., 0]
        estimate = np.clip(estimate + psi * y * correction, LOW, HIGH)
        e, rate = (v @ (e + shift)[..., None])[..., 0], rate * b[0]
        spent = np.minimum(spent + asked, c)
        saturated += (push > 1).sum(axis=1, keepdims=True)
    miss = np.sqrt(((estimate - h) ** 2).mean(axis=1))
    return np.stack([np.abs(e).max(axis=1), spent[:, 0], miss, saturated[:, 0]], -1)[:, None]


@_fast
def _product(transposed: Array, x: Array, out: Array) -> None:
    """out = M·x from the rows of Mᵀ, four at a time, which vectorises without a reduction."""
    n = len(x)
    out[:] = 0
    for j in range(0, n - 3, 4):
        x0, x1, x2, x3 = x[j], x[j + 1], x[j + 2], x[j + 3]
        r0, r1, r2, r3 = transposed[j], transposed[j + 1], transposed[j + 2], transposed[j + 3]
        for i in range(n):
            out[i] += r0[i] * x0 + r1[i] * x1 + r2[i] * x2 + r3[i] * x3
    for j in range(n - n % 4, n):
        for i in range(n):
            out[i] += transposed[j, i] * x[j]


@_parallel
def numba_single(v: Array, h: Array, e0: Array, a: Array, b: Array, c: Array, rounds: int) -> Array:
    """One run at a time, with V in the L1 cache."""
    graphs, n = h.shape
    out = np.empty((graphs, len(a), 4))
    for g in numba.prange(graphs):
        transposed = np.ascontiguousarray(v[g].T)
        gram = transposed @ v[g]
        inverse_norm = 1 / np.linalg.eigvalsh(gram)[-1]
        e, estimate, u, y = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
        pushed, miss, correction, truth = np.empty(n), np.empty(n), np.empty(n), h[g]
        for s in range(len(a)):
            for i in range(n):
                e[i], estimate[i] = e0[g, i], (LOW + HIGH) / 2
            rate, spent, saturated = a[s], 0.0, 0
            for _ in range(rounds):
                asked, peak = 0.0, 0.0
                for i in range(n):
                    u[i] = rate / estimate[i]
                    asked += u[i]
                scale = min((c[s] - spent) / asked, 1.0)
                for i in range(n):
                    push = truth[i] * u[i] * scale
                    saturated += push > 1
                    y[i] = -u[i] * scale * e[i]
                    shift = -min(push, 1.0) * e[i]
                    pushed[i], miss[i] = e[i] + shift, shift - estimate[i] * y[i]
                for i in range(n):
                    peak = max(peak, abs(y[i]))
                psi = inverse_norm / (peak * peak) if peak > FAINTEST else 0.0
                if n > 16:
                    np.dot(v[g], pushed, e)
                    np.dot(gram, miss, correction)
                else:
                    _product(transposed, pushed, e)
                    _product(gram, miss, correction)
                for i in range(n):
                    estimate[i] = min(max(estimate[i] + psi * y[i] * correction[i], LOW), HIGH)
                rate, spent = rate * b[s], min(spent + asked, c[s])
            worst, squares = 0.0, 0.0
            for i in range(n):
                worst, squares = max(worst, abs(e[i])), squares + (estimate[i] - truth[i]) ** 2
            out[g, s, 0], out[g, s, 1] = worst, spent
            out[g, s, 2], out[g, s, 3] = np.sqrt(squares / n), saturated
    return out


@_parallel
def numba_blas(v: Array, h: Array, e0: Array, a: Array, b: Array, c: Array, rounds: int) -> Array:
    """Settings as columns of two BLAS products, with all else fused into two passes."""
    (graphs, n), width = h.shape, len(a)
    out = np.empty((graphs, width, 4))
    for g in numba.prange(graphs):
        gram = v[g].T @ v[g]
        inverse_norm = 1 / np.linalg.eigvalsh(gram)[-1]
        e, estimate, y = np.empty((n, width)), np.empty((n, width)), np.empty((n, width))
        pushed, miss, correction = np.empty((n, width)), np.empty((n, width)), np.empty((n, width))
        rate, scale, peak, price = a.copy(), np.empty(width), np.empty(width), np.empty(width)
        spent, saturated = np.zeros(width), np.zeros(width)
        for i in range(n):
            for s in range(width):
                e[i, s], estimate[i, s], y[i, s] = e0[g, i], (LOW + HIGH) / 2, 2 / (LOW + HIGH)
        price[:] = n * 2 / (LOW + HIGH)
        for _ in range(rounds):
            for s in range(width):
                asked = rate[s] * price[s]
                scale[s] = rate[s] * min((c[s] - spent[s]) / asked, 1.0)
                spent[s], peak[s], price[s] = min(spent[s] + asked, c[s]), 0.0, 0.0
                rate[s] *= b[s]
            for i in range(n):
                truth = h[g, i]
                for s in range(width):
                    # y holds 1/estimate on entry.
                    u, now = scale[s] * y[i, s], e[i, s]
                    push, regressor = truth * u, -u * now
                    shift = -(push if push < 1 else 1.0) * now
                    y[i, s], pushed[i, s] = regressor, now + shift
                    miss[i, s] = shift - estimate[i, s] * regressor
                    saturated[s] += 1.0 if push > 1 else 0.0
                    peak[s] = abs(regressor) if abs(regressor) > peak[s] else peak[s]
            np.dot(v[g], pushed, e)
            np.dot(gram, miss, correction)
            for s in range(width):
                peak[s] = inverse_norm / (peak[s] * peak[s]) if peak[s] > FAINTEST else 0.0
            for i in range(n):
                for s in range(width):
                    new = estimate[i, s] + peak[s] * y[i, s] * correction[i, s]
                    new = LOW if new < LOW else (HIGH if new > HIGH else new)
                    estimate[i, s], y[i, s] = new, 1 / new
                    price[s] += 1 / new
        for s in range(width):
            worst, squares = 0.0, 0.0
            for i in range(n):
                worst, squares = max(worst, abs(e[i, s])), squares + (estimate[i, s] - h[g, i]) ** 2
            out[g, s, 0], out[g, s, 1] = worst, spent[s]
            out[g, s, 2], out[g, s, 3] = np.sqrt(squares / n), saturated[s]
    return out
