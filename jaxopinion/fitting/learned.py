"""What a fit hands on, so that advice can start where it ended."""

from dataclasses import dataclass, field

import numpy as np

from jaxopinion.fitting.responses import Response
from jaxopinion.fitting.seen import Seen
from jaxopinion.model.scale import Scale
from jaxopinion.model.steps import Habits


@dataclass(frozen=True, eq=False)
class Learned:
    """Distances are on the unit scale, and h is for one unit of effort. NaN is not known.

    The susceptibilities already hold the log's first `rounds` rounds, so those must not be learned
    from again.
    """

    agents: tuple[str, ...] = field(repr=False)
    # The mean and deviation of each person's h. It is negative where effort backfired.
    susceptibility: np.ndarray = field(repr=False)
    susceptibility_deviation: np.ndarray = field(repr=False)
    # In the log's first round.
    openness: np.ndarray = field(repr=False)
    # The same for a newcomer, and the standard error of that mean, which all people share.
    population_mean: float
    population_deviation: float
    population_mean_error: float
    habits: Habits
    # What everyone moves by in each round, before talk and without effort.
    drift: float
    # Deviations of an answer about the opinion, and of the opinion about the model.
    noise: float
    shock: float
    scale: Scale
    rounds: int
    # The number that the log gives its first round.
    first_round: int
    # Older fits have neither. One that is not pooled has no verdict.
    seen: Seen | None = field(default=None, repr=False)
    verdict: str | None = None
    responses: tuple[Response, ...] = ()
