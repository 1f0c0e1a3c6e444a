"""A network that says what share of the money to spend now, and on whom."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopinion.controllers.learned.layers import (
    Parameters,
    layer,
    narrow,
    pooled,
    side_by_side,
    soft_log,
    squash,
)
from jaxopinion.controllers.learned.tracker import MEMORY, SHARED, Heads, Track, size_of
from jaxopinion.controllers.protocol import View
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model import outcomes, steps
from jaxopinion.model.outcome_names import OUTCOMES
from jaxopinion.model.problem import Problem
from jaxopinion.numerics.arrays import divide, in_any_run, largest

_HIDDEN, _WIDE, _RETURNS, _TRIED = 24, 64, 5, 6
# What the whole run tells the agents: two weights for their features, a bias, and two for returns.
_DIRECTIONS = (_HIDDEN, _HIDDEN, _HIDDEN, _RETURNS, _TRIED)
PACE = "pace"
SIZES = {
    "see": (18 + _RETURNS + MEMORY, _HIDDEN),
    "survey": (_HIDDEN + 27 + SHARED, _WIDE),
    "think": (_WIDE, _WIDE),
    "direct": (_WIDE, sum(_DIRECTIONS)),
    PACE: (_WIDE, len(OUTCOMES)),
    "weigh": (_HIDDEN + _TRIED, _HIDDEN),
    "amend": (_HIDDEN, 1),
}
# Effort works best in bursts. After the first round it is given with this many rounds left, unless
# those could not take the money.
_BEATS = np.array([1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 48])
# With no haste the plan is eager: a little at first, and a burst by these log-odds soon after.
_EAGER = 2.5
# The logarithm of the size counts up to here, so that a huge network is only a large one.
_LARGE = 200
_THRESHOLD_WIDTH = 0.05
_LONGEST_STEP = 3.0


def standing_of(problem: Problem) -> Array:
    """What never changes of each agent: its openness, and its weight in others' opinions."""
    mixing, ones = problem.mixing, problem.per_agent(1)

    def back(_: Array, weight: Array) -> Array:
        lent = mixing.openness * weight
        return weight - lent + mixing.listen_transposed(lent)

    few = lax.fori_loop(0, 4, back, ones)
    many = lax.fori_loop(0, 16, back, few)
    weights = (mixing.listen_transposed(ones), few, many, mixing.influence(8))
    focus = divide(mixing.squared_degree, mixing.degree**2)
    return side_by_side(ones, [*weights, 2 * mixing.openness - 1, focus])


class _Purse(NamedTuple):
    """In money: a unit of effort and the cap for each agent, the most for a round, and the rest."""

    price: Array
    cap: Array
    most: Array
    money: Array
    # The rounds over which to spread it.
    chances: Array


def choose(
    parameters: Parameters, track: Track, standing: Array, view: View
) -> tuple[Array, Array]:
    """The effort; and the haste, which moves the log-odds of spending now from the eager plan's."""
    problem, track = view.problem, lax.stop_gradient(track)
    price = problem.rules.cost(problem.per_agent(1))
    cap = _cap(view, track.heads.response) * price
    # No round could take more, and an unlimited budget would swamp every input.
    most = cap.sum()
    most = most if problem.round_budget is None else jnp.minimum(most, problem.round_budget)
    money = jnp.minimum(view.budget_left, most * view.rounds_left)
    later, needed = (view.rounds_left > _BEATS).sum(), lax.stop_gradient(divide(money, most))
    due = (view.round == 0) | (view.rounds_left == _BEATS).any() | (needed > later)
    purse = _Purse(price, cap, most, money, jnp.maximum(later + 1, needed))
    spend = partial(_spend, parameters, track, standing, view, purse)
    spent, haste = lax.cond(in_any_run(due), spend, lambda: (0 * cap, narrow(0)))
    return due * spent / price, due * haste


def _has_watched(view: View) -> Array:
    return 8 * view.round >= view.problem.horizon


def _cap(view: View, response: Array) -> Array:
    estimate, lower, upper = lax.stop_gradient(view.belief)
    # One who seems not to respond must not seem to take any effort.
    return view.cap_at(jnp.clip(estimate * jnp.maximum(response, 0.3), lower, upper))


def _spend(
    parameters: Parameters, track: Track, standing: Array, view: View, purse: _Purse
) -> tuple[Array, Array]:
    """It drafts an allocation, forecasts where that would leave people, and amends it."""
    own, returns, common = _inputs(track, standing, view, purse)
    hidden = jax.nn.relu(layer(parameters, "see", own, returns, track.memory))
    whole = jax.nn.relu(layer(parameters, "survey", pooled(hidden), common, track.shared))
    whole = whole + jax.nn.relu(layer(parameters, "think", whole))
    directions = layer(parameters, "direct", whole)[:, None]
    draft, amend, bias, by_return, by_trial = jnp.split(directions, np.cumsum(_DIRECTIONS[:-1]))
    haste = layer(parameters, PACE, whole)[list(OUTCOMES).index(view.problem.outcome.aim)]
    haste = 8 * squash(haste / 6)
    odds = jnp.exp(haste + _EAGER * _has_watched(view)).astype(float)
    amount = view.paced(purse.money * odds / (odds + purse.chances - 1))

    score = (hidden * draft).sum(axis=0) + (returns * by_return).sum(axis=0)
    drafted = _share_out(*lax.stop_gradient((score, purse.cap, amount)), 1)
    tried = _tried(track, view, purse, drafted)
    hidden = jax.nn.relu(layer(parameters, "weigh", hidden, tried) + bias)
    score += (hidden * amend).sum(axis=0) + (tried * by_trial).sum(axis=0)
    caution = 1 + 0.6 * squash(layer(parameters, "amend", hidden)[0])
    cap = _cap(view, track.heads.response * caution) * purse.price
    return _share_out(score, cap, amount, 6), haste


