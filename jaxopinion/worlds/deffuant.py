"""People meet in random pairs, and compromise if they are near enough."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model.scene import Scene, Stream, pair_chance
from jaxopinion.model.settings import number
from jaxopinion.numerics.arrays import Number, of_agents
from jaxopinion.numerics.hashing import CHANCE_STEP
from jaxopinion.worlds.bounded_confidence import within
from jaxopinion.worlds.protocol import World

# A tie with this share of the best speed is as fast, since a speed may be rounded in two ways.
_AS_FAST = 1 - 2**-21


@dataclass(frozen=True)
class Deffuant(World):
    """A world where people meet in random pairs, and compromise if they are near enough.

    A round has `meetings` turns. In each, every tie draws a waiting time at the rate of its
    weight, and two agents meet if their tie comes first for both. Within `confidence`, each closes
    the share `convergence` · openness of the gap.

    On a directed graph, every agent hears its first tie, and moves alone.
    """

    confidence: Number = number(0.3, 0, scaled=True)
    convergence: Number = number(0.5, 0, 1)
    meetings: int = number(4, 1, 1_000_000)

    handles_blocks = True
    visits_ties = True
    slowness = 100

    def talk(self, opinion: Array, scene: Scene) -> Array:
        def turn(number: Array, now: Array) -> Array:
            def bits(key: Array) -> Array:
                return jax.random.bits(jax.random.fold_in(key, number), (len(now),), jnp.uint32)

            partner, meets = _pairs(scene.mixing, scene.draw(Stream.TALK, bits))
            gap = of_agents(now, partner) - now
            moves = meets & within(gap, self.confidence)
            return now + jnp.where(moves, self.convergence * scene.openness * gap, 0)

        return lax.fori_loop(0, self.meetings, turn, opinion)


def _pairs(mixing: Mixing, marks: Array) -> tuple[Array, Array]:
    """Who is at the other end of each agent's first tie, and whether they meet."""

    def rank(own: Any, other: Any, weight: Array) -> Array:
        chance = pair_chance(own[0], other[0])
        # Logarithms take most of the time, and at equal rates they change no order.
        return jnp.where(weight > 0, chance, 0) if even else _speed(chance, weight)

    def first(own: Any, other: Any, weight: Array) -> Array:
        return jnp.where((weight > 0) & (rank(own, other, weight) >= own[2]), other[1], 0)

    # Two plain passes are several times quicker than one over pairs.
    even, index = mixing.has_unit_weights, lax.broadcasted_iota(jnp.int32, marks.shape, 0)
    best = mixing.over_ties(rank, (marks,), jnp.maximum)
    least = _AS_FAST * best
    if even:
        below = best - CHANCE_STEP
        least = jnp.where(_speed(below, 1.0) >= _AS_FAST * _speed(best, 1.0), below, best)
    partner = mixing.over_ties(first, (marks, index, least), jnp.maximum)
    return partner, (best > 0) & (mixing.directed or of_agents(partner, partner) == index)


def _speed(chance: Array, weight: Number) -> Array:
    """One over a tie's waiting time."""
    # Only their order matters, and logarithms are far quicker in float32.
    return jnp.asarray(lax.stop_gradient(weight), jnp.float32) / -jnp.log(chance)
