"""The effect among those with each value of a column, and whether they differ."""

import numpy as np
from scipy import special

from jaxopinion.evidence.regression import Estimate


def chance_of_differences(parts: list[list[Estimate]]) -> float:
    """Wald's test of each part's mean over the surveys. NaN if fewer than two can be compared."""
    if len(parts) < 2:
        return np.nan
    known = np.array([[one.known for one in part] for part in parts])
    surveys = known.sum(axis=0) == known.sum(axis=0).max()
    rows = [
        [one for one, counts in zip(part, surveys) if counts]
        for part, has in zip(parts, known)
        if has[surveys].all()
    ]
    if len(rows) < 2:
        return np.nan
    values = np.array([sum(one.value for one in row) for row in rows])
    scores = np.array([sum(one.scores for one in row) for row in rows])
    apart, shared = values[1:] - values[0], scores[1:] - scores[0]
    count, freedom = len(apart), 1 / np.mean([1 / row[-1].freedom for row in rows])
    spread = apart @ np.linalg.pinv(shared @ shared.T) @ apart
    # Parts within the same few groups share them, as in Hotelling's test.
    left = freedom - (count - 1) * bool(np.any(scores[0] * scores[1]))
    return (
        float(special.fdtrc(count, left, spread * left / freedom / count)) if left > 0 else np.nan
    )
