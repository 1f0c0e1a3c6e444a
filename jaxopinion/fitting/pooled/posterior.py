"""From each person's likelihood to the population, and back to each person's traits."""

from typing import Any, NamedTuple

import numpy as np

from jaxopinion.fitting.pooled import population
from jaxopinion.fitting.pooled.cells import Cells

# The cells of openness and of susceptibility; None for a trait that is not fitted.
Grid = tuple[Cells | None, Cells | None]


class Trait(NamedTuple):
    """For each person."""

    mean: np.ndarray
    variance: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    # How much of the population's variance their own answers have removed.
    own_share: np.ndarray

    @classmethod
    def exactly(cls, value: np.ndarray) -> "Trait":
        return cls(value, 0 * value, value, value, np.ones(len(value)))

    def times(self, factor: Any) -> "Trait":
        lower, upper = np.sort([factor * self.lower, factor * self.upper], axis=0)
        return Trait(factor * self.mean, factor**2 * self.variance, lower, upper, self.own_share)


class Evidence:
    """The likelihood of people's answers, cell by cell and bin by bin."""

    def __init__(self, log_table: np.ndarray, grid: Grid) -> None:
        """`log_table` is (people, openness cells, susceptibility cells)."""
        peak = log_table.max(axis=(1, 2), keepdims=True)
        self.table, self._peaks, self._grid = np.exp(log_table - peak), peak.ravel(), grid
        size, _, columns = log_table.shape
        one = np.zeros((size, 1), int)
        bins = [one if cells is None else cells.bin for cells in grid]
        shares = [one + 1 if cells is None else cells.share_of_bin for cells in grid]
        self._weighted = self.table * shares[0][:, :, None] * shares[1][:, None]
        first = np.arange(size)[:, None] * log_table[0].size + bins[0] * columns
        self._place = first[:, :, None] + bins[1][:, None]
        binned = np.bincount(self._place.ravel(), self._weighted.ravel(), log_table.size)
        self._binned = binned.reshape(size, -1)

    def _mass(self, numbers: np.ndarray) -> np.ndarray:
        return np.outer(*population.masses(numbers, *self._grid))

    def log_terms(self, numbers: np.ndarray) -> np.ndarray:
        """Each person's log-likelihood in the population that these numbers describe; its prior."""
        evidence = np.log(self._binned @ self._mass(numbers).ravel()) + self._peaks
        return np.append(evidence, population.log_prior(numbers))

    def chances(self, draws: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each person's chance of each cell, and the mass of each bin, over drawn populations."""
        masses = np.array([self._mass(numbers) for numbers in draws])
        flat = masses.reshape(len(draws), -1)
        prior = (weights / (self._binned @ flat.T)) @ flat
        return self._weighted * prior.ravel()[self._place], np.tensordot(weights, masses, 1)


def summarise(cells: Cells, chance: np.ndarray, mass: np.ndarray) -> Trait:
    mean, variance = cells.moments(chance)
    own_share = np.clip(1 - variance / cells.as_bins().moments(mass / mass.sum())[1], 0, 1)
    lower, upper = cells.quantile(chance, 0.025), cells.quantile(chance, 0.975)
    return Trait(mean, variance, np.minimum(lower, mean), np.maximum(upper, mean), own_share)
