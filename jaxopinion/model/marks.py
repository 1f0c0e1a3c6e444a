"""Which agents are zealots, and which have adopted at the start."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxopinion.errors import InputError, some_of, suggest
from jaxopinion.graphs.names import locate
from jaxopinion.graphs.network import Network
from jaxopinion.model.problem import check_number
from jaxopinion.model.scale import UNIT, Scale
from jaxopinion.model.traits import has_names, in_order
from jaxopinion.numerics.randomness import uniforms

_PLACES = ("random", "degree")
_KEYS = {"zealots": ("share", "opinion", "place"), "adopted": ("share", "place")}


@dataclass(frozen=True)
class Placement:
    """The nearest whole number to a `share` of the agents: any, or those with most listeners."""

    mark: str
    share: float
    place: str = "random"
    # That of zealots, on the unit scale. With None each keeps its own.
    opinion: float | None = None

    def draw(self, seeds: np.ndarray, rank: np.ndarray, listeners: Callable[[], Any]) -> np.ndarray:
        """A row of 0 and 1 for each seed. Chance and ties go by the `rank` of the names."""
        if self.place == "random":
            later = uniforms(seeds, self.mark, len(rank))[:, rank.astype(int)]
        else:
            later = np.broadcast_to(rank / len(rank) - listeners(), (len(seeds), len(rank)))
        return 1.0 * (later.argsort().argsort() < self.count(len(rank)))

    def count(self, size: int) -> int:
        return int(self.share * size + 0.5)


def listeners_in(network: Network) -> np.ndarray:
    heard = (network.listener != network.speaker) & (network.weight > 0)
    return np.bincount(network.speaker[heard], minlength=network.size)


def is_placement(given: Any) -> bool:
    return isinstance(given, Mapping) and bool(given.keys() & set(_KEYS["zealots"]))


def read_marks(mark: str, given: Any, network: Network, scale: Scale = UNIT) -> Any:
    """A `Placement`, or 1 for each agent that is named or marked, and 0 for the others."""
    marks = _placement(mark, given, scale) if is_placement(given) else _flags(mark, given, network)
    count = marks.count(network.size) if isinstance(marks, Placement) else marks.sum()
    if mark == "zealots" and count == network.size:
        raise InputError("Every agent is a zealot, so nobody is left to steer. Make fewer of them.")
    return marks


def _placement(mark: str, given: Mapping[str, Any], scale: Scale) -> Placement:
    for key in given.keys() - set(_KEYS[mark]):
        raise InputError(f"{mark} has no key '{key}'. {suggest(key, _KEYS[mark])}")
    if "share" not in given:
        raise InputError(f"{mark} needs a share of the agents, as in share = 0.1.")
    check_number(f"The share of {mark}", given["share"], 0, 1)
    place, opinion = given.get("place", _PLACES[0]), given.get("opinion")
    if place not in _PLACES:
        raise InputError(f"{mark}: unknown place '{place}'. {suggest(str(place), _PLACES)}")
    if opinion is not None:
        check_number("The opinion of zealots", opinion, scale.low, scale.high)
        opinion = float(scale.to_unit(opinion))
    return Placement(mark, float(given["share"]), place, opinion)


def _flags(mark: str, given: Any, network: Network) -> np.ndarray:
    cure = "Give a list of names, true or false for every agent, or a table with a share."
    named = has_names(given) and len(given) == network.size
    if isinstance(given, bool | float) or (isinstance(given, Mapping) and not named):
        raise InputError(f"Cannot use {mark} = {given!r}. {cure}")
    given = in_order(mark, given, network.agents) if named else given
    listed = [given] if np.isscalar(given) else np.array(list(given), object).tolist()
    # Names do not repeat, so more than two zeros and ones are marks.
    truths = len(listed) > 2 or all(isinstance(x, bool | np.bool_) for x in listed)
    if len(listed) == network.size and (named or truths) and set(listed) <= {0, 1}:
        return np.array(listed, float)
    found = locate(names := list(dict.fromkeys(map(str, listed))), network.agents)
    if unknown := [name for name in names if name not in found]:
        raise InputError(f"{mark}: the network has no agent {some_of(unknown)}. {cure}")
    return 1.0 * np.isin(np.arange(network.size), list(found.values()))


def with_zealots(traits: Mapping[str, Any], zealots: Any, given: Any) -> dict[str, Any]:
    """They hear nobody, and have the opinion of the placement that was `given`, if any."""
    opinion, changed = getattr(given, "opinion", None), {}
    if opinion is not None:
        changed["opinion"] = traits["opinion"] * (1 - zealots) + opinion * zealots
    return {**traits, **changed, "openness": traits["openness"] * (1 - zealots)}
