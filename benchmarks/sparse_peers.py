"""`schedule` + `known` on a large graph with SciPy, at the engine's tolerance."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.linalg import splu

from jaxopinion.model.sparse import TOLERANCE, spectral_radius_bound

Solver = Callable[[np.ndarray], np.ndarray]


def _gain(adjacency: csr_array, openness: np.ndarray) -> csr_array:
    return csr_array(diags_array(openness / adjacency.sum(axis=1)) @ adjacency)


def sweeps(adjacency: csr_array, openness: np.ndarray, accelerated: bool) -> Solver:
    """Plain sweeps z ← (1 − λ)y + ΛWz, or the engine's own Chebyshev acceleration of them."""
    heard, threshold = _gain(adjacency, openness), TOLERANCE["float64"] * (1 - openness.max())
    radius = spectral_radius_bound(heard, np.ones(len(openness))) if accelerated else 0.0

    def solve(y: np.ndarray) -> np.ndarray:
        constant, limit = (1 - openness) * y, threshold * np.abs(y).max()
        older, newer, weight, count = y, y, 2.0, 0
        while True:
            swept = heard @ newer
            swept += constant
            if count % 2 and np.abs(swept - newer).max() <= limit:
                return newer
            if count and radius:
                weight = 1 / (1 - radius**2 * weight / 4)
                swept -= older
                swept *= weight
                swept += older
            older, newer, count = newer, swept, count + 1

    return solve


def factorised(adjacency: csr_array, openness: np.ndarray) -> Solver:
    system = (eye_array(len(openness)) - _gain(adjacency, openness)).tocsc()
    factors = splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return lambda y: factors.solve((1 - openness) * y)


def final_errors(
    solve: Solver, deviation: np.ndarray, a: float, bs: list[float], rounds: int
) -> np.ndarray:
    """Settings run one to a thread: SciPy's product with many columns is no faster for each."""

    def run(b: float) -> float:
        e = deviation
        for t in range(rounds):
            e = solve((1 - a * b**t) * e)
        return float(np.abs(e).max())

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return np.array(list(pool.map(run, bs)))
