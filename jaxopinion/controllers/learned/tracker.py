"""A learned filter. It forecasts each survey by the steps of a round, and corrects itself.

Recurrent cells, one for each agent and one for the run, set the forecast's numbers and the gains.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxopinion.controllers.learned.layers import (
    Parameters,
    gate,
    held,
    layer,
    narrow,
    pooled,
    root,
    side_by_side,
    soft_log,
    squash,
)
from jaxopinion.controllers.protocol import View
from jaxopinion.model import steps
from jaxopinion.model.problem import Problem
from jaxopinion.model.talk import talk_of
from jaxopinion.numerics.arrays import divide

MEMORY, SHARED, _HIDDEN, _HEADS = 8, 32, 24, 6
SIZES = {
    "sense": (24 + MEMORY + 3, _HIDDEN),
    "pool": (_HIDDEN + 19 + SHARED + 3, 64),
    "shared": (64, 2 * SHARED),
    "broadcast": (SHARED, _HIDDEN + _HEADS + 2),
    "remember": (_HIDDEN, 2 * MEMORY + 5),
    "own heads": (MEMORY, _HEADS),
}
# The gap across which the third voice is heard.
_NEAR = 0.27
_MOST_SATED = 3.0


class Heads(NamedTuple):
    """For each agent: its response against the estimate, its fade, and its ear for each voice."""

    response: Array
    fade: Array
    settled: Array
    direct: Array
    near: Array
    crowd: Array


class TrackerState(NamedTuple):
    # Deviations: as filtered, as forecast before the survey, and at the start.
    deviation: Array
    forecast: Array
    start: Array
    memory: Array
    shared: Array
    heads: Heads
    # Each agent's h against the estimate, and the variance of that.
    relative_h: Array
    doubt: Array
    # The response before fatigue, and log(1 + satiation).
    rested: Array
    sated: Array
    # Of the last round, and of all so far.
    effort: Array
    had: Array
    answered: Array

    @property
    def side(self) -> Array:
        """The sign of most deviations. Inputs are turned by it, so that down is as up."""
        return jnp.where(self.start.sum() > 0, 1, -1)

    @property
    def satiation(self) -> Array:
        return jnp.expm1(jnp.clip(self.sated, 0, _MOST_SATED))

    def felt(self, effort: Array, problem: Problem) -> Array:
        habits = steps.Habits(satiation=self.satiation, weight=problem.effort_weight)
        return steps.felt(habits, effort, 0.0)


def first_track(problem: Problem) -> TrackerState:
    zero = problem.per_agent(0)
    memory, shared = (narrow(jnp.zeros(shape)) for shape in ((MEMORY, len(zero)), SHARED))
    heads = Heads(*[narrow(zero)] * _HEADS)
    learned = (zero + 1, zero, narrow(zero), narrow(0))
    return TrackerState(zero, zero, zero, memory, shared, heads, *learned, zero, zero, zero + 1)


def size_of(values: Array) -> Array:
    """The root mean square, kept above zero."""
    return held(root((values**2).mean()) + 1e-12)


def follow(parameters: Parameters, track: TrackerState, view: View, weight: Array) -> TrackerState:
    """The track after the survey that opens this round. Fatigue counts effort by `weight`."""
    problem, mixing, first = view.problem, view.problem.mixing, view.round == 0
    reported, belief = held((view.deviation, view.belief))
    forecast, moves = _forecast(track, problem, belief.estimate)
    opinions = reported + problem.target
    forecast = jnp.where(first, opinions.mean() - problem.target, forecast)
    track = track._replace(start=jnp.where(first, reported, track.start))
    doubt = jnp.where(
        first, ((belief.upper - belief.lower) / belief.estimate) ** 2 / 12, track.doubt
    )

    noise = 0.0 if problem.noise is None else problem.noise
    surprise = (reported - forecast) * track.answered
    unit, scale = jnp.hypot(size_of(surprise), noise), size_of(forecast)
    around, turned = mixing.listen(surprise), track.side / unit
    # The slope of an answer in the agent's own h, and the surprise that neighbours do not explain.
    slope = held(moves[0] * (1 - mixing.openness) / unit) * track.answered
    private = surprise - mixing.openness * around
    missed = 3 * squash(surprise * turned / 3)
    causes = side_by_side(reported, [each * turned / 2 for each in moves])
    causes = 2 * squash(causes) * narrow(track.answered * ~first)
    agreement = causes * held(missed)
    own = [
        missed, squash(around * turned), squash(private * turned),
        squash(track.side * forecast / scale), squash(belief.estimate * track.effort),
        squash(belief.estimate * track.had / 2),
        track.answered, 2 * mixing.openness - 1, divide(mixing.squared_degree, mixing.degree**2),
        squash(doubt * slope**2), noise / unit, missed**2 / 3,
    ]  # fmt: skip
    faint = side_by_side(reported, [squash(10 * belief.estimate * track.effort)])
    inputs = (side_by_side(reported, own), causes[:_HEADS], agreement[:_HEADS], track.memory)
    sating = (causes[_HEADS:], agreement[_HEADS:], faint)
    hidden = jax.nn.relu(layer(parameters, "sense", *inputs, *sating))

    low, high = problem.prior
    common = [
        first, 1 / (view.round + 1), noise / unit, soft_log(unit / scale), soft_log(2 * scale),
        (high - low) / (high + low), soft_log(root(opinions.var()) / 0.1),
    ]  # fmt: skip
    evidence = pooled(causes**2)
    # Each is a regression of the surprises on one cause.
    slopes = pooled(agreement) / (evidence + 0.05)
    whole = (pooled(hidden), side_by_side(unit, common), slopes[:_HEADS], evidence[:_HEADS])
    sating = (slopes[_HEADS:], evidence[_HEADS:], held(track.sated)[None])
    pool = jax.nn.relu(layer(parameters, "pool", *whole, track.shared, *sating))
    shared = _updated(track.shared, layer(parameters, "shared", pool))
    spoken = layer(parameters, "broadcast", shared)
    bias, usual, (fatigue, sated) = spoken[:_HIDDEN], spoken[_HIDDEN:-2], spoken[-2:]

    told = layer(parameters, "remember", jax.nn.relu(hidden + bias[:, None]))
    memory, (trust, local, overall, echo, stray) = _updated(track.memory, told[5:]), told[:5]
    trust = gate(2 * trust + 1)
    # An exact answer needs no more than trust, so the others count only beside it.
    others = squash(local) * around + squash(overall) * surprise.mean()
    deviation = forecast + trust * surprise + (1 - trust * track.answered) * others

    # A step of recursive least squares, with the noise and the neighbours' part as the cell says.
    gain = doubt * slope / (doubt * slope**2 + (2 * gate(stray)) ** 2 + 1e-3)
    relative_h = (
        track.relative_h + gain * (private + squash(echo) * mixing.openness * around) / unit
    )
    relative_h = jnp.clip(
        relative_h, belief.lower / belief.estimate, belief.upper / belief.estimate
    )
    level, fade, settled, *voices = layer(parameters, "own heads", memory) + usual[:, None]
    fresh = steps.felt(steps.Habits(fatigue=2 * gate(fatigue - 1) ** 2), 1.0, weight * track.had)
    shares = (0.25 + squash(voice / 2) for voice in (settled + 0.5, *voices[:2]))
    rested, fade = narrow(relative_h) * 2 * gate(level), 0.05 + 0.3 * squash(fade / 2)
    heads = Heads._make([rested * narrow(fresh), fade, *shares, 0.3 * squash(voices[2])])
    start, doubt = jnp.where(first, deviation, track.start), doubt * (1 - gain * slope)
    learned = (relative_h, doubt, rested, sated)
    return TrackerState(deviation, forecast, start, memory, shared, heads, *learned, *track[-3:])


def _updated(memory: Array, told: Array) -> Array:
    opening, content = jnp.split(told, 2)
    return memory + gate(opening) * (2 * squash(content) - memory)


def _forecast(track: TrackerState, problem: Problem, estimate: Array) -> tuple[Array, list[Array]]:
    """Also the move that each head stands for, and last that of satiation."""
    heads, mixing = track.heads, problem.mixing
    dose, given = estimate * track.felt(track.effort, problem), problem.effort_weight * track.effort
    habits = steps.Habits(fade=heads.fade)
    pushed = steps.before_talk(habits, track.deviation, heads.response * dose, track.start)
    # The voices are inputs, and only the heads that weigh them are trained.
    opinion = held(pushed if problem.drift is None else pushed + problem.target)
    near = talk_of(problem).from_near(opinion[:, None], _NEAR)[:, 0]
    gaps = (mixing.listen(opinion) - opinion, near, opinion.mean() - opinion)
    voices = [mixing.apply(opinion) - opinion, *(mixing.openness * gap for gap in gaps)]
    forecast = pushed + sum(share * voice for share, voice in zip(heads[2:], voices))
    by_h = -dose * track.deviation * heads.response / track.relative_h
    by_satiation = 2 * by_h * (1 - given) / (1 + track.satiation * given)
    return forecast, [by_h, 0.2 * (track.start - pushed), *voices, by_satiation]
