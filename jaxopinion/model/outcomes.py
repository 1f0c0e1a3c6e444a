"""What a campaign is judged by: an error, a share, how opinions lie, adoption, or a user's own."""

from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.errors import InputError
from jaxopinion.model.measures import disagreement, mean_of, polarization
from jaxopinion.model.problem import Problem
from jaxopinion.model.scene import Scene, Tally
from jaxopinion.model.settings import Settings, is_built_in
from jaxopinion.numerics.arrays import Number, divide, largest, length

# How far to smooth: the power of a norm that stands for a maximum, and the width of a step.
Smoothing = tuple[Number, Number]
NO_ADOPTION = (
    "The outcome 'adoption' needs a world in which people adopt. Give it a rule, as in --adoption "
    "-4 3 2, or adoption = { base = -4, opinion = 3, peers = 2 } under [world], or "
    "Stepwise(adoption=Adoption(-4, 3, 2))."
)


class NoStateError(InputError):
    """An outcome read the world's state where there is none."""


@dataclass(frozen=True)
class Outcome(Settings):
    """An aim. Planners lower its `error`, along the slope of `smooth`."""

    # All that planners know of its shape. Whether the farthest agent decides it:
    follows_worst: ClassVar[bool] = False
    # Whether it is a distance between opinions, so that it has the scale's unit and ratios count:
    is_distance: ClassVar[bool] = False
    # Whether it counts those who are past the threshold:
    counts_heads: ClassVar[bool] = False
    # Whether it reads `scene.adopted`. Planners are then given the rule, and see who has adopted:
    reads_adoption: ClassVar[bool] = False

    @property
    def unit_power(self) -> int:
        """The power of the scale's width that gives its unit."""
        return int(self.is_distance)

    def error(self, opinion: Array, scene: Scene) -> Array:
        """One number for one run, which is the lower the better."""
        raise NotImplementedError(f"{type(self).__name__} must define error(self, opinion, scene).")

    def smooth(self, opinion: Array, scene: Scene) -> Array:
        """The same with a useful slope, if `error` moves in steps."""
        return self.error(opinion, scene)

    def at(self, deviation: Array, scene: Scene, smoothing: Smoothing | None = None) -> Array:
        """What the package calls. Axes after that of the agents, such as plans, are mapped over."""
        if deviation.ndim > 1:

            def of_one(deviation: Array, adopted: Any) -> Array:
                return self.at(deviation, scene._replace(tally=Tally(adopted)), smoothing)

            return jax.vmap(of_one, 1)(deviation, scene.adopted)
        method, name = self.smooth if smoothing else self.error, type(self).__name__
        try:
            error = jnp.asarray(method(deviation + scene.target, scene), deviation.dtype)
        except (TypeError, ValueError, AttributeError) as failure:
            if scene.world_state is not None or "None" not in str(failure):
                raise
            raise NoStateError(
                f"{name} seems to read the world's state, which is None here: the world has none, "
                "or a planner asks, which is not told the world. Name the world, for a planner as "
                f"in Optimal(model=world), or let {name} allow for None."
            ) from failure
        if error.size != 1:
            raise InputError(
                f"{name}.{method.__name__} gives the shape {error.shape}. Return one number, such "
                "as a mean over the agents."
            )
        return error.reshape(())

    def judged(self, deviation: Array, scene: Scene, smoothing: Smoothing | None = None) -> Array:
        """`at`; or under over="all" its mean over the rounds, were all later ones like this."""
        now, total = self.at(deviation, scene, smoothing), scene.tally.total
        if total is None:
            return now
        horizon = scene.problem.horizon
        return ((total + (horizon - scene.round) * now) / horizon).astype(now.dtype)

    def loss(self, deviation: Array, scene: Scene, smoothing: Smoothing, floor: float) -> Array:
        """The smooth form, to average over runs. Distances below `floor` are all as good."""
        smooth = self.judged(deviation, scene, smoothing)
        return jnp.log(smooth + floor) if self.is_distance else smooth


class _OfDeviations(Outcome):
    """Ours work on x − d, so that small errors keep their precision, and on many runs at once."""

    def error(self, opinion: Array, scene: Scene) -> Array:
        return self.at(opinion - scene.target, scene)


