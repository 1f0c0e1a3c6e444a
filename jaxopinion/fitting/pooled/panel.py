"""A log with what every pooled fit of it needs."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxopinion.fitting.ties import Ties

# Errors below this share of a usual change are not told apart.
_FINEST = 1e-4
_MOST_LEVELS = 101
_UNLIKE_EFFORTS = 1.5


@dataclass(frozen=True, eq=False)
class Panel:
    # (R + 1, n) and (R, n), as in a log.
    answers: np.ndarray
    effort: np.ndarray
    target: np.ndarray
    ties: Ties
    # A number in [0, 1) from each name, for samples that do not depend on the order of rows.
    lottery: np.ndarray
    # What the user gave, which is then not fitted.
    openness: np.ndarray | None = None
    noise: float | None = None

    @property
    def rounds(self) -> int:
        return len(self.effort)

    @property
    def size(self) -> int:
        return self.answers.shape[1]

    def first(self, rounds: int) -> "Panel":
        return replace(self, answers=self.answers[: rounds + 1], effort=self.effort[:rounds])

    @cached_property
    def usual_change(self) -> float:
        """The unit in which a fit looks for noise, so that the scale of the survey is no matter."""
        changes = np.diff(self.answers, axis=0)
        changes = changes[np.abs(changes) > 0]
        return float(np.abs(changes).mean()) if changes.size else 1e-3

    @cached_property
    def usual_push(self) -> float:
        """The same for effort."""
        return float(np.median(self.effort[self.effort > 0])) if self.effort.any() else 1.0

    def unit_of(self, setting: str) -> float:
        """The value at which a setting of the world is strong."""
        units = {"fatigue": 1 / self.usual_push, "satiation": 5 / self.usual_push}
        return (units | {"drift": self.usual_change}).get(setting, 1.0)

    def can_show(self, setting: str) -> bool:
        if setting == "satiation":
            sizes = self.effort[self.effort > 0]
            return bool(sizes.size and sizes.max() >= _UNLIKE_EFFORTS * sizes.min())
        if setting == "fatigue":
            return bool(((self.effort > 0).sum(axis=0) > 1).any())
        return self.rounds > 1 and (setting != "openness_fade" or bool(self.ties.reach.any()))

    @cached_property
    def step(self) -> float:
        """The distance between the points of a scale that has only a few, or else 0."""
        seen = self.answers[~np.isnan(self.answers)]
        levels = np.unique(seen.round(9))
        if not 1 < len(levels) <= min(_MOST_LEVELS, len(seen) / 2):
            return 0.0
        gaps = np.diff(levels)
        steps = gaps / gaps.min()
        even = np.abs(steps - steps.round()).max() < 0.1
        return float(gaps.sum() / steps.round().sum()) if even else 0.0

    @property
    def least_variance(self) -> float:
        """That of rounding."""
        return max(self.step**2 / 12, (_FINEST * self.usual_change) ** 2)

    @cached_property
    def opening(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of the first answers in each person's part of the network."""
        first = np.isfinite(self.answers).any(axis=1).argmax()
        # Those without ties make one part. If the first survey is empty, everyone does, since a
        # small part's later answers would give away what effort did.
        is_tied = np.bincount(self.ties.part)[self.ties.part] > 1
        part, opening = (self.ties.part + 1) * (is_tied & (first == 0)), self.answers[first]
        seen = ~np.isnan(opening)
        count = np.bincount(part, seen)[part]

        def in_part(values: np.ndarray, borrowed: float) -> np.ndarray:
            total = np.bincount(part, np.where(seen, values, 0))[part]
            return (total + borrowed * values[seen].mean()) / (count + borrowed)

        # A small part says little of itself, and borrows from the whole.
        mean = in_part(opening, 1.0)
        return mean, in_part((opening - mean) ** 2, 5.0) + self.least_variance

    def start(
        self, noise_variance: Any, people: np.ndarray | slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of each first deviation from the target, given the first answer."""
        mean, whole, answer = (part[people] for part in (*self.opening, self.answers[0]))
        variance = np.maximum(whole - noise_variance, 0.05 * whole)
        gain = np.isfinite(answer) * variance / (variance + noise_variance)
        opinion = mean + gain * np.nan_to_num(answer - mean)
        return opinion - self.target[people], (1 - gain) * variance
