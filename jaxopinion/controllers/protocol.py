"""What a controller is given, and what it returns."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxopinion.estimators.protocol import Belief, Outlook
from jaxopinion.model.problem import Problem
from jaxopinion.model.rules import Rules
from jaxopinion.model.settings import Settings
from jaxopinion.model.status import OK
from jaxopinion.numerics.arrays import as_floats


class View(NamedTuple):
    """All that the planner knows at the start of a round."""

    problem: Problem
    round: Array
    # x − d as observed, or as filtered by an estimator that tracks opinions.
    deviation: Array
    belief: Belief
    budget_left: Array

    @property
    def opinion(self) -> Array:
        return self.deviation + self.problem.target

    @property
    def rounds_left(self) -> Array:
        """This round included."""
        return (self.problem.horizon - self.round).astype(self.deviation.dtype)

    @property
    def cap(self) -> Array:
        """The most effort that keeps each push within `max_rate`, and that the rules allow."""
        return self.cap_at(self.belief.upper)

    def cap_at(self, susceptibility: Array) -> Array:
        problem = self.problem
        movable = problem.mask(problem.column(problem.mixing.movable))
        return problem.rules.cap(problem.max_rate / susceptibility) * movable

    @property
    def available(self) -> Array:
        """The most that this round may cost."""
        most = self.problem.round_budget
        return self.budget_left if most is None else jnp.minimum(self.budget_left, most)

    def paced(self, amount: Array) -> Array:
        """`amount` within the round's budget, and no less than later rounds would leave unspent."""
        if (most := self.problem.round_budget) is None:
            return amount
        return jnp.clip(amount, self.budget_left - most * (self.rounds_left - 1), self.available)

    def _in_money(self, unit: Array) -> "View":
        """The same choice, were effort counted by what it costs, in this `unit` of money."""
        problem, rules = self.problem, self.problem.rules
        # The cap is in the limit now, and one whole unit may pass `max_rate`.
        rate = problem.max_rate + (0 if rules.unit is None else self.belief.upper.max(axis=0))
        in_money = Rules(max_effort=rules.cost(self.cap) / unit, sides=rules.sides)
        problem = replace(problem.with_money(lambda x: x / unit), max_rate=rate, rules=in_money)
        belief = Belief(*(part * unit / rules.price for part in self.belief))
        return View(problem, self.round, self.deviation, belief, self.budget_left / unit)


class Workload(NamedTuple):
    """Rough needs of a controller, for sizing batches."""

    # Per-agent arrays held at once.
    arrays: int = 0
    # Time, relative to a plain run.
    time: float = 1.0


@dataclass(frozen=True)
class Controller(Settings):
    """Chooses effort. The simulator enforces the budget, so a controller may ask for more."""

    # The name of its partner where none is given, if that is not the caller's own default.
    usual_estimator: ClassVar[str | None] = None
    # True if, where effort has prices, `step` should see h for a unit of money and return money.
    plans_in_money: ClassVar[bool] = False
    # True if it is a neural network: XLA's full build then takes long and gains nothing, and one
    # run has products enough for one kernel.
    is_network: ClassVar[bool] = False
    # Whether one of ours reads the outcome. If not, one program serves all our outcomes.
    aims: ClassVar[bool] = False

    def as_shared(self) -> "Controller":
        """The same choices, in a form whose program also serves its like."""
        return self

    def as_played(self) -> "Controller":
        """With its numbers in the precision that it works in."""
        return as_floats(self)

    def init(self, problem: Problem) -> Any:
        return None

    def step(self, state: Any, view: View) -> tuple[Any, Array]:
        """The new state, and the effort for each agent."""
        raise NotImplementedError(f"{type(self).__name__} must define step(self, state, view).")

    def decide(self, state: Any, view: View, outlook: Outlook | None) -> tuple[Any, Array]:
        """What the loop calls: `step`, for a controller with no use for the estimator's outlook."""
        price = view.problem.rules.price
        if price is None or not self.plans_in_money:
            return self.step(state, view)
        # Counted in mean prices, a step's size does not depend on the currency.
        unit = view.problem.mean(price)
        state, money = self.step(state, view._in_money(unit))
        return state, money * unit / price

    def merit(self, state: Any, view: View) -> Array:
        """Under quotas, those with the most are the last to lose effort, and the first to gain."""
        rules, ones = view.problem.rules, jnp.ones_like(view.deviation)
        reach = 1 + view.problem.mixing.listen_transposed(ones)
        return reach * jnp.abs(rules.miss(view.deviation)) * view.belief.estimate / rules.cost(ones)

    def after_round(self, state: Any, effort: Array, answered: Array | None) -> Any:
        """Told the effort that was really given, and who then answered; None if all did."""
        return state

    def details(self, state: Any) -> dict[str, Array]:
        """Numbers to keep in the trace for the round just chosen."""
        return {}

    def allows_learning(self, state: Any) -> Array | None:
        """False to keep the round just chosen from the estimator; None never to."""
        return None

    def status(self, state: Any, view: View) -> Any:
        """A status code, given the view after the last round."""
        return OK

    def workload(self, horizon: int) -> Workload:
        return Workload()
