"""The rounds in which `robust` decides.

Effort works best in bursts with talk between them, so a long campaign is cut into a few stages. The
first and the last few are single rounds: the first to learn early, the last to correct late.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopinion.numerics.arrays import Number

_SHORT_AT_START, _SHORT_AT_END = 1, 3
_ROUNDS_EACH = 4


class Stages(NamedTuple):
    """Stages past the horizon have length zero."""

    first_round: Array
    length: Array
    # No stage is longer; None under a traced horizon.
    longest: int | None

    @property
    def used(self) -> Array:
        return (self.length > 0).sum()

    def at(self, round: Array) -> Array:
        return (self.first_round <= round).sum() - 1


def stages_of(horizon: Number, most: int, least: int | None = None) -> Stages:
    """With `least`, a short campaign gets fewer stages, down to that many."""
    # A fixed horizon gives a table with no spare rows, which is quicker to compile and to search.
    fixed = isinstance(horizon, int)
    arrays: Any = np if fixed else jnp
    count = most if least is None else arrays.clip(horizon // _ROUNDS_EACH, least, most)
    edge = arrays.arange((max(min(count, horizon), 1) if fixed else most) + 1)
    start, end = _SHORT_AT_START * (count >= 8), _SHORT_AT_END * (count >= 8)
    long = count - start - end
    spare = arrays.maximum(horizon - count, 0)
    edges = arrays.minimum(edge + arrays.clip(edge - start, 0, long) * spare // long, horizon)
    length = arrays.diff(edges)
    return Stages(jnp.asarray(edges[:-1]), jnp.asarray(length), length.max() if fixed else None)
