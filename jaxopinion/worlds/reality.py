"""A world in one run: how it answers effort, and what it lets the planner see."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.errors import InputError
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model import steps
from jaxopinion.model.dynamics import settle_again
from jaxopinion.model.problem import drift_of
from jaxopinion.model.scene import Scene, Stream, Tally, pair_chance, stream_key, survey_noise
from jaxopinion.model.settings import is_built_in
from jaxopinion.model.tally import first_tally, tallied
from jaxopinion.worlds.any_of import AnyOf
from jaxopinion.worlds.protocol import World, adoption_of, habits_of, overrides


class Truth(NamedTuple):
    """What is really so between two rounds."""

    deviation: Array
    # The pushes so far that were above 1.
    saturated: Array
    # The effort that each agent has had, where that tires them.
    had: Array | None = None
    # What the solver keeps of earlier rounds.
    recall: Any = None
    world_state: Any = None
    tally: Tally = Tally()


class Reality(NamedTuple):
    """The world, which the planner's functions are never given."""

    world: World
    scene: Scene
    susceptibility: Array
    # Answers the surveys in the world's place: its `of` takes a deviation and the scene.
    surveys: Any = None
    # The rival's `Planner`.
    rival: Any = None
    # Where a plan is made through this world: how far its tally is smoothed.
    smoothing: Any = None

    @classmethod
    def of(cls, world: World, scene: Scene, susceptibility: Array) -> "Reality":
        if rule := adoption_of(world):
            scene = scene._replace(problem=replace(scene.problem, adoption=rule))
        return cls(world, scene._replace(prepared=world.prepare(scene)), susceptibility)

    def begin(self) -> Truth:
        world, scene, problem = self.world, self.scene, self.scene.problem
        deviation, zero = problem.per_agent(scene.start), problem.per_agent(0)
        had = None if world.fatigue is None else zero
        recall = scene.mixing.recall(deviation) if world.talks_by_v else None
        state = jax.tree.map(jnp.asarray, world.init(scene)) if overrides(world, "init") else None
        truth = Truth(deviation, problem.per_run(0), had, recall, state, first_tally(problem, zero))
        if not overrides(world, "step"):
            return truth
        acting = self.scene_at(truth, 0)._replace(effort=zero, push=zero, before=deviation)
        return truth._replace(world_state=_fit_for_loop(world, acting))

    def respond(
        self, truth: Truth, effort: Array, round: Any, rival_effort: Array | None = None
    ) -> tuple[Truth, Array]:
        """One round, and how far the pushes shifted each agent before talk."""
        world, habits, before = self.world, habits_of(self.world), truth.deviation
        push = self.susceptibility * steps.felt(habits, effort, truth.had)
        had = None if truth.had is None else truth.had + effort
        shift = steps.shift_of(push, before)
        if rival_effort is not None:
            against = self.susceptibility * steps.felt(habits, rival_effort, truth.had)
            shift = steps.shift_between(push, before, against, self.for_rival(before))
            had = None if had is None else had + rival_effort
        faded_for = jnp.maximum(round - self.scene.fading_from, 0).astype(before.dtype)
        scene = self.scene_at(truth, round, acting=True)._replace(
            left_open=steps.left_open(habits, faded_for), effort=effort, push=push, before=before
        )
        pushed = steps.faded(habits, before + shift, scene.start)
        deviation, recall, state = _talk(world, scene, pushed, truth.recall)
        if world.shock is not None:
            shocked = deviation + scene.target + world.shock * scene.normal(Stream.SHOCK)
            deviation = _within_scale(shocked) - scene.target
        beyond = push > 1 + 4 * jnp.finfo(push.dtype).eps
        saturated = truth.saturated + jnp.where(beyond, jnp.ones_like(push), 0).sum(axis=0)
        if (zealots := scene.problem.zealots) is not None:
            deviation = jnp.where(scene.problem.column(zealots), before, deviation)
        later = Truth(scene.problem.per_agent(deviation), saturated, had, recall, state)
        tally = tallied(
            later.deviation, scene, self.smoothing, after=self.scene_at(later, round + 1)
        )
        return later._replace(tally=tally), shift

    def for_rival(self, deviation: Array) -> Array:
        """From the rival's target."""
        return deviation + (self.scene.target - self.rival.problem.target)

    def scene_at(self, truth: Truth, round: Any, acting: bool = False) -> Scene:
        """As that round begins. Unless it is `acting`, ties by round are those of the last."""
        scene = self.scene._replace(round=round, world_state=truth.world_state, tally=truth.tally)
        problem, first = scene.problem, scene.mixing
        if isinstance(truth.world_state, Mixing):
            return scene._replace(problem=replace(problem, mixing=truth.world_state))
        if first.by_round is None:
            return scene
        index = jnp.clip(round - (not acting), 0, len(first.by_round.degree) - 1)
        mixing = jax.tree.map(lambda stack: stack[index], first.by_round)
        mixing = replace(mixing, openness=first.openness, tag=first.tag, rank=first.rank)
        drift = drift_of(mixing, problem.target, problem.budget)
        scene = scene._replace(problem=replace(problem, mixing=mixing, drift=drift))
        return scene._replace(prepared=self.world.prepare(scene))

    def ending(self, last: Truth) -> tuple[Array, Scene]:
        """What an outcome is given after the last round."""
        return last.deviation, self.scene_at(last, self.scene.problem.horizon)

    def noise(self, rounds: Array) -> Any:
        """For `answers`, a row for each of these surveys. None if they need none."""
        own = self.surveys is None
        return survey_noise(self.scene.problem, self.scene.seed, rounds) if own else None

    def answers(self, truth: Truth, noise: Array | None, round: Any) -> tuple[Any, Any]:
        """The deviations reported, or None if exact; and who answers, or None if all do."""
        world, scene, deviation = self.world, self.scene_at(truth, round), truth.deviation
        if self.surveys is not None:
            return self.surveys.of(deviation, scene)
        problem, reported = scene.problem, None
        if problem.noise is not None and noise is not None:
            reported = deviation + problem.noise * problem.unpadded(problem.column(noise))
        if world.levels is not None:
            said = deviation if reported is None else reported
            reported = on_points(said, scene.target, world.levels)
        if world.response_rate is None:
            return reported, None
        answered = scene.uniform(Stream.RESPONSE) < world.response_rate
        return reported, jnp.broadcast_to(answered, deviation.shape)


