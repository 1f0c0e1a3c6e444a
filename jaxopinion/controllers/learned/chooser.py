"""A network that says what share of the money to spend now, and on whom."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopinion.controllers.learned import timer
from jaxopinion.controllers.learned.features import (
    SHAPES,
    Funds,
    foreseen,
    oddities,
    present,
    shape_of,
)
from jaxopinion.controllers.learned.layers import (
    Parameters,
    held,
    layer,
    narrow,
    pooled,
    squash,
)
from jaxopinion.controllers.learned.tracker import MEMORY, SHARED, TrackerState
from jaxopinion.controllers.opening import SATIATED, opened
from jaxopinion.controllers.protocol import View
from jaxopinion.numerics.arrays import divide, in_any_run

_HIDDEN, _WIDE, _RETURNS, _TRIED, _COMMON, _ODD = 24, 64, 5, 6, 26, 5
# What the whole run tells the agents: two weights for their features, a bias, and two for returns.
_DIRECTIONS = (_HIDDEN, _HIDDEN, _HIDDEN, _RETURNS, _TRIED)
PACE = "pace"
SIZES = {
    "see": (18 + _RETURNS + MEMORY, _HIDDEN),
    "survey": (_HIDDEN + _COMMON + SHARED + _ODD, _WIDE),
    "think": (_WIDE, _WIDE),
    "direct": (_WIDE, sum(_DIRECTIONS)),
    # For bursts, and for small doses in every round.
    PACE: (_WIDE, 2 * SHAPES),
    "weigh": (_HIDDEN + _TRIED, _HIDDEN),
    "amend": (_HIDDEN, 1),
}
TIMER_SIZES = timer.sizes(_WIDE + _COMMON + SHARED + _ODD)
_MOST_PACE, _LONGEST_STEP = 12.0, 3.0


def choose(
    parameters: Parameters,
    track: TrackerState,
    standing: Array,
    view: View,
    overruled: Array,
    current: Array,
) -> tuple[Array, timer.Timing]:
    """Weights that are not of the `current` format have no opening, and may pass `max_rate`."""
    problem, track = view.problem, held(track)
    price = problem.rules.cost(problem.per_agent(1))
    cap = _cap(view, track, 1.0, current) * price
    # No round could take more, and an unlimited budget would swamp every input.
    most = cap.sum()
    most = most if problem.round_budget is None else jnp.minimum(most, problem.round_budget)
    money = jnp.minimum(view.budget_left, most * view.rounds_left)
    beats, even = timer.beats(problem.horizon, current), _is_even(track, view)
    later = jnp.where(even, view.rounds_left - 1, (view.rounds_left > beats).sum())
    needed = held(divide(money, most))
    due = timer.is_beat(view.round, problem.horizon, beats) | (needed > later) | even
    funds = Funds(price, cap, most, money, jnp.maximum(later + 1, needed))
    spend = partial(_spend, parameters, track, standing, view, funds, overruled, current)
    spent, timing = lax.cond(in_any_run(due), spend, lambda: (0 * cap, timer.no_timing()))
    return due * spent / price, timing


def _is_even(track: TrackerState, view: View) -> Array:
    return (track.satiation > SATIATED) & (view.problem.rules.unit is None)


def _cap(view: View, track: TrackerState, caution: Any, current: Array) -> Array:
    estimate, lower, upper = held(view.belief)
    kept = track.rested * jnp.maximum(caution, 1)
    response = jnp.where(current, kept, track.heads.response * caution)
    # One who seems not to respond must not seem to take any effort.
    return view.cap_at(jnp.clip(estimate * jnp.maximum(response, 0.3), lower, upper))


def _spend(
    parameters: Parameters,
    track: TrackerState,
    standing: Array,
    view: View,
    funds: Funds,
    overruled: Array,
    current: Array,
) -> tuple[Array, timer.Timing]:
    """It drafts an allocation, forecasts where that would leave people, and amends it."""
    even, odd = _is_even(track, view), oddities(track, view, funds)
    own, returns, common = present(track, standing, view, funds)
    hidden = jax.nn.relu(layer(parameters, "see", own, returns, track.memory))
    whole = jax.nn.relu(layer(parameters, "survey", pooled(hidden), common, track.shared, odd))
    whole = whole + jax.nn.relu(layer(parameters, "think", whole))
    directions = layer(parameters, "direct", whole)[:, None]
    draft, amend, bias, by_return, by_trial = jnp.split(directions, np.cumsum(_DIRECTIONS[:-1]))
    outcome, preferences = view.problem.outcome, timer.no_timing().preferences
    pace = layer(parameters, PACE, whole)[shape_of(outcome) + SHAPES * even]
    odds = jnp.exp(jnp.clip(pace, -_MOST_PACE, _MOST_PACE)).astype(float)
    share = odds / (odds + funds.chances - 1)
    if outcome.follows_worst:
        preferences = timer.preferences(parameters, whole, common, track.shared, odd)
        burst = (timer.choice(preferences, overruled) * narrow(timer.BURSTS)).sum()
        share = jnp.maximum(share, burst * ~even)
    amount = view.paced(funds.money * share)

    score = (hidden * draft).sum(axis=0) + (returns * by_return).sum(axis=0)
    # The more satiation there is, the more alike the best doses are.
    sharpness = 1 / (1 + track.satiation * even)
    drafted = _share_out(held(score * sharpness), held(funds.cap), held(amount), 1)
    tried = foreseen(track, view, funds, drafted)
    hidden = jax.nn.relu(layer(parameters, "weigh", hidden, tried) + bias)
    score += (hidden * amend).sum(axis=0) + (tried * by_trial).sum(axis=0)
    caution = 1 + 0.6 * squash(layer(parameters, "amend", hidden)[0])
    cap = _cap(view, track, caution, current) * funds.price
    spent = _share_out(score * sharpness, cap, amount, 6)
    spent = jnp.where(current, opened(spent, view, cap, funds.money), spent)
    return spent, timer.Timing(preferences, pace)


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
        slope = held((share * each * (1 - each)).sum() / (total * rest))
        step = jnp.log(full / (1 - full) * rest / total) / jnp.maximum(slope, 0.05)
        return level * jnp.exp(jnp.clip(step, -_LONGEST_STEP, _LONGEST_STEP))

    fixed = held((weight, full, share))
    level = fixed[1] / (1 - fixed[1]) / ((fixed[2] * fixed[0]).sum() + 1e-20)
    level = lax.fori_loop(0, turns, lambda _, level: newton(level, *fixed), level)
    # One step from the solution gives its derivative.
    money = cap * filled(newton(held(level), weight, full, share), weight)
    return jnp.minimum(money * divide(amount, money.sum()), cap)
