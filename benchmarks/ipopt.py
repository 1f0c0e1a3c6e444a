"""The problem that `optimal` solves, given to IPOPT by sparse multiple shooting."""

import time

import casadi
import numpy as np
from scipy.sparse import csc_matrix


def solve(
    adjacency: np.ndarray,
    openness: np.ndarray,
    susceptibility: np.ndarray,
    deviation: np.ndarray,
    budget: float,
    horizon: int,
) -> tuple[float, float]:
    """The final 2-norm error of IPOPT's plan when simulated, and the seconds of its solve alone.

    The dynamics are written with the sparse V⁻¹, so each constraint touches only neighbours.
    """
    n, whole = len(openness), adjacency.sum(axis=1, keepdims=True)
    laplacian = (np.diag(whole[:, 0]) - adjacency) / np.where(whole > 0, whole, 1)
    unmix = np.eye(n) + (openness / (1 - openness))[:, None] * laplacian

    def simulate(effort: np.ndarray) -> np.ndarray:
        states = [deviation]
        for u in effort:
            states.append(np.linalg.solve(unmix, (1 - susceptibility * u) * states[-1]))
        return np.array(states[1:])

    e, u = casadi.SX.sym("e", n, horizon), casadi.SX.sym("u", n, horizon)
    before = casadi.horzcat(deviation, e[:, :-1])
    pushed = (1 - casadi.repmat(susceptibility, 1, horizon) * u) * before
    gaps = casadi.DM(csc_matrix(unmix)) @ e - pushed
    problem = {
        "x": casadi.vertcat(casadi.vec(e), casadi.vec(u)),
        "f": casadi.log(casadi.sumsqr(e[:, -1])),
        "g": casadi.vertcat(casadi.vec(gaps), casadi.sum1(casadi.sum2(u))),
    }
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-6}}
    solver = casadi.nlpsol("plan", "ipopt", problem, options)
    even, cap = np.full((horizon, n), budget / n / horizon), np.tile(0.9 / susceptibility, horizon)
    zeros = np.zeros(n * horizon)
    start = time.perf_counter()
    found = solver(
        x0=np.r_[simulate(even).ravel(), even.ravel()],
        lbx=np.r_[zeros - np.inf, zeros],
        ubx=np.r_[zeros + np.inf, cap],
        lbg=np.r_[zeros, 0],
        ubg=np.r_[zeros, budget],
    )
    seconds = time.perf_counter() - start
    effort = np.clip(found["x"].full().ravel()[n * horizon :], 0, cap)
    effort *= min(budget / effort.sum(), 1)
    return float(np.linalg.norm(simulate(effort.reshape(horizon, n))[-1])), seconds
