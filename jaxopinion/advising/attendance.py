"""Who has left a campaign, and who joined it late, as far as its log tells."""

import numpy as np

from jaxopinion.evidence.log import Log

# One missed survey is never taken for leaving.
_LEAST_SILENCE = 2


def who_left(log: Log, after: int | None) -> np.ndarray:
    """Those who once answered, and missed the last `after` surveys. With 0, nobody has left.

    By default a silence must be long enough that chance explains under half of those so long. A
    log that has rows for those who only skipped tells leaving sooner, by the rows that it lacks.
    """
    answered = ~np.isnan(log.opinions)
    held = answered.any(axis=1)
    if after is not None:
        return (_silence(answered[held]) >= after) & (after > 0)
    left = _beyond_chance(answered[held])
    return left if log.listed is None else left | _beyond_chance(log.listed[held])


def who_joined(log: Log) -> np.ndarray:
    """Those whose first answer came after the first survey."""
    answered = ~np.isnan(log.opinions)
    return answered.any(axis=0) & ~answered[0]


def _silence(present: np.ndarray) -> np.ndarray:
    """The surveys since each was last present; 0 for one who never was."""
    return present[::-1].argmax(axis=0)


def _beyond_chance(present: np.ndarray) -> np.ndarray:
    silence = _silence(present)
    before, later = (np.cumsum(rows, axis=0) > rows for rows in (present, present[::-1]))
    between = before & later[::-1]
    skipping = (between & ~present).sum() / max(between.sum(), 1)
    for length in range(_LEAST_SILENCE, silence.max() + 1):
        if (silence >= length).sum() > 2 * present.shape[1] * skipping**length:
            return silence >= length
    return np.zeros(len(silence), bool)
