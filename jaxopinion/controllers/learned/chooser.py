"""A network that says what share of the money to spend now, and on whom."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.controllers.learned.layers import (
    Parameters,
    layer,
    pooled,
    side_by_side,
    soft_log,
    squash,
)
from jaxopinion.controllers.learned.tracker import MEMORY, SHARED, Heads, Track, size_of
from jaxopinion.controllers.protocol import View
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model import outcomes
from jaxopinion.model.outcome_names import OUTCOMES
from jaxopinion.model.problem import Problem
from jaxopinion.numerics.arrays import divide, largest

_STANDING, _HIDDEN, _SPOKEN, _WIDE, _RETURNS = 6, 24, 6, 64, 6
SIZES = {
    "see": (_STANDING + _RETURNS + 12 + MEMORY, _HIDDEN),
    "survey": (_HIDDEN + 25 + SHARED, _WIDE),
    "think": (_WIDE, _WIDE),
    "direct": (_WIDE, 2 * _HIDDEN + _RETURNS + 1),
    "weigh": (_HIDDEN + _SPOKEN, _HIDDEN),
}
# The logarithm of the size counts up to here, so that a huge network is only a large one.
_LARGE = 200
_THRESHOLD_WIDTH = 0.05
_NEWTON_STEPS, _LONGEST_STEP = 6, 3.0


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


def choose(parameters: Parameters, track: Track, standing: Array, view: View) -> Array:
    problem, track = view.problem, lax.stop_gradient(track)
    price = problem.rules.cost(problem.per_agent(1))
    cap = lax.stop_gradient(view.cap_at(view.belief.estimate)) * price
    # No round could take more, and an unlimited budget would swamp every input.
    most = (
        cap.sum() if problem.round_budget is None else jnp.minimum(cap.sum(), problem.round_budget)
    )
    money = jnp.minimum(view.budget_left, most * view.rounds_left)
    own, returns, common = _inputs(track, standing, view, price, cap, money, most)

    hidden = jax.nn.relu(layer(parameters, "see", jnp.concatenate([own, returns, track.memory], 1)))
    whole = jnp.concatenate([pooled(hidden), common, track.shared])
    whole = jax.nn.relu(layer(parameters, "survey", whole))
    whole = whole + jax.nn.relu(layer(parameters, "think", whole))
    bias, readout, slopes, haste = jnp.split(
        layer(parameters, "direct", whole), [_HIDDEN, 2 * _HIDDEN, 2 * _HIDDEN + _RETURNS]
    )
    # What an agent's listeners are like.
    told = 2 * squash(problem.mixing.listen_transposed(hidden[:, :_SPOKEN].astype(float)) / 2)
    hidden = jax.nn.relu(layer(parameters, "weigh", jnp.concatenate([hidden, told], axis=1)) + bias)
    score = ((hidden * readout).sum(axis=1) + (returns * slopes).sum(axis=1)).astype(float)

    odds = jnp.exp(8 * squash(haste[0] / 4)).astype(float)
    amount = view.paced(money * odds / (odds + view.rounds_left - 1))
    return (
        _share_out(12 * squash((score - score.mean()) / 12), cap, jnp.minimum(amount, most)) / price
    )


def _talk(mixing: Mixing, heads: Heads, opinion: Array) -> Array:
    """The tracker's talk, with its near voice taken as the direct one."""
    direct = (heads.direct + heads.near / 2) * mixing.openness
    settled = heads.settled * (mixing.apply(opinion) - opinion)
    return opinion + settled + direct * (mixing.listen(opinion) - opinion)


def _talk_back(mixing: Mixing, heads: Heads, weight: Array) -> Array:
    """The transpose of `_talk`, for columns."""
    direct = ((heads.direct + heads.near / 2) * mixing.openness)[:, None] * weight
    settled = heads.settled[:, None] * weight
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


