"""The model in plain NumPy, written from the equations. It shares no code with the package."""

import numpy as np


def mixing(adjacency, openness, laplacian="random-walk"):
    size = len(adjacency)
    if laplacian == "combinatorial":
        operator = np.diag(adjacency.sum(axis=1)) - adjacency
    else:
        listening = adjacency + np.diag(adjacency.sum(axis=1) == 0)
        operator = np.eye(size) - listening / listening.sum(axis=1, keepdims=True)
    weights = np.diag(openness)
    return np.linalg.solve(weights @ operator + np.eye(size) - weights, np.eye(size) - weights)


def run(
    v, x, h, controller, estimator, *, budget, horizon, a=None, b=0.9, psi=None, target=1.0,
    prior=(0.2, 1.0), noise=None,
):  # fmt: skip
    """`noise` is the error of each observation, with a row for each survey."""
    noise = np.zeros((horizon + 1, len(x))) if noise is None else noise
    estimate = h.copy() if estimator == "known" else np.full(len(x), np.mean(prior))
    left, cost, saturated = budget, 0.0, 0
    for t in range(horizon):
        assumed = np.full(len(x), estimate.max()) if controller == "uniform" else estimate
        if a is None:
            rate = min(0.9, left / np.sum(1 / assumed) / sum(b**k for k in range(horizon - t)))
        else:
            rate = a * b**t
        u = rate / assumed * (controller != "none")
        if u.sum() > left:
            u, cost, left = u * left / u.sum(), cost + left, 0.0
        else:
            cost, left = cost + u.sum(), left - u.sum()
        saturated += np.sum(h * u > 1 + 1e-12)
        seen, x = x + noise[t], v @ (x + np.minimum(h * u, 1) * (target - x))
        y = u * (target - seen)
        if estimator == "gradient" and np.abs(y).max() > 0:
            regressor = v @ np.diag(y)
            gain = psi or 1 / (np.linalg.norm(v, 2) * np.abs(y).max()) ** 2
            surprise = x + noise[t + 1] - v @ seen - regressor @ estimate
            estimate = np.clip(estimate + gain * regressor.T @ surprise, *prior)
    return {
        "final_error": np.abs(x - target).max(),
        "final_error_l2": np.linalg.norm(x - target),
        "cost": cost,
        "estimate_error": np.sqrt(np.mean((estimate - h) ** 2)),
        "saturated": saturated,
        "polarization": np.sum((x - x.mean()) ** 2),
    }, x
