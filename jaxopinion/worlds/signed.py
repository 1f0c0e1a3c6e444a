"""Distrust: people move away from those to whom they have a negative tie."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxopinion.mixing.dense import DenseMixing
from jaxopinion.mixing.iteration import sum_of_powers
from jaxopinion.model.scene import Scene
from jaxopinion.numerics.arrays import along
from jaxopinion.worlds.protocol import World
from jaxopinion.worlds.settled import settle_by_sweeps


@dataclass(frozen=True)
class Signed(World):
    """A world with distrust, where people move away from those at the end of a negative tie.

    z = Λ(W⁺z + W⁻(1 − z)) + (I − Λ)y, where the rows of W⁺ + W⁻ sum to 1.

    About the middle of the scale, that is c = Λ(W⁺ − W⁻)c + (I − Λ)(y − ½).
    """

    handles_blocks = True
    has_distrust = True

    def prepare(self, scene: Scene) -> Array | None:
        mixing = scene.mixing
        if mixing.distrust is None:
            mixing.check_exists()
        if not isinstance(mixing, DenseMixing) or self.openness_fade is not None:
            return None
        identity = jnp.eye(mixing.size, dtype=scene.start.dtype)
        return sum_of_powers(_heard(scene, identity), mixing.multiply) * (1 - mixing.openness)

    def talk(self, opinion: Array, scene: Scene) -> Array:
        mixing = scene.mixing
        if isinstance(mixing, DenseMixing) and scene.left_open is None:
            return 0.5 + mixing.multiply(scene.prepared, opinion - 0.5)

        def heard(centred: Array) -> Array:
            whole = _heard(scene, centred)
            return whole if scene.left_open is None else scene.left_open * whole

        return 0.5 + settle_by_sweeps(scene, (1 - scene.openness) * (opinion - 0.5), heard)


def _heard(scene: Scene, centred: Array) -> Array:
    """Λ(W⁺ − W⁻)·centred."""
    mixing, distrust = scene.mixing, scene.mixing.distrust
    if distrust is None:
        return along(mixing.openness, centred) * mixing.listen(centred)
    trusted = mixing.neighbour_sum(centred) + along(distrust.own_weight, centred) * centred
    gain = along(mixing.openness / distrust.whole_weight, centred)
    return gain * (trusted - distrust.opposed_sum(centred))
