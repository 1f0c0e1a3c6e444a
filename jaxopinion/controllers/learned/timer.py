"""A network that says whether to burst now, with most of the money, or to bide.

Two half bursts are worse than a whole one at either time, so no slope leads from one time to the
other. This choice is learned instead by playing both.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopinion.controllers.learned.layers import Parameters, layer
from jaxopinion.model.outcome_names import OUTCOMES

# It reads the chooser's summary, the run's features and the tracker's shared memory.
_INPUTS, _HIDDEN = 64 + 26 + 32, 48
SIZES = {"time": (_INPUTS, _HIDDEN), "ponder": (_HIDDEN, _HIDDEN), "urge": (_HIDDEN, len(OUTCOMES))}
# After the first round, effort is given with this many rounds left, unless those could not take the
# money.
BEATS = np.array([1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 48, 64, 85])


def is_beat(round: Array, horizon: Array) -> Array:
    return (round == 0) | (jnp.expand_dims(horizon - round, -1) == BEATS).any(axis=-1)


def urge(parameters: Parameters, aim: str, *inputs: Array) -> Array:
    """The log of what a burst would gain over what it would lose, as expected."""
    hidden = jax.nn.relu(layer(parameters, "time", *lax.stop_gradient(inputs)))
    hidden = hidden + jax.nn.relu(layer(parameters, "ponder", hidden))
    return layer(parameters, "urge", hidden)[list(OUTCOMES).index(aim)]
