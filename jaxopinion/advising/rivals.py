"""What a team would do without advice: the same for all, or a simple rule."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopinion.controllers.protocol import Controller, View
from jaxopinion.controllers.schedule import Uniform
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model.problem import Problem
from jaxopinion.numerics.arrays import divide, geometric_sum
from jaxopinion.numerics.builds import Build
from jaxopinion.numerics.compiling import Lightly

# Each round's spending against that of the round before.
PACES = {"early": 0.01, "evenly": 1.0, "late": 100.0}


class Queue(NamedTuple):
    """One visit each, in turn, and then again from the top."""

    # What each agent's visit costs, and those before it.
    cost: Any
    before: Any


@dataclass(frozen=True)
class Rival(Controller):
    """Goes down the queue, or if that is empty gives all the same. So one program plays both."""

    pace: Any = None
    queue: Any = None
    # The money that is left at its start.
    budget: Any = None

    def step(self, state: Any, view: View) -> tuple[Any, Array]:
        cost, wait = self.queue.cost, self._wait(view)
        amount = view.paced(view.budget_left / geometric_sum(self.pace, view.rounds_left))
        visits = jnp.clip(amount - wait, 0, cost) / view.problem.rules.cost(jnp.ones_like(cost))
        return state, jnp.where(cost.any(), visits, Uniform(b=self.pace).step(None, view)[1])

    def merit(self, state: Any, view: View) -> Array:
        turn = (view.problem.rank * 0.618034 + view.round * 0.414214) % 1
        return jnp.where(self.queue.cost.any(), -self._wait(view), turn)

    def _wait(self, view: View) -> Array:
        """What the visits cost that are due before each agent's next."""
        (cost, before), spent = self.queue, self.budget - view.budget_left
        ahead = before + cost / 2 - spent
        return ahead - cost.sum() * jnp.floor(divide(ahead, cost.sum())) - cost / 2


@partial(Lightly, build=Build.QUICK)
def _listeners(mixing: Mixing) -> Array:
    return mixing.listeners()


def queues(problem: Problem, opinion: np.ndarray, visits: np.ndarray) -> dict[str, Queue]:
    """By the rule's name. Those with the fewest `visits` come first."""
    listeners = np.asarray(_listeners(problem.mixing))
    rules, gap = jax.device_get(problem.rules), np.asarray(problem.target) - opinion
    gap = np.abs(gap) * (1 if rules.sides is None else np.where(gap > 0, *rules.sides))
    price = np.ones(len(gap)) if rules.price is None else rules.price
    most = 1 if rules.max_effort is None else np.minimum(rules.max_effort, 1)
    gap = gap if problem.zealots is None else gap * (1 - np.asarray(problem.zealots))
    named, far = "(1 + how many listen to them)", "(their distance from the target)"
    scores = {named: listeners + 1, f"{named} times {far}": (listeners + 1) * gap}
    scores = (scores if np.ptp(listeners) else {}) | {far: gap}
    rank, found = np.arange(len(gap)) if problem.mixing.rank is None else problem.mixing.rank, {}
    for name, score in scores.items():
        order, cost = np.lexsort((rank, -score / price, visits)), price * most * (gap > 0)
        before = (cost[order].cumsum() - cost[order])[order.argsort()]
        found[name + " over their price" * (rules.price is not None)] = Queue(cost, before)
    return found
