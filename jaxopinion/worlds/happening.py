"""What any world does after the push, and what it lets the planner see."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model import steps
from jaxopinion.model.dynamics import settle_again
from jaxopinion.worlds.any_of import AnyOf
from jaxopinion.worlds.protocol import World, habits_of
from jaxopinion.worlds.scene import Scene, Stream, pair_chance, stream_key


def advance(world: World, pushed: Array, scene: Scene, recall: Any) -> tuple[Array, Any]:
    """From the deviation after the push to the next round's, and the solver's `recall`."""
    habits, target = habits_of(world), scene.problem.target
    round = jnp.maximum(scene.round - scene.fading_from, 0).astype(pushed.dtype)
    scene = scene._replace(left_open=steps.left_open(habits, round))
    deviation, recall = _talk(world, scene, steps.faded(habits, pushed, scene.start), recall)
    if world.shock is not None:
        shocked = deviation + target + world.shock * scene.normal(Stream.SHOCK)
        deviation = _within_scale(shocked) - target
    return deviation, recall


def _talk(world: World, scene: Scene, pushed: Array, recall: Any) -> tuple[Array, Any]:
    if isinstance(world, AnyOf):
        talks = [partial(_talk, each, scene) for each in world.talks]
        return lax.switch(world.which.astype(int), talks, pushed, recall)
    if world.talks_by_v:
        # On deviations, small errors keep their precision.
        return settle_again(scene.problem, pushed, recall)
    target = scene.problem.target
    return _within_scale(world.talk(pushed + target, scene)) - target, recall


def answers(
    world: World, deviation: Array, noise: Array | None, scene: Scene
) -> tuple[Array | None, Array | None]:
    """The deviations reported, or None if exact; and who answers, or None if all do."""
    problem, reported = scene.problem, None
    if problem.noise is not None and noise is not None:
        reported = deviation + problem.noise * problem.mask(problem.column(noise))
    if world.levels is not None:
        reported = on_points(
            deviation if reported is None else reported, problem.target, world.levels
        )
    if world.response_rate is None:
        return reported, None
    answered = scene.uniform(Stream.RESPONSE) < world.response_rate
    return reported, jnp.broadcast_to(answered, deviation.shape)


def on_points(deviation: Array, target: Array, levels: Any) -> Array:
    """Rounded to a scale with that many points. With under two, it is left as it is."""
    rounded = jnp.round(_within_scale(deviation + target) * (levels - 1))
    return jnp.where(levels > 1, rounded / jnp.maximum(levels - 1, 1) - target, deviation)


def shown(world: World, mixing: Mixing, seed: Array) -> Mixing:
    """The graph as the planner has it."""
    whole = mixing if mixing.distrust is None else replace(mixing, distrust=None)
    if not world.hides_graph:
        return whole
    share = 0 if world.hidden_ties is None else world.hidden_ties

    def thinned() -> Mixing:
        openness = jnp.where(world.hidden_openness, mixing.openness.mean(), mixing.openness)
        marks = jnp.zeros(mixing.size, jnp.uint32)
        if world.hidden_ties is not None:
            key = stream_key(seed, Stream.HIDDEN_TIES, 0)
            marks = jax.random.bits(key, marks.shape, marks.dtype)
        return mixing.thinned(lambda a, b: pair_chance(a, b) > share, marks, openness)

    if isinstance(world, AnyOf):
        return lax.cond(share + world.hidden_openness > 0, thinned, lambda: whole)
    return thinned()


def _within_scale(opinion: Array) -> Array:
    # Unlike a clip, this keeps a NaN, and the whole gradient at the ends.
    return jnp.where(opinion < 0, 0, jnp.where(opinion > 1, 1, opinion))
