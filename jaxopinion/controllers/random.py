"""Visits by chance."""

from dataclasses import dataclass

from jax import Array

from jaxopinion.controllers.protocol import View
from jaxopinion.controllers.ranking import Ranking, luck_of


@dataclass(frozen=True)
class Random(Ranking):
    """Everyone is as likely to be next."""

    handles_blocks = True

    def score(self, standing: Array, view: View) -> Array:
        return luck_of(view)
