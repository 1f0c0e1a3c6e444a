"""Rounds a controller's effort to whole units, by the largest remainders."""

import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.controllers.protocol import View
from jaxopinion.numerics.arrays import divide
from jaxopinion.numerics.ordering import ordered

# Effort this near to a whole number is that number.
_NEAR = 1e-5


def in_whole_units(effort: Array, view: View) -> Array:
    """About as dear as `effort`, which must be within the budget and the limits. For one run.

    What rounding leaves over stays in the budget. If the last round asks for all of that, then
    it buys units for as long as any is affordable.
    """
    effort, view = lax.stop_gradient((effort, view))
    rules, left = view.problem.rules, view.available
    price, wanted = rules.cost(jnp.ones_like(effort)), rules.cost(effort).sum()
    slack = 64 * jnp.finfo(effort.dtype).eps * left
    whole = jnp.floor(effort + _NEAR)
    whole = jnp.where(rules.cost(whole).sum() > left + slack, jnp.floor(effort), whole)
    remainder = effort - whole
    closing = (view.rounds_left == 1) & (wanted >= left * (1 - _NEAR))
    owed = remainder > _NEAR
    eligible = (owed | (closing & (whole < view.cap))) & (rules.limit(whole + 1) > whole)

    # Equal remainders take turns. Those who asked for no more come last, the neediest first.
    turn = (view.problem.rank * 0.618034 + view.round * 0.414214) % 1
    need = jnp.abs(view.deviation) * view.belief.estimate / price
    rank = jnp.where(owed, 1 + remainder + _NEAR * turn, divide(need, need.max()))
    order, place = ordered(-rank.astype(jnp.float32), view.problem.rank)

    def buy(spent: Array, offer: tuple[Array, Array]) -> tuple[Array, Array]:
        price, eligible = offer
        taken = eligible & (spent + price <= left + slack)
        taken &= closing | (spent + price / 2 <= wanted)
        return spent + price * taken, taken

    _, taken = lax.scan(buy, rules.cost(whole).sum(), (price[order], eligible[order]))
    return whole + taken[place]
