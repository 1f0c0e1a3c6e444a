"""Visits those whom random people name as a friend (Kim and others, Lancet 2015)."""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from jaxopinion.controllers.protocol import View
from jaxopinion.controllers.ranking import Ranking, luck_of
from jaxopinion.model.problem import Problem
from jaxopinion.numerics.arrays import divide


@dataclass(frozen=True)
class Nomination(Ranking):
    """People are asked at random, and each names one whom they listen to, by the ties' weights."""

    handles_blocks = True

    def standing(self, problem: Problem) -> Array:
        mixing = problem.mixing
        # Those whom nobody names come last, by chance.
        return problem.column(mixing.audience_sum(divide(1.0, mixing.degree))) + 1e-12

    def score(self, standing: Array, view: View) -> Array:
        # The wait until one is first named is exponential, at the rate of being named.
        return standing / -jnp.log(luck_of(view))
