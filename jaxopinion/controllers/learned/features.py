"""What the chooser is shown: of each agent, of the run, and of where a draft would leave people."""

from contextlib import suppress
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.controllers.learned.layers import (
    held,
    narrow,
    pooled,
    root,
    side_by_side,
    soft_log,
    squash,
)
from jaxopinion.controllers.learned.tracker import Heads, TrackerState, size_of
from jaxopinion.controllers.opening import SATIATED
from jaxopinion.controllers.protocol import View
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model import outcomes, steps
from jaxopinion.model.problem import Problem
from jaxopinion.model.scene import own_scene
from jaxopinion.model.settings import is_built_in
from jaxopinion.numerics.arrays import divide, largest

# The logarithm of the size counts up to here, so that a huge network is only a large one.
_LARGE = 200
_THRESHOLD_WIDTH = 0.05
# The network tells so many shapes of outcome apart, however many outcomes there are.
SHAPES = 3


def shape_of(outcome: outcomes.Outcome) -> int:
    return 0 if outcome.follows_worst else 2 if outcome.counts_heads else 1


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


class Funds(NamedTuple):
    """In money: a unit of effort and the cap for each agent, the most for a round, and the rest."""

    price: Array
    cap: Array
    most: Array
    money: Array
    # The rounds over which to spread it.
    chances: Array


def present(
    track: TrackerState, standing: Array, view: View, funds: Funds
) -> tuple[Array, Array, Array]:
    """Of each agent; the logarithms of its returns on money; and of the run."""
    problem, heads, (price, cap, most, money, chances) = view.problem, track.heads, funds
    soon = _talk(problem, heads, track.deviation)
    pull = _pull(problem, soon, track.start)
    gap, estimate = jnp.abs(problem.rules.miss(track.deviation)), view.belief.estimate
    scale, response = size_of(gap), heads.response * estimate / price
    spread, reach = root(gap.var()) + 0.01 * scale, response * cap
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
        *(shape_of(problem.outcome) == shape for shape in range(SHAPES)), 1 / left,
        soft_log(left / 6), left == 2, left == 3, 1 / (view.round + 1), view.round == 0,
        soft_log(2 * each), squash(2 * each),
        soft_log(8 * each / chances), soft_log(divide(money, cap.sum())),
        divide(money, most * chances), squash(noise / scale * 4), squash(noise / spread),
        soft_log(4 * spread / scale), soft_log(2 * scale), jnp.log(min(len(gap), _LARGE) / 40),
        soft_log(10 * dose.mean()), squash((estimate * track.had).mean()),
        pooled(heads.response) - 1, 10 * pooled(heads.fade),
        *map(pooled, (heads.settled, heads.direct, heads.near)),
    ]  # fmt: skip
    return side_by_side(gap, own), _log(side_by_side(gap, returns)), side_by_side(scale, common)


def oddities(track: TrackerState, view: View, funds: Funds) -> Array:
    """Of the run. Each is 0 in an ordinary campaign."""
    gap = view.problem.rules.miss(track.deviation)
    found = [
        track.sated, track.satiation > SATIATED, 0.9 - view.problem.max_rate,
        1 - jnp.abs(gap.mean()) / (jnp.abs(gap).mean() + 1e-12), (funds.cap == 0).mean() * 4,
    ]  # fmt: skip
    return side_by_side(track.sated, found)


def foreseen(track: TrackerState, view: View, funds: Funds, drafted: Array) -> Array:
    """Where the draft leaves each agent after up to two rounds, and what more would then do."""
    problem, heads, last = view.problem, track.heads, view.rounds_left == 1
    push = heads.response * view.belief.estimate * track.felt(drafted / funds.price, problem)
    soon = _talk(problem, heads, track.deviation + steps.shift_of(push, track.deviation))
    later = jnp.where(last, soon, _talk(problem, heads, soon))
    pull = _pull(problem, later, track.start)
    sway = jnp.where(last, pull, _talk_back(problem.mixing, heads, pull))
    gap = jnp.abs(problem.rules.miss(later))
    features = [
        _log(_talk_back(problem.mixing, heads, sway)), soft_log(pull), _margin(problem, later),
        divide(drafted, funds.cap), 2 * gap / (largest(gap) + 1e-12) - 1,
        _log(jnp.abs(soon) / size_of(soon)),
    ]  # fmt: skip
    return side_by_side(gap, features)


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


def _pull(problem: Problem, deviation: Array, start: Array) -> Array:
    """How much each agent counts for the outcome, at a mean of 1."""
    gap = jnp.abs(problem.rules.miss(deviation))
    if problem.outcome.follows_worst:
        weight = jnp.exp(2 * (gap - gap.max()) / (root(gap.var()) + 0.01 * size_of(gap)))
    elif problem.outcome.counts_heads:
        weight = (1 + (outcomes.margin(problem, deviation) / (2 * _THRESHOLD_WIDTH)) ** 2) ** -2
    else:
        weight = (gap > 0) + 1e-9
        if not (is_built_in(problem.outcome) and problem.outcome.is_distance):
            # By its slope. If that needs the world's state, all count alike, as for the mean.
            with suppress(outcomes.NoStateError):
                scene = own_scene(problem, start)
                slope = jax.grad(problem.outcome.at)(deviation, scene, (None, None))
                gain = jnp.maximum(jnp.nan_to_num(slope * jnp.sign(deviation)), 0)
                weight = held(divide(gain, gain.max())) + 1e-9
    return weight / weight.mean()


def _margin(problem: Problem, deviation: Array) -> Array | float:
    if not problem.outcome.counts_heads:
        return 0.0
    return squash(outcomes.margin(problem, deviation) / (2 * _THRESHOLD_WIDTH))


def _log(ratio: Array) -> Array:
    return jnp.log(jnp.maximum(narrow(ratio), 0) + 0.03) / 2
