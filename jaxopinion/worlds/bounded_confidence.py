"""People hear only those whose opinions are near their own."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxopinion.model.scene import Scene
from jaxopinion.model.settings import number
from jaxopinion.model.steps import exchange
from jaxopinion.numerics.arrays import Number, divide
from jaxopinion.worlds.protocol import World


def reach(confidence: Number, like: Array) -> Array:
    """A gap that only rounding carries past the bound is within it."""
    return confidence + 4 * jnp.finfo(like.dtype).eps


def within(gap: Array, confidence: Number) -> Array:
    return jnp.abs(gap) <= reach(confidence, gap)


@dataclass(frozen=True)
class BoundedConfidence(World):
    """A world where people hear only those whose opinions are near their own.

    One exchange over the ties with |yᵢ − yⱼ| ≤ `confidence`.

    With openness 1 on a complete graph with self-loops, this is the Hegselmann-Krause model.
    """

    confidence: Number = number(0.3, 0, scaled=True)

    handles_blocks = True
    visits_ties = True
    slowness = 6

    def talk(self, opinion: Array, scene: Scene) -> Array:
        def heard(own: Any, other: Any, weight: Array) -> tuple[Array, Array]:
            weight = jnp.where(within(other[0] - own[0], own[1]), weight, 0)
            return weight * (other[0] - own[0]), weight

        # Beside the opinions, each run's bound stays with it however the ties are laid out.
        bound = jnp.broadcast_to(self.confidence, opinion.shape)
        pull, weight = scene.mixing.over_ties(heard, (opinion, bound))
        whole = weight + scene.problem.column(scene.mixing.own_weight)
        return exchange(opinion, scene.openness, divide(pull, whole))
