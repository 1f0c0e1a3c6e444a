"""Plans the rest of the campaign over all that is still unknown, and plans again as it learns."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.controllers.opening import SATIATED, opened
from jaxopinion.controllers.planning.guesses import plain_outlook
from jaxopinion.controllers.planning.rehearsal import Rehearsal
from jaxopinion.controllers.planning.search import Search, find_plan, search_for
from jaxopinion.controllers.planning.stages import stages_of
from jaxopinion.controllers.protocol import Controller, View, Workload
from jaxopinion.estimators.protocol import Outlook
from jaxopinion.model.problem import Problem
from jaxopinion.model.settings import number
from jaxopinion.model.talk import habits_in, talk_matrices, talk_of
from jaxopinion.numerics.arrays import divide
from jaxopinion.numerics.gradients import held_fixed

# Surveys are clear while their doubt is below this share of the gap to the target.
_CLEAR = 0.01
# A probe spends this many times that doubt, as a share of the budget, within these bounds.
_PROBE, _LEAST_PROBE, _MOST_PROBE = 20, 1e-3, 0.15
# With twice this many rounds left, there is no hurry to begin.
_FEW_ROUNDS = 15
# From this probability on, bounded confidence is rehearsed.
_LIKELY_BOUNDED = 0.15


class RobustState(NamedTuple):
    # What is still to spend in each stage.
    plan: Array
    matrices: Array | None
    # Kept only under quotas.
    merit: Array | None = None


@dataclass(frozen=True)
class Robust(Controller):
    """The controller for real campaigns, which plans over all that is still unknown.

    Plans for the best expected outcome, over worlds drawn from the estimator.

    The campaign is cut into at most `stages` stages. At the start of each, the best blind plan and
    the last plan take `iterations` gradient steps, and the better is followed. Both numbers fall as
    the network grows. The cap uses the estimate of h, so a push may pass `max_rate`.
    """

    stages: int | None = number(None, 1, 256)
    iterations: int | None = number(None, 0, 100_000)

    usual_estimator = "kalman"
    plays_alone = aims = True

    def _search(self, agents: int) -> Search:
        given = {"stages": self.stages, "iterations": self.iterations}
        search = search_for(agents)._replace(**{k: v for k, v in given.items() if v is not None})
        return search if self.stages is None else search._replace(fewest_stages=None)

    def init(self, problem: Problem) -> RobustState:
        search = self._search(problem.mixing.size)
        problem.mixing.check_exists()
        stages = stages_of(problem.horizon, search.stages, search.fewest_stages)
        plan = jnp.zeros((len(stages.length), *problem.shape), problem.budget.dtype)
        merit = None if problem.terms["quota"] is None else plan[0]
        return RobustState(plan, talk_matrices(problem) if search.sweeps is None else None, merit)

    def step(self, state: RobustState, view: View) -> tuple[RobustState, Array]:
        return self.decide(state, view, None)

    def decide(
        self, state: RobustState, view: View, outlook: Outlook | None
    ) -> tuple[RobustState, Array]:
        known = outlook or plain_outlook(view.problem, view.deviation, *view.belief)
        state, view, known = held_fixed((state, view, known), "the plans of 'robust'")
        problem, search = view.problem, self._search(view.problem.mixing.size)
        stages = stages_of(problem.horizon, search.stages, search.fewest_stages)
        now, cap = stages.at(view.round), _cap(view)
        price = problem.rules.cost(jnp.ones_like(cap))
        cap = cap * price
        premium, probe = _worth_of_learning(view, known, search)
        # No round could take more, and an unlimited budget would swamp every step.
        budget = jnp.minimum(
            view.budget_left, jnp.minimum(cap.sum(), view.available) * view.rounds_left
        )
        talk = talk_of(problem, state.matrices, search.sweeps)
        satiation = (known.weight * habits_in(known.mean.habits).satiation).sum()
        even = (satiation > SATIATED) & (problem.rules.unit is None)

        def replan() -> tuple[Array, Array | None]:
            chance = (known.weight * (habits_in(known.mean.habits).confidence < 1)).sum()
            bounded = outlook is not None and chance > _LIKELY_BOUNDED
            rehearsal = Rehearsal(
                problem, talk, stages, now, known, cap, bounded, premium * ~even, even
            )
            plan, merit = find_plan(state.plan, rehearsal, budget, search)
            return plan, None if state.merit is None else merit

        due = (stages.first_round[now] == view.round) & (budget > 0)
        plan, merit = lax.cond(due, replan, lambda: (state.plan, state.merit))
        rounds = jnp.where(even, stages.first_round[now] + stages.length[now] - view.round, 1)
        money = jnp.maximum(plan[now] / rounds, probe * budget * price / price.sum())
        money = jnp.minimum(money, cap)
        if outlook is not None:
            money = opened(money, view, cap, budget)
        if problem.rules.unit is not None:
            # The last round offers again what rounding has saved since the last plan.
            saved = jnp.maximum(budget - money.sum(), 0) * (view.rounds_left == 1)
            money += (cap - money) * jnp.minimum(divide(saved, (cap - money).sum()), 1)
        money = money * jnp.minimum(divide(view.available, money.sum()), 1)
        left = jnp.maximum(plan[now] - money, 0)
        plan = lax.dynamic_update_index_in_dim(plan, left, now, 0)
        return state._replace(plan=plan, merit=merit), money / price

    def merit(self, state: Any, view: View) -> Array:
        return state.merit

    def workload(self, horizon: int) -> Workload:
        # Memory matters on large networks, and time on small ones.
        iterations = self._search(1).iterations
        return Workload(64 * self._search(2**20).stages, 400 * (1 + iterations))


def _cap(view: View) -> Array:
    """In whole units it is the nearest whole number, unless that surely passes `max_rate`."""
    estimate, lower, _ = view.belief
    # One who seems not to respond must not seem to take any effort.
    estimate = jnp.maximum(estimate, estimate.mean() / 3)
    if view.problem.rules.unit is not None:
        estimate = jnp.maximum(1 / (1 / estimate + 0.5 / view.problem.max_rate), lower)
    return view.cap_at(estimate)


def _worth_of_learning(view: View, outlook: Outlook, search: Search) -> tuple[Array, Array]:
    """The rehearsal's premium on later effort, and the share of the budget to probe with now.

    A rehearsal learns nothing. With clear surveys a faint first push reveals h, so it pays to wait.
    With noisy ones only real effort teaches, so it pays to begin, unless there is time to see
    first whether persuasion lasts. Outcomes other than the largest error gain little by an early
    start, and lose all to fading, so they wait for as long as that is in doubt.
    """

    def expected(values: Array) -> Array:
        return (values.mean(axis=0) * outlook.weight).sum()

    blur = divide(expected(outlook.doubt.deviation), jnp.abs(view.deviation).mean())
    unknown = expected(outlook.doubt.susceptibility) / view.belief.estimate.mean()
    opens = (view.round == 0) & (unknown > 0) & (view.problem.horizon > 1)
    # No push in whole units is faint.
    opens &= view.problem.rules.unit is None
    clarity = opens / (1 + (blur / _CLEAR) ** 4)
    probe = clarity * jnp.minimum(_PROBE * blur + _LEAST_PROBE, _MOST_PROBE)
    if not view.problem.outcome.follows_worst:
        fade, doubt = (habits_in(part.habits).fade[None] for part in (outlook.mean, outlook.doubt))
        may_fade = jnp.sqrt(expected(doubt**2 + (fade - expected(fade)) ** 2))
        # An aim that adds up over the rounds loses by every round of waiting.
        at_end = view.problem.adoption is None and view.problem.terms["over"] != "all"
        patience = jnp.clip(may_fade * (view.rounds_left - 2), 0, 1) * at_end
        return unknown * clarity + patience, probe
    hurry = jnp.clip(2 - view.rounds_left / _FEW_ROUNDS, 0, 1) if search.worlds else 1
    return unknown * (clarity - hurry * search.impatience), probe
