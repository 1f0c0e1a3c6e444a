"""The values of a trait that are tried for each person.

A trait's range is cut into bins, on which the population is described. A person's cells start as
those bins, and are halved about their own value for as long as their data tell them apart.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

_MOST_HALVINGS, _HALVINGS_AT_ONCE = 8, 3
# A cell that is this much less likely than the best holds nothing.
_EMPTY = 1e-4


@dataclass(frozen=True, eq=False)
class Cells:
    """The trait is top·uᵖ, and cells are even in u. With `has_zero`, cell 0 is the point 0."""

    bins: int
    top: float
    power: float
    has_zero: bool
    # For each person: how often cells were halved, and the first one's place among all its size.
    halvings: np.ndarray
    offset: np.ndarray

    @classmethod
    def whole(cls, size: int, bins: int, top: float, power: float, has_zero: bool) -> "Cells":
        return cls(bins, top, power, has_zero, np.zeros(size, int), np.zeros(size, int))

    def of(self, people: np.ndarray) -> "Cells":
        return replace(self, halvings=self.halvings[people], offset=self.offset[people])

    @cached_property
    def bin_edges(self) -> np.ndarray:
        return self.top * np.linspace(0, 1, self.bins + 1) ** self.power

    @cached_property
    def edges(self) -> np.ndarray:
        """(n, bins + 1), without the point 0."""
        place = self.offset[:, None] + np.arange(self.bins + 1)
        return self.top * (place / (self.bins << self.halvings)[:, None]) ** self.power

    @cached_property
    def middle(self) -> np.ndarray:
        return self._with_zero((self.edges[:, 1:] + self.edges[:, :-1]) / 2, 0)

    @cached_property
    def width(self) -> np.ndarray:
        return self._with_zero(np.diff(self.edges), 0)

    @cached_property
    def bin(self) -> np.ndarray:
        """The bin of each cell. The point 0 counts as a bin of its own."""
        inside = (self.offset[:, None] + np.arange(self.bins)) >> self.halvings[:, None]
        return self._with_zero(inside + self.has_zero, 0)

    @cached_property
    def share_of_bin(self) -> np.ndarray:
        zero = int(self.has_zero)
        shares = np.diff(self.edges) / np.diff(self.bin_edges)[self.bin[:, zero:] - zero]
        return self._with_zero(shares, 1)

    def _with_zero(self, values: np.ndarray, first: float) -> np.ndarray:
        return np.insert(values, 0, first, axis=1) if self.has_zero else values

    def about(self, likelihood: np.ndarray) -> "Cells":
        """The finest cells that hold each person's likelihood, with a margin."""
        likelihood = likelihood[:, int(self.has_zero) :]
        held = likelihood >= _EMPTY * likelihood.max(axis=1, keepdims=True)
        low, high = held.argmax(axis=1), self.bins - held[:, ::-1].argmax(axis=1)
        # What touches an end of the cells may go on beyond it.
        low = np.maximum(self.offset + np.where(low == 0, -self.bins // 2, low - 1), 0)
        high = self.offset + np.where(high == self.bins, high + self.bins // 2, high + 1)
        high = np.minimum(high, self.bins << self.halvings)
        more = np.floor(np.log2(self.bins / (high - low))).astype(int)
        halvings = np.clip(self.halvings + np.minimum(more, _HALVINGS_AT_ONCE), 0, _MOST_HALVINGS)
        centre = (low + high) / 2 * 2.0 ** (halvings - self.halvings)
        offset = np.clip(np.round(centre - self.bins / 2), 0, (self.bins << halvings) - self.bins)
        return replace(self, halvings=halvings, offset=offset.astype(int))

    def as_bins(self) -> "Cells":
        return Cells.whole(1, self.bins, self.top, self.power, self.has_zero)

    def moments(self, chance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = (chance * self.middle).sum(axis=1)
        return mean, (chance * ((self.middle - mean[:, None]) ** 2 + self.width**2 / 12)).sum(
            axis=1
        )

    def quantile(self, chance: np.ndarray, level: float) -> np.ndarray:
        """Of a distribution that is even within each cell."""
        below = np.cumsum(chance, axis=1)
        cell = (below < level).sum(axis=1, keepdims=True).clip(max=chance.shape[1] - 1)
        below, inside, middle, width = (
            np.take_along_axis(part, cell, axis=1)[:, 0]
            for part in (below, chance, self.middle, self.width)
        )
        return middle + width * (0.5 - np.clip((below - level) / np.maximum(inside, 1e-300), 0, 1))
