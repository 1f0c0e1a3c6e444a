"""The first round of a policy that learns, which must show satiation before the money is gone.

Under satiation a faint push does several times what the same effort does in a burst. So everyone
gets a faint one, which beside the larger doses shows it, and most of the money waits a round.
"""

from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.controllers.allocation import fill_best
from jaxopinion.controllers.protocol import View
from jaxopinion.numerics.arrays import divide, in_any_run

# The faint push moves the mean answer by so many standard errors. It is dropped by degrees where
# that takes more than this share of the money.
_SIGNAL, _TOO_DEAR = 2.5, 0.06
# The first round spends at most half of the money, and at most so many even shares.
_MOST_SHARES = 4.0
_NEARLY_ALL = 0.75
# From this satiation on, small doses in every round do more than bursts.
SATIATED = 0.6


def opened(spent: Array, view: View, cap: Array, money: Array) -> Array:
    """What a policy would spend on each agent, as the first round allows. All is in money."""
    problem = view.problem
    # No whole unit is faint, and a field team cannot pay everyone a faint visit.
    if problem.rules.unit is not None or problem.unreported is not None:
        return spent
    is_first = (view.round == 0) & (problem.horizon > 2)
    limited = partial(_limited, spent, view, cap, money)
    return jnp.where(is_first, lax.cond(in_any_run(is_first), limited, lambda: spent), spent)


def _limited(spent: Array, view: View, cap: Array, money: Array) -> Array:
    problem = view.problem
    price, noise = problem.rules.cost(jnp.ones_like(cap)), problem.noise
    gaps = jnp.abs(problem.rules.miss(view.deviation))
    push = divide(_SIGNAL * (0 if noise is None else noise), gaps.mean() * len(cap) ** 0.5)
    # The dear get less, or else they would take all that there is for this.
    faint = push / view.belief.estimate * jnp.minimum(price, price.mean())
    faint = jnp.minimum(faint, cap)
    dearness = divide(faint.sum(), _TOO_DEAR * jnp.minimum(money, view.available), 1e3)
    faint /= 1 + jnp.minimum(dearness, 1e3) ** 4
    later = jnp.minimum(cap.sum(), view.available) * (view.rounds_left - 1)
    most = jnp.maximum(money * jnp.minimum(_MOST_SHARES / view.rounds_left, 0.5), money - later)
    # Pushes in one round add up. So a burst of nearly all the money waits whole, if the faint push
    # can teach alone; and of any other, some agents' shares wait whole.
    waits = (spent.sum() > _NEARLY_ALL * money) & (dearness < 1)
    most, more = jnp.where(waits, money - later, most), jnp.maximum(spent - faint, 0)
    room = jnp.maximum(jnp.minimum(most, view.available) - faint.sum(), 0)
    return faint + fill_best(more * (gaps + 1e-9) / price, more, room)
