"""The rules that practitioners use: one unit to each of the best ranked."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.controllers.protocol import Controller, View
from jaxopinion.controllers.schedule import STEEPEST
from jaxopinion.model.problem import Problem
from jaxopinion.model.settings import number, with_numbers
from jaxopinion.numerics.arrays import Number, divide, geometric_sum, largest
from jaxopinion.numerics.hashing import chance_of, scrambled
from jaxopinion.numerics.ordering import ordered


class Visits(NamedTuple):
    made: Array
    # What the rule worked out before the first round.
    standing: Array


@dataclass(frozen=True)
class Ranking(Controller):
    """Those with the fewest visits come first, and among them the highest score; equals by name.

    A round buys the whole visits that come nearest to its share of the budget, which is `b` times
    that of the round before. The last round gives what is left as a part of a visit.
    """

    b: Number = number(0.9, 0, STEEPEST, open_low=True)

    usual_estimator = "prior"

    def as_shared(self) -> Controller:
        plain = with_numbers(self, {"b": Ranking.b})
        return _AnyRule(self.b, float(_RULES.index(plain))) if plain in _RULES else self

    def standing(self, problem: Problem) -> Array:
        return problem.per_agent(1)

    def score(self, standing: Array, view: View) -> Array:
        return standing

    def init(self, problem: Problem) -> Visits:
        return Visits(problem.per_agent(0), problem.per_agent(self.standing(problem)))

    def _order(self, state: Visits, view: View) -> tuple[Array, Array]:
        problem, score = view.problem, lax.stop_gradient(self.score(state.standing, view))
        # In float32, scores that differ only by rounding are equal.
        score = divide(score, largest(score)).astype(jnp.float32)
        return ordered(-score, problem.rank, state.made)

    def merit(self, state: Visits, view: View) -> Array:
        return -self._order(state, view)[1]

    def step(self, state: Visits, view: View) -> tuple[Visits, Array]:
        problem, rules = view.problem, view.problem.rules
        visit = problem.mask(problem.per_agent(rules.limit(problem.per_agent(1))))
        order, place = self._order(state, view)
        cost = jnp.take_along_axis(rules.cost(visit), order, axis=0)

        wanted = view.paced(view.budget_left / geometric_sum(self.b, view.rounds_left))
        slack = 1 + 1e-5

        def buy(spent: Array, cost: Array) -> tuple[Array, Array]:
            taken = (spent + cost / 2 <= wanted * slack) & (spent + cost <= view.available * slack)
            part = jnp.clip(divide(view.available - spent, cost), 0, 1)
            part = jnp.where(
                (part > 1e-5) & (view.rounds_left == 1) & (rules.unit is None), part, 0
            )
            share = jnp.where(taken, 1, part)
            return spent + share * cost, share

        shares = lax.scan(buy, problem.per_run(0), cost)[1]
        return state, visit * jnp.take_along_axis(shares, place, axis=0)

    def after_round(self, state: Visits, effort: Array, answered: Array | None) -> Visits:
        return state._replace(made=state.made + (effort > 0))


@dataclass(frozen=True)
class Random(Ranking):
    """A simple rule that visits people at random.

    Everyone is as likely to be next.
    """

    handles_blocks = True

    def score(self, standing: Array, view: View) -> Array:
        return _chances(view)


@dataclass(frozen=True)
class Degree(Ranking):
    """A simple rule that visits first those with the most listeners.

    Ranks by how many listen to the agent; with `by_gap`, times its gap to the target.
    """

    by_gap: bool = False

    handles_blocks = True

    def standing(self, problem: Problem) -> Array:
        return problem.column(problem.mixing.listeners())

    def score(self, standing: Array, view: View) -> Array:
        return (
            standing * jnp.abs(view.problem.rules.miss(view.deviation)) if self.by_gap else standing
        )


@dataclass(frozen=True)
class Nomination(Ranking):
    """A simple rule that visits those whom random people name as friends.

    People are asked at random, and each names one whom they listen to, by the ties' weights.

    See Kim and others, Lancet 2015.
    """

    handles_blocks = True

    def standing(self, problem: Problem) -> Array:
        mixing = problem.mixing
        # Those whom nobody names come last, by chance.
        return problem.column(mixing.audience_sum(divide(1.0, mixing.degree))) + 1e-12

    def score(self, standing: Array, view: View) -> Array:
        # The wait until one is first named is exponential, at the rate of being named.
        return standing / -jnp.log(_chances(view))


@dataclass(frozen=True)
class Neediest(Ranking):
    """A simple rule that visits first those farthest from the target.

    Ranks by the observed gap to the target.
    """

    handles_blocks = True

    def score(self, standing: Array, view: View) -> Array:
        return jnp.abs(view.problem.rules.miss(view.deviation))


_RULES = (Random(), Degree(), Degree(by_gap=True), Nomination(), Neediest())


@dataclass(frozen=True)
class _AnyRule(Ranking):
    """The one of `_RULES` that `which` picks."""

    which: Number = 0

    handles_blocks = True

    def _picked(self, problem: Problem, work: Callable[[Ranking], Array]) -> Array:
        ways = [lambda rule=rule: problem.per_agent(work(rule)) for rule in _RULES]
        return lax.switch(self.which.astype(int), ways)

    def standing(self, problem: Problem) -> Array:
        return self._picked(problem, lambda rule: rule.standing(problem))

    def score(self, standing: Array, view: View) -> Array:
        return self._picked(view.problem, lambda rule: rule.score(standing, view))


def _chances(view: View) -> Array:
    """A number in (0, 1) for each agent, new in each round."""
    names = scrambled(view.problem.column(view.problem.rank).astype(jnp.uint32))
    return view.problem.per_agent(chance_of(names ^ view.problem.own_seed, view.round))
