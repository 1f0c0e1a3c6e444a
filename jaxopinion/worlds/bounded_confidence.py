"""People hear only those whose opinions are near their own."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxopinion.model.scene import Scene
from jaxopinion.model.settings import number
from jaxopinion.model.steps import exchange
from jaxopinion.numerics.arrays import Number, divide
from jaxopinion.worlds.protocol import World


def within(gap: Array, confidence: Number) -> Array:
    """A gap that only rounding carries past the bound is within it."""
    return jnp.abs(gap) <= confidence + 4 * jnp.finfo(gap.dtype).eps


@dataclass(frozen=True)
class BoundedConfidence(World):
    """One exchange over the ties with |yᵢ − yⱼ| ≤ `confidence`.

    With openness 1 on a complete graph with self-loops, this is the Hegselmann-Krause model.
    """

    confidence: Number = number(0.3, 0, scaled=True)

    handles_blocks = True
    visits_ties = True
    slowness = 6

    def talk(self, opinion: Array, scene: Scene) -> Array:
        def heard(own: Array, other: Array, weight: Array) -> tuple[Array, Array]:
            weight = jnp.where(within(other - own, self.confidence), weight, 0)
            return weight * (other - own), weight

        pull, weight = scene.mixing.over_ties(heard, opinion)
        whole = weight + scene.problem.column(scene.mixing.own_weight)
        return exchange(opinion, scene.openness, divide(pull, whole))
