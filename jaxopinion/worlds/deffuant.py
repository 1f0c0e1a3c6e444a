"""People meet in random pairs, and compromise if they are near enough."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.model.scene import Scene, Stream, pair_chance
from jaxopinion.model.settings import number
from jaxopinion.numerics.arrays import Number
from jaxopinion.worlds.bounded_confidence import within
from jaxopinion.worlds.protocol import World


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
        mixing = scene.mixing

        def turn(number: Array, now: Array) -> Array:
            def bits(key: Array) -> Array:
                return jax.random.bits(jax.random.fold_in(key, number), (mixing.size,), jnp.uint32)

            marks = scene.draw(Stream.TALK, bits)
            index = lax.broadcasted_iota(jnp.int32, marks.shape, 0)
            speed = mixing.over_ties(_speed, (marks,), jnp.maximum)
            partner = mixing.over_ties(_first, (marks, index, speed), jnp.maximum)
            meets = speed > 0
            if not mixing.directed:
                meets &= jnp.take_along_axis(partner, partner, axis=0, mode="clip") == index
            gap = jnp.take_along_axis(now, partner, axis=0, mode="clip") - now
            moves = meets & within(gap, self.confidence)
            return now + jnp.where(moves, self.convergence * scene.openness * gap, 0)

        return lax.fori_loop(0, self.meetings, turn, opinion)


def _speed(own: Any, other: Any, weight: Array) -> Array:
    """One over each tie's waiting time."""
    # Only their order matters, and logarithms are far quicker in float32.
    rate = lax.stop_gradient(weight).astype(jnp.float32)
    return rate / -jnp.log(pair_chance(own[0], other[0]))


def _first(own: Any, other: Any, weight: Array) -> Array:
    """Who is at the other end, if this tie has its agent's best speed."""
    # Two plain passes are several times quicker than one over pairs. The margin allows for a speed
    # that is computed twice, and rounded otherwise.
    is_first = (weight > 0) & (_speed(own, other, weight) >= own[2] * (1 - 2**-21))
    return jnp.where(is_first, other[1], 0)