def _inputs(
    track: Track, standing: Array, view: View, price: Array, cap: Array, money: Array, most: Array
) -> tuple[Array, Array, Array]:
    """Of each agent; the logarithms of its returns on money; and of the run."""
    problem, mixing, heads = view.problem, view.problem.mixing, track.heads
    targets = 0 if problem.drift is None else problem.target
    soon = _talk(mixing, heads, track.deviation + targets)
    soon, later = soon - targets, _talk(mixing, heads, soon) - targets
    pulls = _talk_back(mixing, heads, jnp.stack([_pull(problem, soon), _pull(problem, later)], 1))
    farther = _talk_back(mixing, heads, pulls[:, 1:])[:, 0]

    gap, estimate = jnp.abs(problem.rules.miss(track.deviation)), view.belief.estimate
    scale, response = size_of(gap), heads.response * estimate / price
    spread, reach = gap.std() + 0.01 * scale, response * cap
    logs = (gap / scale, divide(response, response.mean()), pulls[:, 0], farther, *standing.T[2:4])
    returns = jnp.log(jnp.maximum(side_by_side(gap, logs), 0) + 0.03) / 2

    margins: list[Any] = [0.0] * 4
    if problem.outcome.aim == "share":
        past = [outcomes.margin(problem, each) for each in (track.deviation, soon, later)]
        past.append(past[1] + jnp.minimum(reach, 1) * gap * (1 - mixing.openness))
        margins = [squash(each / (2 * _THRESHOLD_WIDTH)) for each in past]
    dose = estimate * track.effort
    own = [
        *map(soft_log, standing.T[:4]), *standing.T[4:], *margins,
        2 * squash((gap - gap.mean()) / spread / 2),
        squash(track.side * (track.deviation - soon) / spread),
        gap / (largest(gap) + 1e-12), soft_log(_pull(problem, soon)), squash(reach),
        squash(dose), squash(estimate * track.had), track.side * track.deviation > 0,
    ]  # fmt: skip
    left, noise = view.rounds_left, 0.0 if problem.noise is None else problem.noise
    each = money * (estimate / price).mean() / len(gap)
    common = [
        *(problem.outcome.aim == aim for aim in OUTCOMES), 1 / left, soft_log(left / 6), left == 2,
        left == 3, 1 / (view.round + 1), left / problem.horizon, soft_log(2 * each),
        soft_log(12 * each / left), soft_log(divide(money, cap.sum())), divide(money, most * left),
        squash(noise / scale * 4), squash(noise / spread), soft_log(4 * spread / scale),
        soft_log(2 * scale), jnp.log(min(len(gap), _LARGE) / 40), soft_log(10 * dose.mean()),
        squash((estimate * track.had).mean()), pooled(heads.response) - 1, 10 * pooled(heads.fade),
        *map(pooled, (heads.settled, heads.direct, heads.near)),
    ]  # fmt: skip
    return side_by_side(gap, own), returns, side_by_side(scale, common)


def _share_out(score: Array, cap: Array, amount: Array) -> Array:
    """cap·sigmoid(score + level), at the level where that costs `amount`."""
    weight, whole = jnp.exp(score).astype(float), cap.sum()
    full = jnp.clip(divide(amount, whole), 1e-9, 1 - 1e-5)
    share = divide(cap, whole)

    def filled(level: Array, weight: Array) -> Array:
        return weight * level / (1 + weight * level)

    def newton(level: Array, weight: Array, full: Array) -> Array:
        # On the log-odds of the whole, which are nearly linear in the level's logarithm.
        each = filled(level, weight)
        total, rest = (share * each).sum() + 1e-20, (share / (1 + weight * level)).sum() + 1e-20
        slope = lax.stop_gradient((share * each * (1 - each)).sum() / (total * rest))
        step = jnp.log(full / (1 - full) * rest / total) / jnp.maximum(slope, 0.05)
        return level * jnp.exp(jnp.clip(step, -_LONGEST_STEP, _LONGEST_STEP))

    fixed = lax.stop_gradient((weight, full))
    level = fixed[1] / (1 - fixed[1]) / ((share * fixed[0]).sum() + 1e-20)
    level = lax.fori_loop(0, _NEWTON_STEPS, lambda _, level: newton(level, *fixed), level)
    # One step from the solution gives its derivative.
    money = cap * filled(newton(lax.stop_gradient(level), weight, full), weight)
    return jnp.minimum(money * divide(amount, money.sum()), cap)
