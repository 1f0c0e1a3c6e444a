"""A campaign as an environment, for people who train policies of their own."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import Any, NamedTuple, Unpack

import jax
import jax.numpy as jnp
from jax import Array
from jax._src.xla_bridge import backends_are_initialized

from jaxopinion.controllers.protocol import Controller, View
from jaxopinion.errors import InputError
from jaxopinion.estimators.protocol import Prior
from jaxopinion.model.society import Society
from jaxopinion.numerics.randomness import read_seed
from jaxopinion.simulation.loop import Planner, RunState, begin, view_of
from jaxopinion.simulation.request import read_campaign
from jaxopinion.simulation.rival import Rival
from jaxopinion.simulation.rollout import rollout
from jaxopinion.terms import Terms, takes_terms
from jaxopinion.worlds.protocol import World
from jaxopinion.worlds.reality import Reality

# For each fork that led to this process, whether JAX had started. Its threads are then lost.
_forks: list[bool] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _forks.append(backends_are_initialized()))


def check_not_forked() -> None:
    if any(_forks):
        raise InputError(
            "This process was forked from one that had used JAX, so JAX would hang here. Start it "
            'with "spawn", as in AsyncVectorEnv(..., context="spawn"), or map reset and step over '
            "episodes with jax.vmap."
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Observation(Sequence[Array]):
    """All that a planner may see. Each but `round` and `budget_left` has a value for each agent.

    It is also a named tuple of its first six fields, which programs unpack.
    """

    # As reported. One who gave no answer has the model's guess.
    opinion: Array
    answered: Array
    last_effort: Array
    total_effort: Array
    round: Array
    budget_left: Array
    # The most effort that keeps a push within `max_rate` for any h in the prior, and in the rules.
    cap: Any = None
    price: Any = None
    target: Any = None
    # Who has adopted, in a world where people do.
    adopted: Any = None

    _fields = tuple(__annotations__)
    _replace = replace

    def _asdict(self) -> dict[str, Array]:
        return dict(vars(self))

    def __len__(self) -> int:
        return 6

    def __getitem__(self, index: Any) -> Any:
        return tuple(vars(self).values())[: len(self)][index]


class State(NamedTuple):
    """It holds the truth, so it is not for a policy's eyes. The graph is the environment's."""

    seed: Array
    run: RunState
    observation: Observation


@dataclass(frozen=True)
class _Told(Controller):
    effort: Any = 0.0
    capped: bool = False

    def step(self, state: Any, view: View) -> tuple[Any, Array]:
        effort = jnp.where(jnp.isfinite(self.effort) & (self.effort >= 0), self.effort, 0)
        return state, jnp.minimum(effort, view.cap) if self.capped else effort


class Environment:
    """A campaign that your own code steps through, as in reinforcement learning.

    `reset` and `step` are pure, and work under jit and vmap.

    The key of `reset` fixes all chance in an episode, as the `seed` of `simulate` does. So the key
    of `step` changes nothing. After the last round, a step does nothing and has no reward.
    """

    @takes_terms()
    def __init__(
        self,
        society: Society,
        *,
        capped: bool = False,
        seed: Any = None,
        world: World | str | None = None,
        tolerance: float | None = None,
        record: Any = None,
        rival: Rival | None = None,
        **terms: Unpack[Terms],
    ) -> None:
        """With `capped`, effort is cut to the observation's `cap`. The rest is as in `simulate`."""
        given = (_Told(), Prior(), terms, world, seed, tolerance)
        self.campaign = read_campaign(society, *given, rival=rival)
        self.horizon, self.size, self.capped = self.campaign.problem.horizon, society.size, capped
        self.seed = None if seed is None else self.campaign.seed

    def _set_up(self, seed: Any) -> tuple[Planner, Reality]:
        """What no seed changes becomes a constant of the program, which all episodes share."""
        check_not_forked()
        with jax.ensure_compile_time_eval():
            return self.campaign._replace(seed=seed).set_up()

    def reset(self, key: Any = None) -> tuple[Observation, State]:
        """Without a key, chance is that of `simulate`."""
        seed = self.campaign.seed if key is None else read_seed(key)
        planner, reality = self._set_up(seed)
        noise, zero = reality.noise(jnp.arange(1)), planner.problem.per_agent(0)
        run = begin(planner, reality, None if noise is None else noise[0])
        seen = _observed(planner, run, zero, zero, jnp.zeros((), jnp.int32))
        return seen, State(jnp.asarray(seed).astype(jnp.uint32), run, seen)

    def step(
        self, key: Any, state: State, effort: Any
    ) -> tuple[Observation, State, Array, Array, dict[str, Array]]:
        """The reward is the fall in the outcome's error. Effort is trimmed to the rules and budget.

        `info` has the `effort` that was given, its `cost`, and the true `error`.
        """
        seed, before, seen = state
        planner, reality = self._set_up(seed)
        problem, effort = planner.problem, jnp.asarray(effort, before.deviation.dtype)
        if effort.shape not in ((), (self.size,)):
            raise InputError(
                f"effort has the shape {effort.shape}. Give one value for each of the "
                f"{self.size:,} agents, and use jax.vmap for a batch."
            )
        told = planner._replace(controller=_Told(effort, self.capped))
        after, _, (given,) = rollout(told, reality, before, seen.round, 1)
        now = _observed(planner, after, given, seen.total_effort + given, seen.round + 1)
        after, now, given = jax.tree.map(
            lambda new, old: jnp.where(seen.round < self.horizon, new, old),
            (after, now, given),
            (before, seen, 0 * given),
        )
        first, error = (
            problem.outcome.judged(each.deviation, reality.scene_at(each.truth, then.round))
            for each, then in ((before, seen), (after, now))
        )
        info = {"effort": given, "cost": after.spent - before.spent, "error": error}
        return now, State(seed, after, now), first - error, now.round >= self.horizon, info

    def to_gymnasium(self) -> Any:
        """The same as a `gymnasium.Env`, with a dict of NumPy arrays for an observation."""
        try:
            wrapper = resolve_name("jaxopinion.simulation.gymnasium_env:GymnasiumEnvironment")
        except (ImportError, AttributeError):
            raise InputError('This needs Gymnasium. Run: pip install ".[gymnasium]"') from None
        return wrapper(self)


def _observed(
    planner: Planner, run: RunState, effort: Array, had: Array, round: Array
) -> Observation:
    problem, view = planner.problem, view_of(planner, run, round)
    answered = jnp.ones(effort.shape, bool) if run.answered is None else run.answered
    terms = (view.cap, problem.rules.cost(problem.per_agent(1)), problem.per_agent(problem.target))
    seen = (view.opinion, answered, effort, had, round, view.budget_left)
    return Observation(*seen, *terms, jax.tree.map(lambda x: x > 0, run.truth.tally.adopted))
