"""Plays plans through worlds drawn from an outlook, and back again for their gradient.

A plan is a table of what to spend, stages by agents. Several are played at once, on a last axis.
"""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import Partial

from jaxopinion.controllers.planning.stages import Stages
from jaxopinion.estimators.filtering.forecast import Unknowns
from jaxopinion.estimators.protocol import Outlook
from jaxopinion.model import steps
from jaxopinion.model.problem import Problem
from jaxopinion.model.scene import Scene, Tally, own_scene
from jaxopinion.model.talk import Talk, habits_in
from jaxopinion.model.tally import first_tally, tallied
from jaxopinion.numerics.arrays import Operator, divide, product, written_out

# A longer stage is rehearsed with this many rounds of talk.
LONGEST_TALK = 8
# Of the smooth step that stands for a threshold.
_STEP_WIDTH = 0.03
# Deviations, with what has been added up on the way to them.
Standing = tuple[Array, Tally]


@jax.custom_vjp
def _with_transpose(forward: Partial, backward: Partial, values: Array) -> Array:
    return forward(values)


_with_transpose.defvjp(
    lambda forward, backward, values: (forward(values), backward),
    lambda backward, pull: (None, None, backward(written_out(pull))),
)


def _reversible_spread(talk: Talk) -> Operator:
    """JAX's own transposes are a scatter, and a product that XLA does not tile. Both are slow."""
    if talk.matrices is None:
        backward = Partial(type(talk.mixing).audience_sum, talk.mixing)
    else:
        backward = Partial(product, talk.matrices.T)
    return partial(_with_transpose, Partial(Talk.spread, talk), backward)


