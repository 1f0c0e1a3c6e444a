"""A network that says what share of the money to spend now, and on whom."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopinion.controllers.learned import timer
from jaxopinion.controllers.learned.features import SHAPES, Funds, foreseen, present, shape_of
from jaxopinion.controllers.learned.layers import (
    Parameters,
    layer,
    narrow,
    pooled,
    squash,
)
from jaxopinion.controllers.learned.tracker import MEMORY, SHARED, TrackerState
from jaxopinion.controllers.protocol import View
from jaxopinion.numerics.arrays import divide, in_any_run

_HIDDEN, _WIDE, _RETURNS, _TRIED, _COMMON = 24, 64, 5, 6, 26
# What the whole run tells the agents: two weights for their features, a bias, and two for returns.
_DIRECTIONS = (_HIDDEN, _HIDDEN, _HIDDEN, _RETURNS, _TRIED)
PACE = "pace"
SIZES = {
    "see": (18 + _RETURNS + MEMORY, _HIDDEN),
    "survey": (_HIDDEN + _COMMON + SHARED, _WIDE),
    "think": (_WIDE, _WIDE),
    "direct": (_WIDE, sum(_DIRECTIONS)),
    PACE: (_WIDE, SHAPES),
    "weigh": (_HIDDEN + _TRIED, _HIDDEN),
    "amend": (_HIDDEN, 1),
}
TIMER_SIZES = timer.sizes(_WIDE + _COMMON + SHARED)
_MOST_PACE, _LONGEST_STEP = 12.0, 3.0


def choose(
    parameters: Parameters, track: TrackerState, standing: Array, view: View, overruled: Array
) -> tuple[Array, timer.Timing]:
    problem, track = view.problem, lax.stop_gradient(track)
    price = problem.rules.cost(problem.per_agent(1))
    cap = _cap(view, track.heads.response) * price
    # No round could take more, and an unlimited budget would swamp every input.
    most = cap.sum()
    most = most if problem.round_budget is None else jnp.minimum(most, problem.round_budget)
    money = jnp.minimum(view.budget_left, most * view.rounds_left)
    later, needed = timer.later_beats(view.rounds_left), lax.stop_gradient(divide(money, most))
    due = timer.is_beat(view.round, problem.horizon) | (needed > later)
    funds = Funds(price, cap, most, money, jnp.maximum(later + 1, needed))
    spend = partial(_spend, parameters, track, standing, view, funds, overruled)
    spent, timing = lax.cond(in_any_run(due), spend, lambda: (0 * cap, timer.no_timing()))
    return due * spent / price, timing


def _cap(view: View, response: Array) -> Array:
    estimate, lower, upper = lax.stop_gradient(view.belief)
    # One who seems not to respond must not seem to take any effort.
    return view.cap_at(jnp.clip(estimate * jnp.maximum(response, 0.3), lower, upper))


def _spend(
    parameters: Parameters,
    track: TrackerState,
    standing: Array,
    view: View,
    funds: Funds,
    overruled: Array,
) -> tuple[Array, timer.Timing]:
    """It drafts an allocation, forecasts where that would leave people, and amends it."""
    own, returns, common = present(track, standing, view, funds)
    hidden = jax.nn.relu(layer(parameters, "see", own, returns, track.memory))
    whole = jax.nn.relu(layer(parameters, "survey", pooled(hidden), common, track.shared))
    whole = whole + jax.nn.relu(layer(parameters, "think", whole))
    directions = layer(parameters, "direct", whole)[:, None]
    draft, amend, bias, by_return, by_trial = jnp.split(directions, np.cumsum(_DIRECTIONS[:-1]))
    outcome, preferences = view.problem.outcome, timer.no_timing().preferences
    pace = layer(parameters, PACE, whole)[shape_of(outcome)]
    odds = jnp.exp(jnp.clip(pace, -_MOST_PACE, _MOST_PACE)).astype(float)
    share = odds / (odds + funds.chances - 1)
    if outcome.follows_worst:
        preferences = timer.preferences(parameters, whole, common, track.shared)
        share = jnp.maximum(
            share, (timer.choice(preferences, overruled) * narrow(timer.BURSTS)).sum()
        )
    amount = view.paced(funds.money * share)

    score = (hidden * draft).sum(axis=0) + (returns * by_return).sum(axis=0)
    drafted = _share_out(*lax.stop_gradient((score, funds.cap, amount)), 1)
    tried = foreseen(track, view, funds, drafted)
    hidden = jax.nn.relu(layer(parameters, "weigh", hidden, tried) + bias)
    score += (hidden * amend).sum(axis=0) + (tried * by_trial).sum(axis=0)
    caution = 1 + 0.6 * squash(layer(parameters, "amend", hidden)[0])
    cap = _cap(view, track.heads.response * caution) * funds.price
    return _share_out(score, cap, amount, 6), timer.Timing(preferences, pace)


def _share_out(score: Array, cap: Array, amount: Array, turns: int) -> Array:
    """cap·sigmoid(score + level), at the level where that costs `amount`."""
    weight = jnp.exp(12 * squash((score - pooled(score)) / 12)).astype(float)
    whole = cap.sum()
    full = jnp.clip(divide(amount, whole), 1e-9, 1 - 1e-5)
    share = divide(cap, whole)

    def filled(level: Array, weight: Array) -> Array:
        return weight * level / (1 + weight * level)

    def newton(level: Array, weight: Array, full: Array, share: Array) -> Array:
        # On the log-odds of the whole, which are nearly linear in the level's logarithm.
        each = filled(level, weight)
        total, rest = (share * each).sum() + 1e-20, (share / (1 + weight * level)).sum() + 1e-20
        slope = lax.stop_gradient((share * each * (1 - each)).sum() / (total * rest))
        step = jnp.log(full / (1 - full) * rest / total) / jnp.maximum(slope, 0.05)
        return level * jnp.exp(jnp.clip(step, -_LONGEST_STEP, _LONGEST_STEP))

    fixed = lax.stop_gradient((weight, full, share))
    level = fixed[1] / (1 - fixed[1]) / ((fixed[2] * fixed[0]).sum() + 1e-20)
    level = lax.fori_loop(0, turns, lambda _, level: newton(level, *fixed), level)
    # One step from the solution gives its derivative.
    money = cap * filled(newton(lax.stop_gradient(level), weight, full, share), weight)
    return jnp.minimum(money * divide(amount, money.sum()), cap)
