"""A second planner, who steers the same people another way."""

from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp

from jaxopinion.model.outcomes import Mean
from jaxopinion.model.problem import Problem, drift_of
from jaxopinion.model.rules import UNLIMITED
from jaxopinion.model.settings import Settings, number
from jaxopinion.numerics.arrays import Number
from jaxopinion.numerics.hashing import scrambled
from jaxopinion.simulation.by_name import Finder


@dataclass(frozen=True)
class Rival(Settings):
    """A second planner, who steers the same people another way.

    It sees the same surveys and moves at the same time. Neither side sees the other's effort.

    `controller` and `estimator` are instances or names. By default it has our `budget`, and its
    `target` is 1 less ours. All other terms are ours too.
    """

    controller: Any
    estimator: Any = None
    budget: Number | None = number(None, 0)
    target: Number | None = number(None, 0, 1)

    handles_blocks = True

    def __post_init__(self) -> None:
        super().__post_init__()
        finder = Finder()
        controller = finder.with_parts(finder.part("controller", self.controller))
        estimator = self.estimator or controller.usual_estimator or "least-squares"
        self.__dict__.update(controller=controller, estimator=finder.part("estimator", estimator))

    def problem(self, ours: Problem) -> Problem:
        """Our goal's side is not its own, and nor is an aim that has no direction."""
        target = 1 - ours.target if self.target is None else ours.per_run(self.target)
        budget = ours.budget if self.budget is None else jnp.minimum(self.budget, UNLIMITED)
        directed = ours.outcome.is_distance or ours.outcome.counts_heads
        sides = None if ours.zealots is None else (ours.present, ours.present)
        return replace(
            ours,
            target=target,
            budget=ours.per_run(budget),
            drift=drift_of(ours.mixing, target, ours.budget),
            outcome=ours.outcome if directed else Mean(),
            rules=ours.rules._replace(sides=sides),
            own_seed=scrambled(ours.own_seed + 1),
            adoption=None,
        )
