"""A user's world with a memory and an outcome that reads it, and the same in plain NumPy."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

import jaxopinion as jo


@dataclass(frozen=True)
class Resentment(jo.World):
    """Effort builds a grudge, which pulls opinions down for as long as it lasts."""

    rate: float = 0.1

    def init(self, scene):
        return {"grudge": 0, "rounds": 0}

    def step(self, state, opinion, scene):
        heard = opinion + scene.openness * (scene.listen(opinion) - opinion)
        later = {"grudge": 0.5 * state["grudge"] + scene.effort, "rounds": state["rounds"] + 1}
        return later, heard - self.rate * state["grudge"]


@dataclass(frozen=True)
class Goodwill(jo.Outcome):
    """It is below zero where the campaign goes well."""

    weight: float = 0.1

    def error(self, opinion, scene):
        gap = jnp.abs(opinion - scene.target).mean()
        return gap + self.weight * scene.world_state["grudge"].mean() - 1


def in_numpy(society, efforts, rate=0.1, weight=0.1):
    """The last grudge and the outcome."""
    ties, x, grudge = np.asarray(society.mixing.weights), society.opinion, 0
    for effort in np.asarray(efforts):
        y = x + np.minimum(society.susceptibility * effort, 1) * (1 - x)
        heard = y + society.openness * (ties @ y / ties.sum(axis=1) - y)
        x, grudge = np.clip(heard - rate * grudge, 0, 1), 0.5 * grudge + effort
    return grudge, np.mean(1 - x) + weight * grudge.mean() - 1
