"""Talk that stops after a few exchanges."""

from dataclasses import dataclass

from jax import Array, lax

from jaxopinion.model.scene import Scene
from jaxopinion.model.settings import number
from jaxopinion.model.steps import exchange
from jaxopinion.worlds.protocol import World


@dataclass(frozen=True)
class Stepwise(World):
    """A world where talk stops after a few exchanges.

    From z = y, `steps` times z ← ΛWz + (I − Λ)y. One step is DeGroot's model.
    """

    steps: int = number(1, 1, 1_000_000)

    handles_blocks = True

    def talk(self, opinion: Array, scene: Scene) -> Array:
        def once(_: Array, now: Array) -> Array:
            return exchange(opinion, scene.openness, scene.listen(now) - opinion)

        return lax.fori_loop(0, self.steps, once, opinion)
