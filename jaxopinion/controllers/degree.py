"""Visits the best connected."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxopinion.controllers.protocol import View
from jaxopinion.controllers.ranking import Ranking
from jaxopinion.model.problem import Problem


@dataclass(frozen=True)
class Degree(Ranking):
    """Ranks by how many listen to the agent; with `by_gap`, times its gap to the target."""

    by_gap: bool = False

    handles_blocks = True

    def standing(self, problem: Problem) -> Array:
        return problem.column(problem.mixing.listeners())

    def score(self, standing: Array, view: View) -> Array:
        return (
            standing * jnp.abs(view.problem.rules.miss(view.deviation)) if self.by_gap else standing
        )