def _for_either_talk(method: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles it with bounded confidence and without, so that the rest of a search is shared."""

    @wraps(method)
    def chosen(self: "Rehearsal", *given: Any) -> Any:
        if isinstance(self.bounded, bool):
            return method(self, *given)
        ways = (partial(method, self._replace(bounded=each), *given) for each in (True, False))
        return lax.cond(self.bounded, *ways)

    return chosen


class Rehearsal(NamedTuple):
    problem: Problem
    talk: Talk
    stages: Stages
    # The stage that begins now.
    now: Array
    outlook: Outlook
    # The most to spend in one round. A stage that has more gives the rest in its later rounds.
    cap: Array
    # Whether confidence is rehearsed, which costs a pass over the ties.
    bounded: bool | Array
    # How much more effort will achieve in later stages, when more is known.
    premium: Array
    # Whether each stage gives equal doses in all its rounds, as satiation calls for.
    even: bool | Array = False

    def _scene(self, tally: Tally) -> Scene:
        return own_scene(self.problem, self.outlook.start)._replace(tally=tally)

    def _scores(self, final: Standing, power: Array | None = None) -> Array:
        """For each column, the loss. With `power`, a norm stands for the largest error."""
        problem, (deviation, tally) = self.problem, final
        # A one-sided goal can be met exactly, and one world where it is must not outweigh all.
        tiny = float(jnp.finfo(deviation.dtype).tiny)
        floor = tiny**0.5 if problem.rules.sides is None else 1e-3
        width: Any = _STEP_WIDTH
        if problem.unreported is not None and problem.noise is not None:
            # A real campaign counts answers. This logistic step is as wide as their noise.
            width = jnp.hypot(width, problem.noise / 1.7)
        return problem.outcome.loss(deviation, self._scene(tally), (power, width), floor)

    @_for_either_talk
    def errors(self, plans: Array, worlds: Unknowns) -> Array:
        """Each plan's score, averaged over the worlds."""
        return _by_plan(self._scores(self._forward(*self._columns(plans, worlds))[0]), plans)

    @_for_either_talk
    def slopes(self, plans: Array, worlds: Unknowns, sharpness: Array) -> tuple[Array, Array]:
        """The gradient of the same, with a p-norm for the largest error; and the scores."""
        columns, world = self._columns(plans, worlds)
        final, entries, tape = self._forward(columns, world, sharpness)
        pull = jax.grad(lambda final: self._scores(final, sharpness).sum())(final)
        spread = _reversible_spread(self.talk)

        def one_stage(back: Array, state: Any) -> Any:
            (pull, tiring, slopes), stage = state, self.stages.used - 1 - back
            rounds = self._rounds(stage)

            def one_round(back: Array, pull: Standing) -> Standing:
                taped = jax.tree.map(lambda each: each[stage, rounds - 1 - back], tape)
                talk = partial(self._round, world, stage, sharpness, spread=spread)
                return jax.vjp(talk, final if tape is None else taped)[1](pull)[0]

            pull, on_tally = lax.fori_loop(0, rounds, one_round, pull)
            pushing = jax.vjp(partial(self._push, world, stage), *entries[stage], columns[stage])
            pull, tiring, slope = pushing[1]((pull, tiring))
            return (
                (pull, on_tally),
                tiring,
                lax.dynamic_update_index_in_dim(slopes, slope, stage, 0),
            )

        state = (pull, jnp.zeros_like(pull[0]), jnp.zeros_like(columns))
        slopes = lax.fori_loop(0, self.stages.used - self.now, one_stage, state)[2]
        return slopes.reshape(*plans.shape, -1).mean(axis=3), _by_plan(self._scores(final), plans)

    def _columns(self, plans: Array, worlds: Unknowns) -> tuple[Array, Unknowns]:
        """Every plan in every world."""
        tiled = Unknowns(*(jnp.tile(part, plans.shape[2]) for part in worlds))
        return jnp.repeat(plans, worlds.deviation.shape[1], axis=2), tiled

    @property
    def _most_rounds(self) -> int:
        return min(self.stages.longest or LONGEST_TALK, LONGEST_TALK)

    def _rounds(self, stage: Array) -> Array | int:
        most = self._most_rounds
        return 1 if most == 1 else jnp.minimum(self.stages.length[stage], most)

    def _push(
        self, world: Unknowns, stage: Array, deviation: Array, had: Array, effort: Array
    ) -> Any:
        cap, price = self.cap[:, None], self.problem.rules.price
        if price is not None:
            effort, cap = effort / price[:, None], cap / price[:, None]
        habits, h = habits_in(world.habits, self.problem.effort_weight), world.susceptibility
        if self.problem.rules.unit is not None:
            # A part of a unit stands for the chance of a whole one.
            habits = habits._replace(satiation=habits.satiation * (effort > 1))
        worth = 1 + self.premium * (stage > self.now)
        effort, cap = effort * worth, cap * jnp.maximum(worth, 1)
        # Plans often lie at the cap, and rounding must not decide which slope they get.
        first = jnp.where(effort <= cap * (1 + 16 * jnp.finfo(cap.dtype).eps), effort, cap)
        if self._most_rounds > 1:
            first = jnp.where(self.even, effort / jnp.maximum(self.stages.length[stage], 1), first)
            cap = jnp.where(self.even, first + 1e-4 * cap, cap)
        deviation = deviation + steps.shift_of(h * steps.felt(habits, first, had), deviation)
        if self._most_rounds > 1:
            # The rest comes in later rounds, whose pushes compound.
            later = h * steps.felt(habits, cap, had + cap) * divide(1.0, cap) * (effort - first)
            deviation = deviation / (1 + later * (1 + later / 2))
        return deviation, had + effort

    def _talk(self, world: Unknowns, pushed: Array, spread: Operator | None = None) -> Array:
        habits = habits_in(world.habits)
        pushed = steps.faded(habits, pushed, self.outlook.start[:, None])
        opinion = self.talk.opinions(pushed)
        voices = self.talk.voices(opinion, spread)
        if self.bounded:
            voices = voices._replace(direct=self.talk.from_near(opinion, habits.confidence))
        return steps.exchange(pushed, world.openness, voices.blend(habits))

    def _round(
        self, world: Unknowns, stage: Array, power: Any, now: Standing, spread: Any = None
    ) -> Standing:
        deviation, stands_for = self._talk(world, now[0], spread), self.stages.length[stage]
        rounds = (stands_for / self._rounds(stage)).astype(deviation.dtype)
        return deviation, tallied(deviation, self._scene(now[1]), (power, _STEP_WIDTH), rounds)

    def _forward(self, columns: Array, world: Unknowns, power: Any = None) -> tuple[Any, ...]:
        """How things end, what each stage began with, and each round that is not linear."""
        shape, dtype = columns.shape[1:], columns.dtype

        def one_stage(stage: Array, state: Any) -> Any:
            (deviation, tally), had, entries, tape = state
            entries = lax.dynamic_update_index_in_dim(
                entries, jnp.stack([deviation, had]), stage, 0
            )
            deviation, had = self._push(world, stage, deviation, had, columns[stage])

            def one_round(round: Array, state: Any) -> Any:
                now, tape = state

                def written(tape: Array, part: Array) -> Array:
                    at = (jnp.asarray(k, jnp.int32) for k in (stage, round, *[0] * part.ndim))
                    return lax.dynamic_update_slice(tape, part[None, None], tuple(at))

                tape = tape and jax.tree.map(written, tape, now)
                return self._round(world, stage, power, now), tape

            now, tape = lax.fori_loop(0, self._rounds(stage), one_round, ((deviation, tally), tape))
            return now, had, entries, tape

        entries, tape = jnp.zeros((len(columns), 2, *shape), dtype), None
        start = (world.deviation, first_tally(self.problem, world.deviation))
        if self.bounded or jax.tree.leaves(start[1]):
            rounds = (len(columns), self._most_rounds)
            tape = jax.tree.map(lambda part: jnp.zeros((*rounds, *part.shape), dtype), start)
        state = (start, jnp.broadcast_to(self.outlook.had[:, None], shape), entries, tape)
        final, _, entries, tape = lax.fori_loop(self.now, self.stages.used, one_stage, state)
        return final, entries, tape


def _by_plan(scores: Array, plans: Array) -> Array:
    return scores.reshape(plans.shape[2], -1).mean(axis=1)
