"""Brings any controller's effort within the quotas, by going down its order of merit."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.controllers.protocol import View
from jaxopinion.model.quotas import Quotas
from jaxopinion.model.rules import UNLIMITED, Rules
from jaxopinion.numerics.arrays import divide
from jaxopinion.numerics.gradients import held_fixed

_RESCALINGS = 40


def within_quotas(wish: Array, merit: Array, view: View, rules: Rules) -> Array:
    """About as dear as `wish`, and leaving what later rounds need for their minimums. For one run.

    Groups below their minimum are served first, and money that a maximum frees goes to the next in
    merit. `rules` are the campaign's own, as a minimum also holds for those who are past the goal.
    """
    wish, merit, view, rules = held_fixed((wish, merit, view, rules), "effort under quotas")
    quotas: Quotas = view.problem.terms["quota"]
    groups = [each.group.astype(int) for each in quotas.bounds]
    price, whole = rules.cost(jnp.ones_like(wish)), rules.unit is not None
    near = 64 * jnp.finfo(wish.dtype).eps
    reserve = quotas.cheapest @ price * (view.rounds_left - 1)
    spendable = jnp.clip(view.budget_left - reserve, quotas.cheapest @ price, view.available)
    wanted, cap = jnp.minimum(wish @ price, spendable), jnp.maximum(wish, view.cap)

    def sums_of(effort: Array) -> list[Array]:
        pairs = zip(groups, quotas.bounds)
        return [jnp.zeros_like(each.most).at[group].add(effort * price) for group, each in pairs]

    def rescaled(_: Any, effort: Array) -> Array:
        effort = jnp.minimum(effort * divide(wanted, effort @ price), cap)
        for group, each, total in zip(groups, quotas.bounds, sums_of(effort)):
            effort *= jnp.where(total > each.most, divide(each.most, total), 1)[group]
        return effort

    # Effort that can be split keeps its proportions, as far as it may.
    wish = wish if whole else lax.fori_loop(0, _RESCALINGS, rescaled, wish)
    order = jnp.lexsort((view.problem.rank, -merit.astype(jnp.float32)))
    # A pass down the order gives each agent up to so much. The first three only fill minimums.
    passes = jnp.stack([wish, cap, view.problem.mask(rules.limit(0 * wish + UNLIMITED)), wish, cap])

    def attempt(number: Array) -> tuple[Array, Array]:
        """Attempt 1 overshoots a minimum only if it must, and 2 starts from the cheapest way."""

        def one_pass(turn: Array, effort: Array) -> Array:
            filling, thrifty = turn < 3, (number == 1) & (turn < 2)
            most = jnp.where(filling, spendable, wanted) * (1 + near * whole)

            def give(state: Any, agent: Array) -> tuple[Any, Array]:
                sums, spent = state
                own = [(b, g[agent], s[g[agent]]) for b, g, s in zip(quotas.bounds, groups, sums)]
                short = jnp.max(jnp.array([b.least[g] - total for b, g, total in own]))
                room = jnp.min(jnp.array([b.most[g] - total for b, g, total in own]))
                short, room = short / price[agent], jnp.minimum(room, most - spent) / price[agent]
                if whole:
                    short = jnp.where(thrifty, jnp.floor(short + near), jnp.ceil(short - near))
                    room = jnp.floor(room + near)
                more = jnp.minimum(passes[turn, agent] - effort[agent], room)
                more = jnp.maximum(jnp.where(filling, jnp.minimum(more, short), more), 0)
                more = jnp.where(more > near * jnp.minimum(spendable / price[agent], 1), more, 0)
                sums = [s.at[g[agent]].add(more * price[agent]) for s, g in zip(sums, groups)]
                return (sums, spent + more * price[agent]), more

            return effort.at[order].add(lax.scan(give, (sums_of(effort), effort @ price), order)[1])

        effort = lax.fori_loop(0, len(passes), one_pass, quotas.cheapest * (number == 2))
        met = [
            (s >= b.least * (1 - 8 * near)).all() for s, b in zip(sums_of(effort), quotas.bounds)
        ]
        return jnp.where(jnp.array(met).all(), 3, number + 1), effort

    effort = lax.while_loop(lambda x: x[0] < 3, lambda x: attempt(x[0]), (jnp.asarray(0), wish))[1]
    return effort * (quotas.cheapest @ price <= view.available * (1 + near) + near * reserve)
