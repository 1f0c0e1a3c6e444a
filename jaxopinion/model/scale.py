"""Opinions on a survey's own scale."""

import math
from dataclasses import dataclass
from typing import Any

from jaxopinion.errors import InputError


@dataclass(frozen=True)
class Scale:
    """Maps opinions between [low, high] and the model's [0, 1]."""

    low: float = 0.0
    high: float = 1.0

    def __post_init__(self) -> None:
        if not (math.isfinite(self.low) and math.isfinite(self.high) and self.low < self.high):
            raise InputError(
                f"The scale {self.low:g} to {self.high:g} is no range. "
                "Give the lowest opinion first, as in --scale 1 7."
            )

    @property
    def width(self) -> float:
        return self.high - self.low

    def to_unit(self, opinion: Any) -> Any:
        return (opinion - self.low) / self.width

    def from_unit(self, opinion: Any) -> Any:
        return self.low + opinion * self.width


UNIT = Scale()
