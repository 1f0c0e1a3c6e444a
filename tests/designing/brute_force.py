"""Both questions in plain NumPy, with a fresh solve for every choice tried."""

from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np


@dataclass
class Case:
    weights: np.ndarray
    opinion: np.ndarray
    openness: np.ndarray
    laplacian: str
    directed: bool
    # "distance" asks for champions, and any other for ties.
    measure: str
    target: np.ndarray | float = 1.0

    def options(self):
        agents = range(len(self.weights))
        if self.measure == "distance":
            return [(agent,) for agent in agents]
        pairs = (permutations if self.directed else combinations)(agents, 2)
        return [pair for pair in pairs if not self.weights[pair]]

    def settled(self, choices):
        """The opinions, and the weights."""
        weights, opinion, openness = self.weights.copy(), self.opinion.copy(), self.openness.copy()
        target = self.target * np.ones(len(weights))
        for choice in choices:
            if self.measure == "distance":
                opinion[choice], openness[choice] = target[choice], 0
            else:
                weights[choice] = 1
                weights[choice[::-1]] += not self.directed
        whole = weights.sum(axis=1)
        laplacian = np.diag(whole) - weights
        if self.laplacian == "random-walk":
            laplacian /= np.where(whole > 0, whole, 1)[:, None]
        system = openness[:, None] * laplacian + np.diag(1 - openness)
        return np.linalg.solve(system, np.diag(1 - openness) @ opinion), weights

    def value(self, choices):
        z, weights = self.settled(choices)
        polarization = ((z - z.mean()) ** 2).sum()
        disagreement = (weights * (z[:, None] - z) ** 2).sum() / (1 if self.directed else 2)
        return {
            "distance": np.abs(z - self.target).mean(),
            "polarization": polarization,
            "disagreement": disagreement,
            "both": polarization + disagreement,
        }[self.measure]

    def greedy(self, count, options=None):
        chosen, options = [], options or self.options()
        for _ in range(count):
            rest = [option for option in options if option not in chosen]
            best = min(rest, key=lambda option: self.value([*chosen, option]))
            if self.value([*chosen, best]) > self.value(chosen) - 1e-12:
                break
            chosen.append(best)
        return chosen

    def optimum(self, count):
        sizes = range(count + 1)
        return min(self.value(some) for k in sizes for some in combinations(self.options(), k))