class Max(_OfDeviations):
    """The largest error."""

    follows_worst = is_distance = handles_blocks = True

    def at(self, deviation: Array, scene: Scene, smoothing: Smoothing | None = None) -> Array:
        miss = scene.problem.rules.miss(deviation)
        if smoothing is None or (power := smoothing[0]) is None:
            return largest(miss)
        size = lax.stop_gradient(largest(miss))
        ratio = jnp.abs(divide(miss, size))
        # One logarithm serves the value and its slope, which would each take a far dearer power.
        terms = jnp.exp(power * jnp.log(jnp.where(ratio > 0, ratio, 1)))
        total = jnp.where(ratio > 0, terms, 0).sum(axis=0)
        return size * jnp.where(total > 0, total, 1) ** (1 / power)


class Mean(_OfDeviations):
    """The mean error."""

    is_distance = handles_blocks = True

    def at(self, deviation: Array, scene: Scene, smoothing: Smoothing | None = None) -> Array:
        return mean_of(scene.problem, jnp.abs(scene.problem.rules.miss(deviation)))


class Share(_OfDeviations):
    """The share who are not past the threshold."""

    counts_heads = handles_blocks = True

    def at(self, deviation: Array, scene: Scene, smoothing: Smoothing | None = None) -> Array:
        problem = scene.problem
        if smoothing is None:
            return 1 - _share_past(problem, deviation)
        return mean_of(problem, jax.nn.sigmoid(-margin(problem, deviation) / smoothing[1]))


class Polarization(_OfDeviations):
    """The sum of squared distances from the mean opinion."""

    handles_blocks = True
    unit_power = 2

    def at(self, deviation: Array, scene: Scene, smoothing: Smoothing | None = None) -> Array:
        return polarization(scene.problem, deviation)


class Disagreement(_OfDeviations):
    """The sum of squared gaps across the ties."""

    handles_blocks = True
    unit_power = 2

    def at(self, deviation: Array, scene: Scene, smoothing: Smoothing | None = None) -> Array:
        return disagreement(scene.problem, deviation)


class Adopters(_OfDeviations):
    """The share who have not adopted."""

    reads_adoption = handles_blocks = True

    def at(self, deviation: Array, scene: Scene, smoothing: Smoothing | None = None) -> Array:
        if scene.adopted is None:
            raise NoStateError(NO_ADOPTION)
        return 1 - mean_of(scene.problem, scene.adopted)


def name_of(outcome: Outcome) -> str:
    name = type(outcome).__name__
    return name.lower().replace("adopters", "adoption") if is_built_in(outcome) else name


def final_measures(deviation: Array, scene: Scene) -> dict[str, Any]:
    """Those that say how near a campaign came, named as in a `Run`."""
    problem, miss = scene.problem, scene.problem.rules.miss(deviation)
    has_threshold = problem.terms["threshold"] is not None
    measures = {
        "final_error": largest(miss),
        "final_error_l2": length(miss),
        "final_mean_error": Mean().at(deviation, scene),
        "final_share": _share_past(problem, deviation) if has_threshold else None,
        "final_outcome": problem.outcome.judged(deviation, scene),
    }
    # A sum carries a NaN on every back end; a maximum or a comparison does not.
    return jax.tree.map(lambda measure: measure + 0 * deviation.sum(axis=0), measures)


def margin(problem: Problem, deviation: Array) -> Array:
    """How far each agent is past the threshold: on the goal's side, or else on the target's."""
    room = problem.target - problem.terms["threshold"]
    side = jnp.sign(jnp.where(room == 0, problem.target - 0.4999, room))
    if (sides := problem.rules.sides) is not None:
        side = jnp.where(sides[0] == sides[1], side, sides[0] - sides[1])
    return problem.beside(side, deviation) * (deviation + problem.beside(room, deviation))


def _share_past(problem: Problem, deviation: Array) -> Array:
    # Rounding alone must not put one who is at the threshold short of it.
    past = margin(problem, deviation) >= -4 * jnp.finfo(deviation.dtype).eps
    return mean_of(problem, past.astype(deviation.dtype))
