"""All that a world and an outcome know. A policy has only scenes of its own making."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model.problem import Problem
from jaxopinion.numerics.hashing import chance_of, scrambled


class Stream(IntEnum):
    """Each kind of draw has random numbers of its own. These values are permanent."""

    SHOCK = 1
    RESPONSE = 2
    HIDDEN_TIES = 3
    TALK = 4
    ADOPTION = 5
    REWIRING = 6


def stream_key(seed: Array, stream: Stream, round: Any) -> Array:
    # Survey noise folds in the round, which never comes near these numbers.
    key = jax.random.key(seed, impl="threefry2x32")
    key = jax.random.fold_in(key, jnp.uint32(2**32 - int(stream)))
    return jax.random.fold_in(key, jnp.asarray(round, jnp.uint32))


def normals(key: Array, size: int, dtype: Any) -> Array:
    # These uniforms are exact, so precisions and machines differ only by their own rounding.
    even = jax.random.uniform(key, (size,), jnp.float32, -1 + 2**-24, 1)
    return 2**0.5 * lax.erf_inv(even.astype(dtype))


def survey_noise(problem: Problem, seed: Array, rounds: Array) -> Array | None:
    """Standard normals of shape (rounds, agents, ...): the same for any padding and precision."""
    if problem.noise is None:
        return None

    def survey(seed: Array, round: Array) -> Array:
        key = jax.random.fold_in(jax.random.key(seed, impl="threefry2x32"), round)
        return normals(key, problem.mixing.size, problem.budget.dtype)

    surveys = jax.vmap(survey, (0, None), 1) if jnp.ndim(seed) else survey
    return jax.vmap(surveys, (None, 0))(seed, rounds.astype(jnp.uint32))


def pair_chance(one: Array, other: Array) -> Array:
    """A number in (0, 1) for a pair of agents, from 32 random bits of each, in either order."""
    return chance_of(one + other)


class Tally(NamedTuple):
    """What a run adds up from round to round. Each is None where it does not apply."""

    # 1 for those who have adopted. In a plan, each one's chance.
    adopted: Any = None
    # The outcome's error, summed over the rounds so far.
    total: Any = None


class Scene(NamedTuple):
    # The true problem: on the true graph, at the true openness.
    problem: Problem
    seed: Array
    # x(0) − d.
    start: Array
    round: Any = 0
    # What the world's `prepare` returned.
    prepared: Any = None
    # The share of openness that is left in this round, where it fades.
    left_open: Any = None
    # The round in which people have the openness given.
    fading_from: Any = 0
    # What the world's `init` or its last `step` returned. None for a planner that has no model.
    world_state: Any = None
    # For a world's `step`: this round's effort, the push that it made, and x − d before that.
    effort: Any = None
    push: Any = None
    before: Any = None
    tally: Tally = Tally()

    @property
    def adopted(self) -> Array:
        return self.tally.adopted

    @property
    def state(self) -> Any:
        return self.world_state

    @property
    def target(self) -> Array:
        return self.problem.target

    @property
    def mixing(self) -> Mixing:
        return self.problem.mixing

    @property
    def openness(self) -> Array:
        openness = self.problem.column(self.mixing.openness)
        return openness if self.left_open is None else self.left_open * openness

    @property
    def first_opinion(self) -> Array:
        return self.start + self.target

    @property
    def key(self) -> Array:
        """A random key for this run's talk in this round."""
        return stream_key(self.seed, Stream.TALK, self.round)

    def listen(self, opinion: Array) -> Array:
        """W·opinion."""
        return self.mixing.listen(opinion)

    def draw(self, stream: Stream, sample: Callable[[Array], Array]) -> Array:
        """sample(key) for this round, with agents on axis 0 and an axis for the runs of a block."""

        def one_run(seed: Array) -> Array:
            return sample(stream_key(seed, stream, self.round))

        if jnp.ndim(self.seed):
            return jax.vmap(one_run, 0, -1)(self.seed)
        drawn = one_run(self.seed)
        return drawn.reshape(*drawn.shape, *[1] * self.problem.budget.ndim)

    def marks(self, stream: Stream) -> Array:
        """32 random bits for each agent in this round, by its name. No two of a run are equal."""
        run = scrambled(scrambled(jnp.asarray(self.seed).astype(jnp.uint32)) + int(stream))
        now = scrambled(run + jnp.asarray(self.round).astype(jnp.uint32))
        return scrambled(scrambled(self.problem.column(self.problem.rank).astype(jnp.uint32)) + now)

    def chances(self, stream: Stream) -> Array:
        """The same as numbers in (0, 1), far quicker than `uniform`."""
        return chance_of(self.marks(stream))

    def normal(self, stream: Stream) -> Array:
        return self.draw(stream, lambda key: normals(key, self.mixing.size, self.start.dtype))

    def uniform(self, stream: Stream) -> Array:
        return self.draw(
            stream, lambda key: jax.random.uniform(key, (self.mixing.size,), jnp.float32)
        )


def own_scene(problem: Problem, start: Any) -> Scene:
    """The end of the campaign, as a planner imagines it."""
    return Scene(problem, problem.own_seed, start, problem.horizon)
