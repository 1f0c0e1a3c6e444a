"""An `Environment` behind Gymnasium's interface."""

from functools import cached_property
from typing import Any

import gymnasium
import jax
import numpy as np
from gymnasium import spaces

from jaxopinion.model.rules import UNLIMITED
from jaxopinion.numerics.randomness import read_seed
from jaxopinion.simulation.environment import Environment, Observation, check_not_forked
from jaxopinion.worlds.protocol import adoption_of

# Noise takes an answer no further off the scale than this many deviations.
_MOST_NOISE = 10


class GymnasiumEnvironment(gymnasium.Env):
    """An action is each agent's effort, up to what the limits and the whole budget allow.

    JAX starts only with the first episode, so that a vector of these can still fork.
    """

    def __init__(self, environment: Environment) -> None:
        self._environment, self._state = environment, None
        terms, ones = environment.campaign.problem, np.ones(environment.size)
        rules, budget = terms.rules, min(float(terms.budget), UNLIMITED)
        price, limit = ones if rules.price is None else rules.price, rules.max_effort
        cap = float(terms.max_rate) / float(terms.prior[1])
        cap = cap if rules.unit is None else max(np.floor(cap + 1e-6), 1)
        # No push goes further than all the way.
        most = np.minimum(budget / price, cap if environment.capped else 1 / float(terms.prior[0]))
        most = np.float32(most if limit is None else np.minimum(most, limit))
        stray = _MOST_NOISE * float(0 if terms.noise is None else terms.noise) + 1e-3

        def box(low: float, high: Any, shape: tuple[int, ...] = ones.shape) -> spaces.Box:
            return spaces.Box(low, max(float(high), 1e-6), shape, np.float32)

        self.action_space = spaces.Box(0 * most, np.maximum(most, np.float32(1e-6)))
        effort = box(0, budget / price.min())
        rounds, money = box(0, environment.horizon, (1,)), box(0, budget, (1,))
        boxes = (box(-stray, 1 + stray), box(0, 1), effort, effort, rounds, money)
        # Learners rely on the order in which a space flattens, so further keys come last.
        further = [("cap", box(0, cap)), ("price", box(0, price.max())), ("target", box(0, 1))]
        further += [("adopted", box(0, 1))] if adoption_of(environment.campaign.world) else []
        self.observation_space: Any = spaces.Dict(sorted(zip(Observation._fields, boxes)) + further)

    @cached_property
    def _compiled(self) -> tuple[Any, Any]:
        return jax.jit(self._environment.reset), jax.jit(self._environment.step)

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: value for name, value in vars(self).items() if name != "_compiled"}
        return kept | {"_state": jax.device_get(self._state)}

    def reset(self, *, seed: Any = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        """Until a seed is given here, the environment's own is that of the first episode."""
        check_not_forked()
        own = self._environment.seed if seed is None and self._np_random is None else None
        seed = own if seed is None else seed
        super().reset(seed=seed if isinstance(seed, int | None) else int(read_seed(seed)))
        episode = self.np_random.integers(2**31) if own is None else own
        observation, self._state = self._compiled[0](np.uint32(episode))
        return self._plain(observation), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        check_not_forked()
        reset, step = self._compiled
        state = self._state or reset(np.uint32(self._environment.seed or 0))[1]
        observation, self._state, reward, done, info = step(None, state, action)
        info = jax.tree.map(np.array, info)
        return self._plain(observation), float(reward), bool(done), False, info

    def _plain(self, observation: Observation) -> dict[str, np.ndarray]:
        boxes = ((k, getattr(observation, k), box) for k, box in self.observation_space.items())
        return {
            name: np.array(value, np.float32).reshape(box.shape).clip(box.low, box.high)
            for name, value, box in boxes
        }
