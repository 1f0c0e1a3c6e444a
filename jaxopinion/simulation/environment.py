"""A campaign as an environment, for people who train policies of their own."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxopinion.controllers.protocol import Controller, View
from jaxopinion.errors import InputError
from jaxopinion.estimators.fixed import Prior
from jaxopinion.model import outcomes
from jaxopinion.model.noise import survey_noise
from jaxopinion.model.problem import DEFAULT_HORIZON
from jaxopinion.model.society import Society
from jaxopinion.numerics.randomness import read_seed
from jaxopinion.simulation.loop import Planner, Progress, Reality, begin, play_round
from jaxopinion.simulation.request import read_campaign


class Observation(NamedTuple):
    """All that a planner may see. The first four have a value for each agent."""

    # As reported. One who gave no answer has the model's guess.
    opinion: Array
    answered: Array
    last_effort: Array
    total_effort: Array
    round: Array
    budget_left: Array


class State(NamedTuple):
    """It holds the truth, so it is not for a policy's eyes."""

    planner: Planner
    reality: Reality
    progress: Progress
    observation: Observation


@dataclass(frozen=True)
class _Told(Controller):
    effort: Any = 0.0

    def step(self, state: Any, view: View) -> tuple[Any, Array]:
        return state, self.effort


class Environment:
    """Takes the keywords of `simulate`. `reset` and `step` are pure, and work under jit and vmap.

    The key of `reset` fixes all chance in an episode, as the `seed` of `simulate` does. So the key
    of `step` changes nothing. After the last round, a step does nothing and has no reward.
    """

    def __init__(self, society: Society, *, horizon: int = DEFAULT_HORIZON, **terms: Any) -> None:
        terms.pop("record", None)
        self._campaign = read_campaign(society, _Told(), Prior(), "final", horizon=horizon, **terms)
        self.horizon, self.size = int(horizon), society.size

    def reset(self, key: Any = None) -> tuple[Observation, State]:
        """Without a key, chance is that of `simulate`."""
        seed = self._campaign.seed if key is None else read_seed(key)
        planner, reality = self._campaign._replace(seed=seed).set_up(self.horizon)
        progress, zero = begin(planner, reality, _noise(reality, 0)), planner.problem.per_agent(0)
        seen = _observed(planner, progress, zero, zero, jnp.zeros((), jnp.int32))
        return seen, State(planner, reality, progress, seen)

    def step(
        self, key: Any, state: State, effort: Any
    ) -> tuple[Observation, State, Array, Array, dict[str, Array]]:
        """The reward is the fall in the outcome's error. Effort is trimmed to the rules and budget.

        `info` has the `effort` that was given, its `cost`, and the true `error`.
        """
        planner, reality, before, seen = state
        problem, effort = planner.problem, jnp.asarray(effort, before.deviation.dtype)
        if effort.shape not in ((), (self.size,)):
            raise InputError(
                f"effort has the shape {effort.shape}. Give one value for each of the "
                f"{self.size:,} agents, and use jax.vmap for a batch."
            )
        told = planner._replace(
            controller=_Told(jnp.where(jnp.isfinite(effort) & (effort >= 0), effort, 0))
        )
        after, given = play_round(
            told, reality, before, seen.round, _noise(reality, seen.round + 1)
        )
        now = _observed(planner, after, given, seen.total_effort + given, seen.round + 1)
        after, now, given = jax.tree.map(
            lambda new, old: jnp.where(seen.round < self.horizon, new, old),
            (after, now, given),
            (before, seen, 0 * given),
        )
        first, error = (outcomes.error(problem, each.deviation) for each in (before, after))
        info = {"effort": given, "cost": after.spent - before.spent, "error": error}
        return (
            now,
            State(planner, reality, after, now),
            first - error,
            now.round >= self.horizon,
            info,
        )

    def to_gymnasium(self) -> Any:
        """The same as a `gymnasium.Env`, with a dict of NumPy arrays for an observation."""
        try:
            wrapper = resolve_name("jaxopinion.simulation.gymnasium_env:GymnasiumEnvironment")
        except (ImportError, AttributeError):
            raise InputError('This needs Gymnasium. Run: pip install ".[gymnasium]"') from None
        return wrapper(self)


def _noise(reality: Reality, round: Any) -> Array | None:
    draws = survey_noise(reality.scene.problem, reality.scene.seed, jnp.asarray(round)[None])
    return None if draws is None else draws[0]


def _observed(
    planner: Planner, progress: Progress, effort: Array, had: Array, round: Array
) -> Observation:
    problem = planner.problem
    answered = jnp.ones(effort.shape, bool) if progress.answered is None else progress.answered
    opinion, left = progress.seen + problem.target, problem.budget - progress.spent
    return Observation(opinion, answered, effort, had, round, left)
