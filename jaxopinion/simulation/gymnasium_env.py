"""An `Environment` behind Gymnasium's interface."""

from typing import Any

import gymnasium
import jax
import numpy as np
from gymnasium import spaces

from jaxopinion.model.rules import UNLIMITED
from jaxopinion.simulation.environment import Environment, Observation

# Noise takes an answer no further off the scale than this many deviations.
_MOST_NOISE = 10


class GymnasiumEnvironment(gymnasium.Env):
    """An action is each agent's effort, up to what the limits and the whole budget allow."""

    def __init__(self, environment: Environment) -> None:
        self._reset, self._step = jax.jit(environment.reset), jax.jit(environment.step)
        self._state = self._reset(jax.random.key(0))[1]
        problem = self._state.planner.problem
        budget, ones = min(float(problem.budget), UNLIMITED), problem.per_agent(1)
        # No push goes further than all the way.
        most = np.minimum(budget / problem.rules.cost(ones), 1 / problem.prior[0])
        most = np.asarray(problem.rules.limit(most), np.float32)
        stray = _MOST_NOISE * float(0 if problem.noise is None else problem.noise) + 1e-3

        def box(low: float, high: Any, shape: tuple[int, ...] = ones.shape) -> spaces.Box:
            return spaces.Box(low, max(float(high), 1e-6), shape, np.float32)

        self.action_space = spaces.Box(0 * most, np.maximum(most, np.float32(1e-6)))
        effort = box(0, budget / problem.rules.cost(ones).min())
        rounds, money = box(0, environment.horizon, (1,)), box(0, budget, (1,))
        self._boxes = (box(-stray, 1 + stray), box(0, 1), effort, effort, rounds, money)
        self.observation_space = spaces.Dict(dict(zip(Observation._fields, self._boxes)))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        observation, self._state = self._reset(jax.random.key(self.np_random.integers(2**31)))
        return self._plain(observation), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, self._state, reward, done, info = self._step(None, self._state, action)
        return (
            self._plain(observation),
            float(reward),
            bool(done),
            False,
            jax.tree.map(np.array, info),
        )

    def _plain(self, observation: Observation) -> dict[str, np.ndarray]:
        return {
            name: np.array(value, np.float32).reshape(box.shape).clip(box.low, box.high)
            for name, value, box in zip(Observation._fields, observation, self._boxes)
        }
