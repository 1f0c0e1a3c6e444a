"""What a real campaign adds to the paper's problem: prices, limits, goals and whole units."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopinion.errors import InputError, suggest
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model.traits import on_agents, read_values
from jaxopinion.numerics.arrays import along, is_traced

# Whether being below the target is an error, and whether being above it is.
GOALS = {"exact": (1.0, 1.0), "at-least": (1.0, 0.0), "at-most": (0.0, 1.0)}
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
        below, above = (along(side.ravel(), deviation) for side in self.sides)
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


def read_rules(
    mixing: Mixing, price: Any, max_effort: Any, goal: str, whole_units: bool, gone: Any = None
) -> Rules:
    """Checks what a user gave. Those who are `gone` get no effort, and have no error."""
    if goal not in GOALS:
        raise InputError(f"Unknown goal '{goal}'. {suggest(str(goal), GOALS)}")
    price, most = (
        None if given is None else read_values(name, on_agents(name, given, mixing), mixing.size)
        for name, given in (("price", price), ("max_effort", max_effort))
    )
    here = np.ones(mixing.size) if gone is None else 1.0 - gone
    if not here.all():
        most = here * np.minimum(UNLIMITED if most is None else most, UNLIMITED)
    return lean_rules(price, most, whole_units)._replace(sides=sides_of(goal, here))


def sides_of(goal: str, here: np.ndarray) -> Any:
    return None if goal == "exact" and here.all() else tuple(side * here for side in GOALS[goal])


def lean_rules(price: Any, max_effort: Any, whole_units: bool = False) -> Rules:
    if price is not None and not is_traced(price) and np.all(price == 1):
        price = None
    if max_effort is not None:
        on = jnp if is_traced(max_effort) else np
        max_effort = on.minimum(on.floor(max_effort) if whole_units else max_effort, UNLIMITED)
    return Rules(price, max_effort, None, 1.0 if whole_units else None)
