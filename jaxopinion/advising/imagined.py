"""One way in which the rest of a campaign might go."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtr

from jaxopinion.model import steps
from jaxopinion.model.measures import mean_of
from jaxopinion.model.outcomes import margin
from jaxopinion.model.scene import Scene
from jaxopinion.model.talk import habits_in, talk_of
from jaxopinion.numerics.hashing import chance_of, scrambled
from jaxopinion.worlds.protocol import World
from jaxopinion.worlds.reality import on_points

_KINDS = _ERROR, _ANSWER, _STRAY = range(3)


def _chances(scene: Scene, kind: int) -> Array:
    """For each agent, in this round. A hash compiles far quicker than a key."""
    stream = scrambled(len(_KINDS) * scene.seed + kind + 1)
    return chance_of(
        scrambled(stream + jnp.arange(len(scene.start), dtype=jnp.uint32)), scene.round
    )


def _normals(scene: Scene, kind: int) -> Array:
    return 2**0.5 * lax.erf_inv(2 * _chances(scene, kind) - 1)


class Surveys(NamedTuple):
    """How those still to come will be answered."""

    noise: Any = 0.0
    # The points of the scale, or zero.
    levels: Any = 0.0
    # Each agent's chance to answer.
    response: Any = 1.0

    @property
    def are_exact(self) -> Array:
        return (self.noise == 0) & (self.levels == 0) & jnp.all(self.response == 1)

    def of(self, deviation: Array, scene: Scene) -> tuple[Array, Array]:
        """The deviations reported, and who answers."""
        reported = deviation + self.noise * _normals(scene, _ERROR)
        answers = _chances(scene, _ANSWER) <= self.response
        return on_points(reported, scene.problem.target, self.levels), answers

    def share(self, deviation: Array, scene: Scene, noise: Array) -> Array:
        """The share of answers past the threshold. Exact surveys give its expectation."""
        ahead = margin(scene.problem, deviation) / noise
        past = jnp.where(self.are_exact, ndtr(ahead), ahead > _normals(scene, _ERROR))
        return mean_of(scene.problem, past)


class Future(NamedTuple):
    world: World
    # The first deviations and the present ones.
    start: Any
    deviation: Any
    susceptibility: Any
    # The effort given so far.
    had: Any
    surveys: Surveys
    seed: Any
    # The negative ties, for a world that has them.
    distrust: Any
    # The round in which people have the openness given.
    fading_from: Any
    # The noise of an answer, where a share counts answers and not opinions.
    counted_with: Any = None


@dataclass(frozen=True)
class Hypothetical(World):
    """A world drawn from one of `kalman`'s hypotheses."""

    openness: Any = None
    habits: Any = None
    # Unexplained movement in a round, as a `Hypothesis` has it.
    misfit: Any = None
    unrest: Any = None
    # What everyone moves by in a round.
    drift: Any = None

    def talk(self, opinion: Array, scene: Scene) -> Array:
        talk, habits = talk_of(scene.problem), habits_in(self.habits[:, None])
        said, left = opinion[:, None], 1 if scene.left_open is None else scene.left_open
        voices = talk.voices(said)
        direct = lax.cond(
            habits.confidence[0] < 1,
            lambda: talk.from_near(said, habits.confidence),
            lambda: voices.direct,
        )
        heard = voices._replace(direct=direct).blend(habits)[:, 0]
        stray = jnp.hypot(self.misfit * self.openness * opinion.std(), self.unrest)
        opinion = steps.exchange(opinion, left * self.openness, heard)
        return opinion + self.drift + stray * _normals(scene, _STRAY)