def _talk(world: World, scene: Scene, pushed: Array, recall: Any) -> tuple[Array, Any, Any]:
    """The next deviation, the solver's `recall`, and the world's state."""
    state = scene.world_state
    if isinstance(world, AnyOf):
        talks = [partial(_talk, each, scene) for each in world.talks]
        return lax.switch(world.which.astype(int), talks, pushed, recall)
    if world.talks_by_v:
        # On deviations, small errors keep their precision.
        return *settle_again(scene.problem, pushed, recall), state
    step = type(world).step if overrides(world, "step") else World.step
    if pushed.ndim > 1 and not (world.handles_blocks or is_built_in(world)):
        step = partial(_by_column, step)
    later, opinion = step(world, state, pushed + scene.target, scene)
    return _within_scale(opinion) - scene.target, recall, jax.tree.map(_like, later, state)


def _by_column(step: Any, *given: Any) -> Any:
    """A user's talk, mapped over the columns of a block whose other steps take them all at once."""
    world, state, opinion, scene = given
    mixing: Any = scene.mixing
    ties = {"heard": mixing.heard, "hearing": mixing.hearing}
    scene = scene._replace(
        problem=replace(scene.problem, mixing=replace(mixing, heard=None, hearing=None, rank=None))
    )

    def one(world: World, opinion: Array, scene: Any) -> Any:
        own = replace(scene.mixing, **ties, rank=mixing.rank)
        return step(
            world, state, opinion, scene._replace(problem=replace(scene.problem, mixing=own))
        )

    def widened(leaf: Any) -> Any:
        return (
            jnp.broadcast_to(leaf, (*leaf.shape[:-1], opinion.shape[1])) if jnp.ndim(leaf) else leaf
        )

    mapped = jax.tree.map(widened, (world, opinion, scene))
    return jax.vmap(one, jax.tree.map(lambda leaf: -1 if jnp.ndim(leaf) else None, mapped), -1)(
        *mapped
    )


def _like(value: Any, other: Any) -> Array:
    return jnp.broadcast_to(jnp.asarray(value).astype(other.dtype), other.shape)


def _fit_for_loop(world: World, scene: Scene) -> Any:
    """The first state, in shapes and types that hold the later ones too. So a 0 may start a sum."""
    state, name = scene.world_state, type(world).__name__
    at_start = scene._replace(round=jnp.asarray(0))
    later = jax.eval_shape(lambda: world.step(state, scene.first_opinion, at_start))
    if not isinstance(later, tuple | list) or len(later) != 2:
        raise InputError(f"{name}.step must return two things: the next state, and the opinions.")

    def widened(first: Array, later: Any) -> Array:
        kind = first.dtype if first.dtype == later.dtype else jnp.result_type(first, later)
        return _like(
            first, jax.ShapeDtypeStruct(jnp.broadcast_shapes(first.shape, later.shape), kind)
        )

    try:
        return jax.tree.map(widened, state, later[0])
    except (ValueError, AttributeError):
        first, second = (jax.tree.map(jnp.shape, each) for each in (state, later[0]))
        raise InputError(
            f"{name}.init gives a state with the shapes {first}, and its step one with {second}. "
            "Give both the same form, in which each array keeps its shape."
        ) from None


def on_points(deviation: Array, target: Array, levels: Any) -> Array:
    """Rounded to a scale with that many points. With under two, it is left as it is."""
    rounded = jnp.round(_within_scale(deviation + target) * (levels - 1))
    return jnp.where(levels > 1, rounded / jnp.maximum(levels - 1, 1) - target, deviation)


def shown(world: World, mixing: Mixing, seed: Array, zealots: Array | None = None) -> Mixing:
    """The graph as the planner has it."""
    whole = replace(mixing, distrust=None, by_round=None)
    if not world.hides_graph:
        return whole
    share = 0 if world.hidden_ties is None else world.hidden_ties

    def thinned() -> Mixing:
        usual = mixing.openness.mean()
        if zealots is not None:
            free = 1 - zealots.reshape(mixing.size, -1)[:, 0]
            usual = free * usual / free.mean()
        openness = jnp.where(world.hidden_openness, usual, mixing.openness)
        marks = jnp.zeros(mixing.size, jnp.uint32)
        if world.hidden_ties is not None:
            key = stream_key(seed, Stream.HIDDEN_TIES, 0)
            marks = jax.random.bits(key, marks.shape, marks.dtype)
        return whole.thinned(lambda a, b: pair_chance(a, b) > share, marks, openness)

    if isinstance(world, AnyOf):
        return lax.cond(share + world.hidden_openness > 0, thinned, lambda: whole)
    return thinned()


def _within_scale(opinion: Array) -> Array:
    # Unlike a clip, this keeps a NaN, and the whole gradient at the ends.
    return jnp.where(opinion < 0, 0, jnp.where(opinion > 1, 1, opinion))
