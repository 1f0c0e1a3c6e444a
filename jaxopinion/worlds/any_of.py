"""Several built-in worlds as one, so that they share a program."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax

from jaxopinion.model.settings import with_numbers
from jaxopinion.worlds.protocol import IDLE, World


@dataclass(frozen=True)
class AnyOf(World):
    """It takes every step that one of the worlds takes, and the talk that `which` picks.

    It needs a dense graph with no negative ties.
    """

    talks: Any = ()
    which: Any = 0
    # Numbers here, where other worlds have them static. No levels are 0.
    levels: Any = None
    hidden_openness: Any = 0.0

    handles_blocks = True

    @property
    def visits_ties(self) -> bool:  # type: ignore[override]
        return any(talk.visits_ties for talk in self.talks)

    @property
    def hides_graph(self) -> bool:
        return self.hidden_ties is not None


def as_one(worlds: Sequence[World]) -> list[AnyOf]:
    """Each of these lean worlds, in a form that they all share."""
    idle = {"levels": 0} | IDLE
    idle = {k: x for k, x in idle.items() if any(getattr(w, k) is not None for w in worlds)}
    idle |= {"hidden_ties": 0} if any(world.hides_graph for world in worlds) else {}

    def talk_of(world: World) -> World:
        # Only whether openness fades tells how a world talks.
        talk = with_numbers(
            world, dict.fromkeys(IDLE) | {"openness_fade": idle.get("openness_fade")}
        )
        talk.__dict__.update(levels=None, hidden_openness=False)
        return talk

    talks = {jax.tree.structure(talk): talk for talk in map(talk_of, worlds)}

    def one(world: World) -> AnyOf:
        own = jax.tree.structure(talk := talk_of(world))
        numbers = {
            k: float(x if getattr(world, k) is None else getattr(world, k)) for k, x in idle.items()
        }
        which = float(list(talks).index(own))
        own_talks = tuple((talks | {own: talk}).values())
        either = AnyOf(talks=own_talks, which=which, hidden_openness=1.0 * world.hidden_openness)
        return with_numbers(either, dict.fromkeys(IDLE) | numbers)

    return list(map(one, worlds))


def with_own_numbers(world: World, numbers: Mapping[str, Any]) -> World:
    """`with_numbers`, for the talks too."""
    if isinstance(world, AnyOf):
        numbers = {**numbers, "talks": tuple(with_numbers(talk, numbers) for talk in world.talks)}
    return with_numbers(world, numbers)
