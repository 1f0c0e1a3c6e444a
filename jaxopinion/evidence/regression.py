"""Regression with instruments, strata and controls, and errors that are right for few units.

The errors are Bell and McCaffrey's (2002): CR2, with their degrees of freedom. Where each unit is
one row, that is HC2.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

# An instrument of which the controls leave less than this share compares nobody.
_LEAST_LEFT = 1e-4
# A loose control counts as if this many more answers had shown that it does nothing.
_DOUBTING_ANSWERS = 80
_TINY, _MOST_DENSE = 1e-8, 20_000


class Estimate(NamedTuple):
    value: float
    # What each unit adds to the error. Their squares sum to the variance.
    scores: np.ndarray
    freedom: float
    # The variance if answers were independent, with variance 1.
    looseness: float = np.inf
    # The truth may lie up to this far from what the comparison measures.
    unseen: float = 0.0

    @property
    def known(self) -> bool:
        return bool(np.isfinite(self.value))

    @property
    def error(self) -> float:
        return max(float(np.linalg.norm(self.scores)), 1e-12)

    @property
    def chance(self) -> float:
        """That of so large a value where the truth is 0."""
        if not self.known:
            return 1.0
        return float(2 * special.stdtr(self.freedom, -abs(self.value) / self.error))

    @property
    def smallest(self) -> float:
        """The effect that four such trials in five would show."""
        return float(special.stdtrit(self.freedom, [0.975, 0.8]).sum() * self.error)

    def interval(self) -> np.ndarray:
        """The value, and the ends of its 95% interval (Imbens and Manski, 2004)."""
        level = 0.95 + 0.025 * np.exp(-abs(self.unseen) / self.error)
        half = special.stdtrit(self.freedom, level) * self.error
        return self.value + np.array([0, min(self.unseen, 0) - half, max(self.unseen, 0) + half])

    def times(self, factor: float) -> "Estimate":
        return self._replace(value=factor * self.value, scores=factor * self.scores)


UNKNOWN = Estimate(np.nan, np.zeros(1), np.nan)
NOTHING = Estimate(0.0, np.zeros(1), np.inf)


def means_within(strata: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each row, the mean of its stratum."""
    return (np.bincount(strata, values) / np.maximum(np.bincount(strata), 1))[strata]


class Controls:
    """Takes out of a column what the strata and the controls explain. Rows are times `root`."""

    def __init__(
        self, strata: np.ndarray, firm: np.ndarray, loose: np.ndarray, root: np.ndarray
    ) -> None:
        self.strata, self.root = np.unique(strata, return_inverse=True)[1], root
        self.level = root / np.sqrt(np.bincount(self.strata, root**2))[self.strata]
        self._levels: Any = sparse.csc_array((self.level, self.strata, np.arange(len(root) + 1)))
        self.basis = np.zeros((len(root), 0))
        axes, sizes, _ = np.linalg.svd(self._standard(firm), full_matrices=False)
        self.basis = axes[:, sizes > 1e-6]
        if loose.size:
            loose = self._standard(loose)
            loose = loose / np.maximum(np.linalg.norm(loose, axis=0), 1e-3)
            axes, sizes, _ = np.linalg.svd(loose, full_matrices=False)
            trust = sizes**2 / (sizes**2 + _DOUBTING_ANSWERS / len(root))
            self.basis = np.hstack([self.basis, axes * trust**0.5])

    def _standard(self, columns: np.ndarray) -> np.ndarray:
        columns = columns - columns.mean(axis=0)
        size = np.linalg.norm(columns, axis=0)
        return self.left(columns / np.where(size > _TINY, size, np.inf))

    def left(self, columns: np.ndarray) -> np.ndarray:
        columns = self.root[:, None] * columns
        columns = columns - self.level[:, None] * (self._levels @ columns)[self.strata]
        return columns - self.basis @ (self.basis.T @ columns)


