"""People drop those who are far from them, and seek out the like-minded."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxopinion.errors import InputError
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model.scene import Scene, Stream
from jaxopinion.model.settings import number
from jaxopinion.numerics.arrays import FEW_AGENTS, Number, in_any_run, of_agents
from jaxopinion.numerics.hashing import chance_of, scrambled
from jaxopinion.numerics.ordering import ordered
from jaxopinion.worlds.bounded_confidence import BoundedConfidence, reach


@dataclass(frozen=True)
class Rewiring(BoundedConfidence):
    """A world where people swap ties to those far from them for ties to the like-minded.

    Talk as in `BoundedConfidence`. Then, with chance `rate`, an agent drops one tie to someone
    beyond its `confidence`, and listens with that weight to someone new within it.

    Both are picked evenly. One who finds nobody new keeps the tie.
    """

    rate: Number = number(0.1, 0, 1)

    slowness = 30

    def init(self, scene: Scene) -> Mixing:
        if scene.mixing.by_round is not None:
            raise InputError(
                "In the world 'rewiring' people choose their own ties, and this network has ties "
                "for each round. Give it those of one round, or use 'bounded-confidence'."
            )
        return scene.mixing.ties_alone(scene.problem.shape)

    def step(self, ties: Mixing, opinion: Array, scene: Scene) -> tuple[Mixing, Array]:
        opinion = self.talk(opinion, scene)
        now, bound = lax.stop_gradient((opinion, reach(self.confidence, opinion)))
        marks = jnp.broadcast_to(scene.marks(Stream.REWIRING), now.shape)
        seen = (now, now - bound, now + bound, marks)
        worst = ties.over_ties(_dislike, seen, jnp.maximum)
        wants = (worst > 0) & (chance_of(marks, 1) < self.rate)
        nobody = jnp.full(now.shape, -1, jnp.int32)
        # Ties soon come to rest, and finding new ones is the dear part.
        change = partial(_changes, ties, seen, jnp.where(wants, worst, 0), scene.problem.rank)
        dropped, new = lax.cond(in_any_run(wants.any()), change, lambda: (nobody, nobody))
        return ties.relinked(dropped, new), opinion


def _is_near(own: Any, other: Any) -> Array:
    return (own[1] <= other[0]) & (other[0] <= own[2])


def _dislike(own: Any, other: Any, weight: Array) -> Array:
    """A random number for each tie beyond confidence. No two of one agent's are equal."""
    chance = scrambled(scrambled(own[3]) + other[3])
    return jnp.where((weight > 0) & ~_is_near(own, other), chance, 0)


def _changes(ties: Mixing, seen: Any, worst: Array, rank: Array) -> tuple[Array, Array]:
    """Whom each agent drops, or -1, and whom it turns to."""
    opinion, low, high, marks = seen
    index = lax.broadcasted_iota(jnp.int32, opinion.shape, 0)
    order, place = ordered(opinion, rank)
    rising = of_agents(opinion, order)
    first, stop = _position(rising, low, "left"), _position(rising, high, "right")

    def told(own: Any, other: Any, weight: Array) -> tuple[Array, Array]:
        is_worst = (own[4] > 0) & (_dislike(own, other, weight) == own[4])
        return jnp.where(is_worst, other[5] + 1, 0), _count((weight > 0) & _is_near(own, other))

    dropped, known = ties.over_ties(told, (*seen, worst, index))
    strangers = stop - first - 1 - known
    moves = (worst > 0) & (strangers > 0)
    # Among all within reach, in the order of opinions, the chosen one lies behind those not new.
    chance = chance_of(marks, 2).astype(opinion.dtype)
    wanted = first + jnp.minimum((chance * strangers).astype(jnp.int32), strangers - 1)

    def passed(own: Any, other: Any, weight: Array) -> Array:
        return _count((weight > 0) & (own[1] <= other[0]) & (other[0] <= own[2]))

    def further(state: tuple[Array, Array]) -> tuple[Array, Array]:
        at = state[0]
        skipped = ties.over_ties(passed, (place, first, at)) + _count(place <= at)
        return jnp.where(moves, wanted + skipped, at).astype(jnp.int32), at

    start = jnp.where(moves, wanted, 0).astype(jnp.int32)
    at, _ = lax.while_loop(lambda state: jnp.any(state[0] != state[1]), further, (start, start - 1))
    new = of_agents(order, jnp.clip(at, 0, len(order) - 1))
    return jnp.where(moves, dropped - 1, -1).astype(jnp.int32), new.astype(jnp.int32)


def _count(truths: Array) -> Array:
    return truths.astype(jnp.int32)


def _position(rising: Array, values: Array, side: str) -> Array:
    method = "compare_all" if len(rising) <= FEW_AGENTS else "scan"
    find = partial(jnp.searchsorted, side=side, method=method)
    return (jax.vmap(find, 1, 1) if rising.ndim > 1 else find)(rising, values)
