"""The paper's world: talk goes on until opinions settle."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.mixing.iteration import Equation, fixed_point
from jaxopinion.mixing.sparse import MOST_SWEEPS, TOLERANCE
from jaxopinion.model.scene import Scene
from jaxopinion.numerics.arrays import Operator, divide, largest
from jaxopinion.worlds.protocol import World, overrides


@dataclass(frozen=True)
class Settled(World):
    """The paper's world, where talk goes on until opinions settle.

    x′ = Vy.
    """

    handles_blocks = True

    @property
    def talks_by_v(self) -> bool:
        as_ours = type(self).talk is Settled.talk and not overrides(self, "step")
        return as_ours and self.openness_fade is None

    def talk(self, opinion: Array, scene: Scene) -> Array:
        mixing, column = scene.mixing, scene.problem.column
        if scene.left_open is None:
            return mixing.apply(opinion)
        # V is another in every round.
        pull = scene.openness * column(mixing.attention)
        share = divide(pull, 1 - scene.openness + pull * column(mixing.degree))
        own = (1 - share * column(mixing.degree)) * opinion
        return settle_by_sweeps(scene, own, lambda z: share * mixing.neighbour_sum(z))


def settle_by_sweeps(scene: Scene, constant: Array, heard: Operator) -> Array:
    """Solve z = constant + heard(z) by sweeps over the ties, where there is no V to apply."""
    kept = lax.stop_gradient(jnp.maximum(1 - scene.mixing.openness.max(), 1e-3))
    threshold = jnp.maximum(
        TOLERANCE[constant.dtype.name] * kept, 16 * jnp.finfo(constant.dtype).eps
    )

    def solve(system: Operator, wanted: Array) -> Array:
        equation = Equation(wanted, lambda z: z - system(z), 0.0)
        return fixed_point(equation, wanted, threshold * largest(wanted), MOST_SWEEPS)

    return lax.custom_linear_solve(lambda z: z - heard(z), constant, solve, solve)
