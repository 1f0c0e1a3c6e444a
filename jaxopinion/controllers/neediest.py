"""Visits those who answered farthest from the target."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxopinion.controllers.protocol import View
from jaxopinion.controllers.ranking import Ranking


@dataclass(frozen=True)
class Neediest(Ranking):
    """Ranks by the observed gap to the target."""

    handles_blocks = True

    def score(self, standing: Array, view: View) -> Array:
        return jnp.abs(view.problem.rules.miss(view.deviation))