def _talk(problem: Problem, heads: Heads, deviation: Array) -> Array:
    """The tracker's talk, with its near voice taken as the direct one."""
    mixing, opinion = problem.mixing, deviation + (0 if problem.drift is None else problem.target)
    direct = (heads.direct + heads.near / 2) * mixing.openness
    settled = heads.settled * (mixing.apply(opinion) - opinion)
    return deviation + settled + direct * (mixing.listen(opinion) - opinion)


def _talk_back(mixing: Mixing, heads: Heads, weight: Array) -> Array:
    """The transpose of `_talk`."""
    direct = (heads.direct + heads.near / 2) * mixing.openness * weight
    settled = heads.settled * weight
    heard = mixing.apply_transposed(settled) + mixing.listen_transposed(direct)
    return weight - settled - direct + heard


def _pull(problem: Problem, deviation: Array) -> Array:
    """How much each agent counts for the outcome, at a mean of 1."""
    gap = jnp.abs(problem.rules.miss(deviation))
    if problem.outcome.aim == "max":
        weight = jnp.exp(2 * (gap - gap.max()) / (gap.std() + 0.01 * size_of(gap)))
    elif problem.outcome.aim == "share":
        weight = (1 + (outcomes.margin(problem, deviation) / (2 * _THRESHOLD_WIDTH)) ** 2) ** -2
    else:
        weight = (gap > 0) + 1e-9
    return weight / weight.mean()


def _margin(problem: Problem, deviation: Array) -> Array | float:
    if problem.outcome.aim != "share":
        return 0.0
    return squash(outcomes.margin(problem, deviation) / (2 * _THRESHOLD_WIDTH))


def _log(ratio: Array) -> Array:
    return jnp.log(jnp.maximum(narrow(ratio), 0) + 0.03) / 2


def _inputs(track: Track, standing: Array, view: View, purse: _Purse) -> tuple[Array, Array, Array]:
    """Of each agent; the logarithms of its returns on money; and of the run."""
    problem, heads, (price, cap, most, money, chances) = view.problem, track.heads, purse
    soon = _talk(problem, heads, track.deviation)
    pull = _pull(problem, soon)
    gap, estimate = jnp.abs(problem.rules.miss(track.deviation)), view.belief.estimate
    scale, response = size_of(gap), heads.response * estimate / price
    spread, reach = gap.std() + 0.01 * scale, response * cap
    sway = _talk_back(problem.mixing, heads, pull)
    returns = (gap / scale, divide(response, response.mean()), sway, *standing[2:4])

    at_best = soon - jnp.minimum(reach, 1) * track.deviation * (1 - problem.mixing.openness)
    dose = estimate * track.effort
    own = [
        *map(soft_log, standing[:4]), *standing[4:],
        *(_margin(problem, each) for each in (track.deviation, soon, at_best)),
        2 * squash((gap - gap.mean()) / spread / 2),
        squash(track.side * (track.deviation - soon) / spread),
        gap / (largest(gap) + 1e-12), soft_log(pull), squash(reach), squash(8 * track.doubt),
        squash(dose), squash(estimate * track.had), track.side * track.deviation > 0,
    ]  # fmt: skip
    left, noise = view.rounds_left, 0.0 if problem.noise is None else problem.noise
    each = money * (estimate / price).mean() / len(gap)
    common = [
        *(problem.outcome.aim == aim for aim in OUTCOMES), 1 / left, soft_log(left / 6), left == 2,
        left == 3, 1 / (view.round + 1), view.round == 0, _has_watched(view),
        soft_log(2 * each), squash(2 * each),
        soft_log(8 * each / chances), soft_log(divide(money, cap.sum())),
        divide(money, most * chances), squash(noise / scale * 4), squash(noise / spread),
        soft_log(4 * spread / scale), soft_log(2 * scale), jnp.log(min(len(gap), _LARGE) / 40),
        soft_log(10 * dose.mean()), squash((estimate * track.had).mean()),
        pooled(heads.response) - 1, 10 * pooled(heads.fade),
        *map(pooled, (heads.settled, heads.direct, heads.near)),
    ]  # fmt: skip
    return side_by_side(gap, own), _log(side_by_side(gap, returns)), side_by_side(scale, common)


def _tried(track: Track, view: View, purse: _Purse, drafted: Array) -> Array:
    """Where the draft leaves each agent after up to two rounds, and what more would then do."""
    problem, heads, last = view.problem, track.heads, view.rounds_left == 1
    push = heads.response * view.belief.estimate * drafted / purse.price
    soon = _talk(problem, heads, track.deviation + steps.shift_of(push, track.deviation))
    later = jnp.where(last, soon, _talk(problem, heads, soon))
    pull = _pull(problem, later)
    sway = jnp.where(last, pull, _talk_back(problem.mixing, heads, pull))
    gap = jnp.abs(problem.rules.miss(later))
    features = [
        _log(_talk_back(problem.mixing, heads, sway)), soft_log(pull), _margin(problem, later),
        divide(drafted, purse.cap), 2 * gap / (largest(gap) + 1e-12) - 1,
        _log(jnp.abs(soon) / size_of(soon)),
    ]  # fmt: skip
    return side_by_side(gap, features)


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
