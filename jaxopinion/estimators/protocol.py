"""What an estimator is given, and what it returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopinion.model.problem import Problem
from jaxopinion.model.settings import Settings

# Below this, u·(d − x) is rounding error in a log and teaches nothing.
FAINTEST_SIGNAL = 1e-13


class Belief(NamedTuple):
    """An estimate of each susceptibility, with bounds that are safe to plan against."""

    estimate: Array
    lower: Array
    upper: Array


class Transition(NamedTuple):
    """One round as the planner saw it. `before` and `after` are observed deviations x − d."""

    before: Array
    effort: Array
    after: Array
    # V⁻¹·x(t+1) − x(t), which is h∘regressor plus noise. Zero for agents with openness 1.
    shift: Array
    # False for agents whose shift must not be learned from; None if all may be.
    evidence: Array | None = None

    @property
    def regressor(self) -> Array:
        """y = u∘(d − x), and zero where there is no evidence."""
        y = -self.effort * self.before
        return y if self.evidence is None else jnp.where(self.evidence, y, 0)


@dataclass(frozen=True)
class Estimator(Settings):
    """Turns observations into a belief. By default the state is the belief itself."""

    def init(self, problem: Problem) -> Any:
        low, high = problem.prior
        return Belief(*map(problem.per_agent, ((low + high) / 2, low, high)))

    def step(self, state: Any, seen: Transition, problem: Problem) -> Any:
        return state

    def belief(self, state: Any, problem: Problem) -> Belief:
        return state

    def interval(self, state: Any, problem: Problem) -> tuple[Array, Array] | None:
        """A 95% interval for each susceptibility, if the estimator offers one."""
        return None
