"""What the fits with and without a network share."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from jaxopinion.graphs.network import Network

# The rounding of opinions, as if it were noise.
LEAST_NOISE = 1e-13


class Estimates(NamedTuple):
    """Raw values with standard errors, before those too uncertain are withheld."""

    openness: np.ndarray
    # NaN where openness has no bearing on the log.
    openness_error: np.ndarray
    susceptibility: np.ndarray
    susceptibility_error: np.ndarray
    # Standard errors in half a 95% interval; NaN if the noise is unknown.
    quantile: float
    # Why a susceptibility is not identified, or "".
    why: np.ndarray
    noise: float
    noise_measured: bool
    network: Network | None = None
    # The errors of openness and susceptibility for intervals, where the edges are in doubt too.
    interval_errors: tuple[np.ndarray, np.ndarray] | None = None


def why_unpushed(effort: np.ndarray, complete: np.ndarray) -> np.ndarray:
    """Why no push can be used, from each agent's effort and rounds with all answers needed."""
    return np.select(
        [~effort.any(axis=1), ~(effort * complete).any(axis=1)],
        ["no usable push", "an answer that is needed is missing in each round of its pushes"],
        "it was at the target, within the noise, whenever it was pushed",
    )


def pooled_noise(squares: float, freedom: int, given: float | None) -> tuple[float, bool]:
    """The noise to use, and whether it was measured: the given one stands unless refuted."""
    if freedom == 0:
        return given or 0.0, False
    refuted = given is None or squares > max(given, 100 * LEAST_NOISE) ** 2 * stats.chi2.isf(
        1e-4, freedom
    )
    return (float(np.sqrt(squares / freedom)), True) if refuted else (given or 0.0, False)
