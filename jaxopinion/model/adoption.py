"""A yes or no that follows from opinions and from peers, and stays."""

import math
from dataclasses import MISSING, dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxopinion.model.scene import Scene, Stream
from jaxopinion.model.settings import Settings, number
from jaxopinion.numerics.arrays import Number, beside

# A planner flattens a steeper rule to this span of log-odds, since a step has no slope to follow.
_STEEPEST = 24


@dataclass(frozen=True)
class Adoption(Settings):
    """A rule by which people take something up for good.

    After talk, each who has not yet adopted does so with chance σ(base + opinion·x + peers·s).

    x is its opinion, from 0 to 1, and s the share of its attention on those who had adopted before
    this round. It is a setting of any world, as in `Stepwise(adoption=Adoption(-4, 3, 2))`.
    """

    base: Number = number(MISSING, -math.inf)
    opinion: Number = number(0.0, -math.inf)
    peers: Number = number(0.0, -math.inf)

    handles_blocks = True

    def _log_odds(self, deviation: Array, scene: Scene) -> Array:
        opinion = deviation + scene.problem.beside(scene.target, deviation)
        return self.base + self.opinion * opinion + self.peers * scene.listen(scene.adopted)

    def drawn(self, deviation: Array, scene: Scene) -> Array:
        """1 for those who have adopted after this round."""
        adopts = scene.chances(Stream.ADOPTION) < jax.nn.sigmoid(self._log_odds(deviation, scene))
        return _raised(scene, adopts.astype(deviation.dtype))

    def expected(self, deviation: Array, scene: Scene, rounds: Any = 1) -> Array:
        """Each one's chance to have adopted after so many such rounds, were all independent."""
        flatter = jnp.maximum((jnp.abs(self.opinion) + jnp.abs(self.peers)) / _STEEPEST, 1)
        staying = jax.nn.log_sigmoid(-self._log_odds(deviation, scene) / flatter)
        return _raised(scene, -jnp.expm1(rounds * staying))


def _raised(scene: Scene, chance: Array) -> Array:
    free = 1 if (present := scene.problem.present) is None else beside(present, chance)
    return scene.adopted + (1 - scene.adopted) * free * chance
