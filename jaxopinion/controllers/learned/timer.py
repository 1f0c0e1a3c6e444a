"""A network that says whether to bide, or to burst with half of the money or with all of it.

For the largest error, two half bursts are often worse than a whole one at either time, so no slope
leads from one time to the other. This choice is learned instead by playing both ways. Other
outcomes have falling returns, so there a slope does find the pace.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopinion.controllers.learned.layers import Parameters, held, layer, narrow

# The least share of the money that each choice spends now.
BURSTS = (0.0, 0.5, 1.0)
_HIDDEN = 48
# As weights files name it.
LAST_LAYER = "urge"
# After the first round, effort is given with this many rounds left, unless those could not take the
# money.
_BEATS = (1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 48, 64, 85)


class Timing(NamedTuple):
    """What lay behind one round's spending, which training needs."""

    # For each of the `BURSTS`.
    preferences: Array
    # The chooser's log-odds of spending now, against an even pace.
    pace: Array


def sizes(inputs: int) -> dict[str, tuple[int, int]]:
    return {
        "time": (inputs, _HIDDEN),
        "ponder": (_HIDDEN, _HIDDEN),
        LAST_LAYER: (_HIDDEN, len(BURSTS)),
    }


def no_timing() -> Timing:
    return Timing(narrow(np.zeros(len(BURSTS))), narrow(0))


def beats(horizon: Array, prompt: Any) -> Array:
    """The rounds left at each beat. If `prompt`, the first of them follows the opening at once."""
    usual = jnp.array(_BEATS)
    first = jnp.where(usual < horizon, usual, 0).max()
    return jnp.where((usual == first) & prompt, horizon - 1, usual)


def is_beat(round: Array, horizon: Array, beats: Array) -> Array:
    return (round == 0) | (jnp.expand_dims(horizon - round, -1) == beats).any(axis=-1)


def preferences(parameters: Parameters, *inputs: Array) -> Array:
    hidden = jax.nn.relu(layer(parameters, "time", *held(inputs)))
    return layer(parameters, LAST_LAYER, hidden + jax.nn.relu(layer(parameters, "ponder", hidden)))


def choice(preferences: Array, overruled: Array) -> Array:
    """True for the strongest preference, or for the one that is `overruled` places on."""
    return jnp.arange(len(BURSTS)) == (preferences.argmax() + overruled) % len(BURSTS)
