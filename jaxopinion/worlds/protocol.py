"""What every world does in a round, and what it lets the planner see."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model import steps
from jaxopinion.model.dynamics import settle_again
from jaxopinion.model.settings import Settings, later, number
from jaxopinion.model.steps import Habits
from jaxopinion.numerics.arrays import Number, is_traced
from jaxopinion.worlds.scene import Scene, Stream, pair_chance, stream_key

# The value at which each optional step does nothing.
IDLE = dict.fromkeys((*Habits._fields, "shock", "hidden_ties"), 0)
IDLE["response_rate"] = 1


@dataclass(frozen=True)
class World(Settings):
    """How people really respond and talk.

    A round takes the steps of `model.steps` with the world's own `talk`. Last, opinions get noise
    of deviation `shock` and are clipped to [0, 1].

    Answers are rounded to `levels` points, and each is given with chance `response_rate`. The
    planner's graph lacks each tie with chance `hidden_ties`, and with `hidden_openness` it gives
    everyone the mean openness.
    """

    _: KW_ONLY
    fatigue: Number = number(0.0, 0)
    fade: Number = number(0.0, 0, 1)
    shock: Number = number(0.0, 0, scaled=True)
    levels: int | None = number(None, 2)
    response_rate: Number = number(1.0, 0, 1)
    hidden_ties: Number = number(0.0, 0, 1)
    hidden_openness: bool = False
    openness_fade: Number = number(0.0, 0, 1)
    satiation: Number = later(number(0.0, 0))

    # Whether negative ties mean anything here.
    has_distrust: ClassVar[bool] = False
    # Whether talk holds a number for each tie, and its time against a product with V.
    visits_ties: ClassVar[bool] = False
    slowness: ClassVar[float] = 1

    def prepare(self, scene: Scene) -> Any:
        """Anything to work out once for a run. `talk` finds it in `scene.prepared`."""
        return None

    def talk(self, opinion: Array, scene: Scene) -> Array:
        """The opinions after talk."""
        raise NotImplementedError(f"{type(self).__name__} must define talk(self, opinion, scene).")

    @property
    def habits(self) -> Habits:
        return Habits(*(getattr(self, name) for name in Habits._fields))

    @property
    def talks_by_v(self) -> bool:
        """Whether a round ends with a product with V, as the planner believes."""
        return False

    @property
    def is_the_papers(self) -> bool:
        optional = [self.levels, *(getattr(self, name) for name in IDLE)]
        return self.talks_by_v and not self.hidden_openness and all(x is None for x in optional)

    @property
    def hides_graph(self) -> bool:
        return self.hidden_openness or self.hidden_ties is not None

    def _lean(self) -> Self:
        """With None for each step that does nothing, so that no program holds it."""
        given = {name: getattr(self, name) for name in IDLE}
        idle = (n for n, x in given.items() if not is_traced(x) and x is not None and x == IDLE[n])
        return self._with_numbers(dict.fromkeys(idle))

    def _after_talk(self, pushed: Array, scene: Scene) -> Array:
        """The same as `talk`, on deviations from the target."""
        target = scene.problem.target
        return _within_scale(self.talk(pushed + target, scene)) - target

    def _advance(self, pushed: Array, scene: Scene, recall: Any) -> tuple[Array, Any]:
        """From the deviation after the push to the next round's, and the solver's `recall`."""
        pushed = steps.faded(self.habits, pushed, scene.start)
        round = jnp.maximum(scene.round - scene.fading_from, 0).astype(pushed.dtype)
        scene = scene._replace(left_open=steps.left_open(self.habits, round))
        if self.talks_by_v:
            # On deviations, small errors keep their precision.
            deviation, recall = settle_again(scene.problem, pushed, recall)
        else:
            deviation = self._after_talk(pushed, scene)
        if self.shock is not None:
            shocked = deviation + scene.problem.target + self.shock * scene.normal(Stream.SHOCK)
            deviation = _within_scale(shocked) - scene.problem.target
        return deviation, recall

    def _answers(
        self, deviation: Array, noise: Array | None, scene: Scene
    ) -> tuple[Array | None, Array | None]:
        """The deviations reported, or None if exact; and who answers, or None if all do."""
        problem, reported = scene.problem, None
        if problem.noise is not None and noise is not None:
            reported = deviation + problem.noise * problem.mask(problem.column(noise))
        if self.levels is not None:
            opinion = (deviation if reported is None else reported) + problem.target
            steps = self.levels - 1
            reported = jnp.round(_within_scale(opinion) * steps) / steps - problem.target
        if self.response_rate is None:
            return reported, None
        answered = scene.uniform(Stream.RESPONSE) < self.response_rate
        return reported, jnp.broadcast_to(answered, deviation.shape)

    def _shown(self, mixing: Mixing, seed: Array) -> Mixing:
        """The graph as the planner has it."""
        if not self.hides_graph:
            return mixing if mixing.distrust is None else replace(mixing, distrust=None)
        openness, share = mixing.openness, self.hidden_ties
        if self.hidden_openness:
            openness = jnp.full_like(openness, openness.mean())
        marks = jnp.zeros(mixing.size, jnp.uint32)
        if share is not None:
            marks = jax.random.bits(
                stream_key(seed, Stream.HIDDEN_TIES, 0), marks.shape, marks.dtype
            )
        least = 0 if share is None else share
        return mixing.thinned(lambda a, b: pair_chance(a, b) > least, marks, openness)


def _within_scale(opinion: Array) -> Array:
    # Unlike a clip, this keeps a NaN, and the whole gradient at the ends.
    return jnp.where(opinion < 0, 0, jnp.where(opinion > 1, 1, opinion))
