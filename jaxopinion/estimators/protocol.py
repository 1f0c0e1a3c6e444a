"""What an estimator is given, and what it returns; and the two that never learn."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopinion.estimators.filtering.forecast import Unknowns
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


class Outlook(NamedTuple):
    """All that an estimator knows of the world, with a column for each hypothesis."""

    weight: Array
    mean: Unknowns
    # Standard deviations.
    doubt: Unknowns
    # The first deviations, which opinions may fade back to, and the effort given since.
    start: Array
    had: Array


@dataclass(frozen=True)
class Estimator(Settings):
    """Turns observations into a belief. By default the state is the belief itself."""

    # True if the state follows opinions from round to round, so that it can skip none.
    tracks_opinions: ClassVar[bool] = False
    # Its time on a small network, against a plain run's.
    slowness: ClassVar[float] = 1

    def init(self, problem: Problem) -> Any:
        low, high = problem.prior
        return Belief(*map(problem.per_agent, ((low + high) / 2, low, high)))

    def step(self, state: Any, seen: Transition, problem: Problem) -> Any:
        return state

    def first_survey(
        self, state: Any, reported: Array, answered: Array | None, problem: Problem
    ) -> Any:
        """Takes in the deviations reported before round 0. `answered` is None if all did."""
        return state

    def survey(self, state: Any, reported: Array, answered: Array | None, problem: Problem) -> Any:
        """The same for the survey that ends a round. It follows `step`."""
        return state

    def opinions(self, state: Any, problem: Problem) -> Array | None:
        """Deviations for the controller to see in place of the last survey's."""
        return None

    def outlook(self, state: Any, problem: Problem) -> Outlook | None:
        """What is known of the world beyond the belief."""
        return None

    def belief(self, state: Any, problem: Problem) -> Belief:
        return state

    def interval(self, state: Any, problem: Problem) -> tuple[Array, Array] | None:
        """A 95% interval for each susceptibility, if the estimator offers one."""
        return None

    def arrays(self, size: int) -> int:
        """Roughly how many per-agent arrays it holds at once."""
        return 0


@dataclass(frozen=True)
class Known(Estimator):
    """An estimator that is told how strongly each person truly responds.

    The truth. The simulator sets this estimator's first belief to it, and no other's.
    """

    handles_blocks = True


@dataclass(frozen=True)
class Prior(Estimator):
    """An estimator that learns nothing, and takes everyone to respond alike.

    The prior's midpoint: the control for every claim about learning.
    """

    handles_blocks = True
