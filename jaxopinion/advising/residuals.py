"""How far a log strays from the paper's model, which stands in for a noise that was not given."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopinion.evidence.log import Log
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.numerics.compiling import Lightly
from jaxopinion.simulation import gaps

# Residuals below this are the solver's tolerance or the log's rounding, not noise.
_NEGLIGIBLE_NOISE = 1e-8


def noise_in(log: Log, mixing: Mixing, target: Any) -> float:
    if not log.rounds:
        return 0.0
    gap = np.reshape(target, (-1, 1)) - log.opinions[:-1].T
    noise = float(_residual_noise(mixing, log.opinions.T, log.effort.T, np.nan_to_num(gap)))
    return noise if noise > _NEGLIGIBLE_NOISE else 0.0


@Lightly
def _residual_noise(mixing: Mixing, opinions: Array, effort: Array, gap: Array) -> Array:
    seen, opinions = ~jnp.isnan(opinions), jnp.nan_to_num(opinions)
    shift = mixing.unmix(opinions[:, 1:]) - opinions[:, :-1]
    saturated = (effort > 0) & (jnp.abs(shift - gap) < _NEGLIGIBLE_NOISE)
    used = gaps.complete_equations(mixing, seen[:, :-1], seen[:, 1:]) & mixing.movable[:, None]
    shift, y = (jnp.where(used & ~saturated, part, 0) for part in (shift, effort * gap))
    signal = (y * y).sum(axis=1, keepdims=True)
    residual = shift - y * (y * shift).sum(axis=1, keepdims=True) / jnp.where(signal > 0, signal, 1)
    freedom = (used & ~saturated).sum() - (signal > 0).sum()
    scaled = residual**2 / (mixing.unmix_noise()[1][:, None] + 1)
    return jnp.sqrt(scaled.sum() / jnp.maximum(freedom, 1))
