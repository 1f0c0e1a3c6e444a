"""A graph on which V does not exist. It still serves all that needs only the ties."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
from jax import Array

from jaxopinion.errors import InputError
from jaxopinion.mixing.protocol import Mixing, Term


class NoMixingError(InputError):
    """Something asked for V, which does not exist."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class UndefinedMixing(Mixing):
    # The same graph at an openness that has a V.
    stand_in: Mixing
    reason: str = field(metadata={"static": True})

    @classmethod
    def beside(cls, stand_in: Mixing, openness: Any, reason: str) -> "UndefinedMixing":
        graph = (stand_in.attention, stand_in.degree, stand_in.squared_degree, stand_in.directed)
        stack = stand_in.by_round
        by_round = stack and cls.beside(stack, stack.openness + openness, reason)
        return cls(openness, *graph, replace(stand_in, by_round=None), reason, by_round=by_round)

    @property
    def exists(self) -> bool:
        return False

    def listeners(self) -> Array:
        return self.stand_in.listeners()

    def over_ties(self, term: Term, values: Any, combine: Any = jnp.add) -> Any:
        return self.stand_in.over_ties(term, values, combine)

    def thinned(
        self, keep: Callable[[Array, Array], Array], marks: Array, openness: Array
    ) -> Mixing:
        return replace(self.stand_in.thinned(keep, marks, openness), rank=self.rank)

    def ties_alone(self, shape: tuple[int, ...]) -> Mixing:
        own = {"openness": self.openness, "tag": self.tag, "rank": self.rank}
        return replace(self.stand_in.ties_alone(shape), **own)

    def check_exists(self) -> NoReturn:
        raise NoMixingError(self.reason)

    def apply(self, values: Array) -> Array:
        self.check_exists()

    def apply_transposed(self, values: Array) -> Array:
        self.check_exists()

    def neighbour_sum(self, values: Array) -> Array:
        return self.stand_in.neighbour_sum(values)

    def audience_sum(self, values: Array) -> Array:
        return self.stand_in.audience_sum(values)
