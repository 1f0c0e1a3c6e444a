"""What a log knows of each person beside answers and effort, as numbers to compare by."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxopinion.errors import InputError, suggest
from jaxopinion.evidence.log import Log

NO_VALUE = "(empty)"
_MOST_CATEGORIES = 300


def column_of(log: Log, title: str, role: str) -> np.ndarray:
    """Numbers, with NaN for none; or text, with None."""
    found = title if title in log.columns else None
    found = found or next((t for t in log.columns if t.casefold() == title.casefold()), None)
    if found is None:
        cure = suggest(title, log.columns) if log.columns else "Name it in read_log."
        raise InputError(f"{log.source} has no column '{title}' (--{role}). {cure}")
    values = np.asarray(log.columns[found])
    if values.shape != (len(log.agents),):
        raise InputError(
            f"{log.source} has {values.size:,} values of '{title}' for {len(log.agents):,} agents. "
            "Give one for each, in the order of the agents."
        )
    return values.astype(float if values.dtype.kind in "biuf" else object)


def categories(values: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The distinct values in order, as text, and each person's place among them."""
    if values.dtype == object:
        values = np.array([NO_VALUE if value is None else str(value) for value in values])
    distinct, place = np.unique(values, return_inverse=True)
    return [_text(value) for value in distinct.tolist()], place


def _text(value: Any) -> str:
    return value if isinstance(value, str) else NO_VALUE if np.isnan(value) else f"{value:.15g}"


def crossed(numbers: Sequence[np.ndarray], size: int) -> np.ndarray:
    """A number for each combination that occurs."""
    both = np.zeros(size, int)
    for number in numbers:
        both = np.unique(both * (number.max() + 1) + number, return_inverse=True)[1]
    return both


def filled(values: np.ndarray) -> list[np.ndarray]:
    """Numbers with the mean in each gap, and a mark of the gaps, so that nobody is left out."""
    gaps = np.isnan(values)
    if gaps.all():
        return []
    return [np.where(gaps, np.nanmean(values), values), *[1.0 * gaps] * bool(gaps.any())]


def as_controls(log: Log, title: str) -> list[np.ndarray]:
    values = column_of(log, title, "covariate")
    if values.dtype != object:
        return filled(values)
    names, place = categories(values)
    if len(names) > min(_MOST_CATEGORIES, max(len(place) // 2, 2)):
        raise InputError(
            f"{log.source}: the covariate '{title}' has {len(names):,} categories for "
            f"{len(place):,} people, which is too many to adjust for. Join some, or if people "
            "were drawn within them, name it with --block."
        )
    return [1.0 * (place == k) for k in range(1, len(names))]
