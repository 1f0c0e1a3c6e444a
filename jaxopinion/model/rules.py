"""What a real campaign adds to the paper's problem: prices, limits, goals and whole units."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopinion.numerics.arrays import along, beside, is_traced
from jaxopinion.terms import GOALS

# Stands for no limit, as an infinite one would make gradients NaN.
UNLIMITED = 1e30


class Rules(NamedTuple):
    """Per-agent arrays. A rule that does not apply is None, so that no program holds it."""

    price: Any = None
    # In one round.
    max_effort: Any = None
    # The sides of the target on which each agent has an error, as in GOALS.
    sides: Any = None
    # 1 if effort comes in whole units.
    unit: Any = None

    def cost(self, effort: Array) -> Array:
        """Each agent's."""
        return effort if self.price is None else effort * along(self.price.ravel(), effort)

    def limit(self, effort: Array) -> Array:
        return effort if self.max_effort is None else jnp.minimum(effort, self.max_effort)

    def cap(self, effort: Array) -> Array:
        """What a cap on effort comes to. One whole unit is always within it."""
        if self.unit is not None:
            effort = jnp.maximum(jnp.floor(effort + 1e-6), 1)
        return self.limit(effort)

    def miss(self, deviation: Array) -> Array:
        """The part of each deviation that is an error."""
        if self.sides is None:
            return deviation
        below, above = (beside(side, deviation) for side in self.sides)
        return deviation * jnp.where(deviation < 0, below, above)

    def sparing(self, *deviations: Array) -> "Rules":
        """With no effort allowed on those who are past their goal by any of these."""
        if self.sides is None:
            return self
        past = sum(self.miss(deviation) != deviation for deviation in deviations)
        return self._replace(
            max_effort=jnp.where(past, 0, self.limit(UNLIMITED + 0 * deviations[0]))
        )


NO_RULES = Rules()
# The terms that make them.
RULE_TERMS = ("price", "max_effort", "goal", "whole_units")


def rules_of(terms: Mapping[str, Any], here: np.ndarray) -> Rules:
    """From checked terms. Those who are not `here` get no effort, and have no error."""
    price, most, whole = terms["price"], terms["max_effort"], terms["whole_units"]
    if price is not None and not is_traced(price) and np.all(price == 1):
        price = None
    if most is not None or not here.all():
        on, most = jnp if is_traced(most) else np, UNLIMITED if most is None else most
        most = here * on.minimum(on.floor(most) if whole else most, UNLIMITED)
    sides = tuple(side * here for side in GOALS[terms["goal"]])
    plain = terms["goal"] == "exact" and here.all()
    return Rules(price, most, None if plain else sides, 1.0 if whole else None)