class Regression:
    """The size of each cause, from as many instruments. Arrays have a row for each answer."""

    def __init__(
        self,
        outcome: np.ndarray,
        causes: np.ndarray,
        instruments: np.ndarray,
        controls: Controls,
        units: np.ndarray,
    ) -> None:
        """Raises LinAlgError if the controls leave nothing to compare."""
        self.controls, self.units = controls, units
        self.instruments = controls.left(instruments)
        whole = np.maximum(np.linalg.norm(controls.root[:, None] * instruments, axis=0), 1e-150)
        axes, sizes, _ = np.linalg.svd(self.instruments / whole, full_matrices=False)
        causes, outcome = causes.astype(float), outcome[:, None]
        slopes = self.instruments.T @ (controls.root[:, None] * causes)
        against = np.outer(whole, np.maximum(np.linalg.norm(causes, axis=0), 1e-150))
        if sizes.min() ** 2 < _LEAST_LEFT or np.linalg.svd(slopes / against)[1].min() < _TINY:
            raise np.linalg.LinAlgError
        self._inverse, self._basis = np.linalg.inv(slopes), np.hstack([controls.basis, axes])
        self.sizes = self._inverse @ (self.instruments.T @ (controls.root * outcome[:, 0]))
        self._pulls = list(self._pulls_of_units())
        # Each row's unit, numbered in the order of those.
        self._compact, count = np.zeros(len(units), int), 0
        for rows, *_ in self._pulls:
            self._compact[rows], count = count + np.arange(len(rows))[:, None], count + len(rows)
        left = controls.left(outcome - causes @ self.sizes[:, None])[:, 0]
        self.residuals = self._enlarged(left)[0]

    def _pulls_of_units(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For units of one size: their rows, and the eigenvectors and values of their leverage."""
        strata, level = self.controls.strata, self.controls.level
        order, count = np.lexsort((strata, self.units)), np.bincount(self.units)
        for size in np.unique(count[count > 0]):
            rows = order[(np.cumsum(count) - count)[count == size, None] + np.arange(size)]
            place = np.cumsum(np.diff(strata[rows], prepend=strata[rows[:, :1]]) > 0, axis=1)
            levels = level[rows, None] * (place[..., None] == np.arange(place.max() + 1))
            factor = np.concatenate([levels, self._basis[rows]], axis=2)
            if size == 1:
                yield rows, np.ones((len(rows), 1, 1)), (factor**2).sum(axis=2)
            elif size <= factor.shape[2]:
                yield rows, *np.linalg.eigh(factor @ factor.mT)[::-1]
            else:
                axes, sizes, _ = np.linalg.svd(factor, full_matrices=False)
                yield rows, axes, sizes**2

    def _enlarged(self, values: np.ndarray) -> tuple[np.ndarray, float]:
        """(I − H)^(−½) within each unit, and the part of `values` that one unit decides alone."""
        enlarged, alone = values.copy(), 0.0
        for rows, axes, leverage in self._pulls:
            along, free = np.einsum("urk,ur->uk", axes, values[rows]), leverage < 1 - 1e-6
            gain = np.where(free, np.maximum(1 - leverage, 1e-6) ** -0.5, 0) - 1
            enlarged[rows] += np.einsum("urk,uk->ur", axes, gain * along)
            alone += float((along[~free] ** 2).sum())
        return enlarged, alone

    def shares(self, contrast: np.ndarray) -> np.ndarray:
        """How much of each instrument is in the weights of contrast · sizes."""
        return contrast @ self._inverse

    def freedom(self, weights: np.ndarray) -> float:
        """0 if the error cannot be measured, as when one unit is a whole arm."""
        enlarged, alone = self._enlarged(weights)
        if alone > 1e-6 * (weights @ weights):
            return 0.0
        units, strata, level = self._compact, self.controls.strata, enlarged * self.controls.level
        shape = (units.max() + 1, strata.max() + 1)
        levels: Any
        if shape[0] * shape[1] > _MOST_DENSE:
            levels = sparse.csr_array((level, (units, strata)))
        else:
            levels = np.bincount(units * shape[1] + strata, level, np.prod(shape)).reshape(shape)
        rest = np.vstack(
            [(enlarged[r, None] * self._basis[r]).sum(axis=1) for r, *_ in self._pulls]
        )
        own = np.bincount(units, enlarged**2)
        fitted = (levels**2).sum(axis=1) + (rest**2).sum(axis=1)
        shared = ((levels.T @ levels) ** 2).sum() + 2 * ((levels.T @ rest) ** 2).sum()
        spread = own @ own - 2 * own @ fitted + shared + ((rest.T @ rest) ** 2).sum()
        return float((own - fitted).sum() ** 2 / max(spread, 1e-300))

    def estimate(self, contrast: np.ndarray, count: int) -> Estimate:
        """Of contrast · sizes, with a score for each of `count` units."""
        weights = self.instruments @ self.shares(contrast)
        if (freedom := self.freedom(weights)) < 0.5:
            return UNKNOWN
        scores = np.bincount(self.units, weights * self.residuals, count)
        looseness = float(((self.controls.root * weights) ** 2).sum())
        return Estimate(float(contrast @ self.sizes), scores, freedom, looseness)
