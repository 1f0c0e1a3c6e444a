"""Distributions that agents' opinions, openness, susceptibility and targets are drawn from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxopinion.errors import InputError, describe_range, suggest
from jaxopinion.model.scale import UNIT, Scale
from jaxopinion.numerics.randomness import uniforms

DEFAULTS: dict[str, Mapping[str, Any]] = {
    "opinion": {"uniform": [0.0, 0.5]},
    "openness": {"uniform": [0.2, 0.8]},
    "susceptibility": {"uniform": [0.2, 1.0]},
}
TRAITS = (*DEFAULTS, "target")
# What effort costs and how much is allowed, with the value of one who has none given.
RULES = {"price": 1.0, "max_effort": math.inf}
# Who are zealots, and who have adopted at the start.
MARKS = ("zealots", "adopted")
# The prior on susceptibilities that are given rather than drawn.
WIDE_PRIOR = (0.01, 1.0)
_OPTIONS = {
    "uniform": ("spike",),
    "beta": ("range", "spike"),
    "gamma": ("range", "spike"),
    "constant": ("spike",),
    "camps": ("share", "spread"),
}
_ALIASES = ("two-camps", "two_camps")
# The keys that mark a table as a distribution.
KEYS = {*_OPTIONS, *_ALIASES}


@dataclass(frozen=True)
class Distribution:
    """Values between `low` and `high`.

    `shape` is (α, β) for beta, (shape, scale) for gamma, and (share, spread) for camps.
    """

    trait: str
    kind: str
    low: float
    high: float
    shape: tuple[float, float] = (0.0, 0.0)
    # A share who have one value instead, and that value. Stored folders hash the repr.
    spike: tuple[float, float] | None = field(default=None, repr=False)

    @property
    def support(self) -> tuple[float, float]:
        spread = self.shape[1] if self.kind == "camps" else 0.0
        ends = (self.low, self.high, *(self.spike[1:] if self.spike else ()))
        return min(ends) - spread, max(ends) + spread

    @property
    def is_random(self) -> bool:
        return self.shape[1] > 0 if self.kind == "camps" else self.support[0] < self.support[1]

    def draw(self, seeds: np.ndarray, size: int) -> np.ndarray:
        """A row of `size` agents for each seed."""
        values = self._values_at(uniforms(seeds, self.trait, size), size)
        if self.spike is None:
            return values
        share, value = self.spike
        return np.where(uniforms(seeds, f"{self.trait} spike", size) < share, value, values)

    def _values_at(self, quantile: np.ndarray, size: int) -> np.ndarray:
        if self.kind == "gamma":
            from scipy.special import gammaincinv

            values = self.shape[1] * gammaincinv(self.shape[0], quantile)
            return np.clip(values, self.low, self.high)
        if self.kind == "camps":
            share, spread = self.shape
            centre = np.where(np.arange(size) < round(share * size), self.low, self.high)
            return np.clip(centre + spread * (2 * quantile - 1), *self.support)
        if self.kind == "beta":
            from scipy.special import betaincinv

            quantile = betaincinv(*self.shape, quantile)
        return self.low + (self.high - self.low) * quantile


def parse_distribution(trait: str, written: Any, scale: Scale = UNIT) -> Distribution:
    """Read a number, or a table such as {"uniform": [0.2, 0.8]}."""
    table = dict(written) if isinstance(written, Mapping) else {"constant": written}
    for alias in _ALIASES:
        if alias in table:
            table["camps"] = table.pop(alias)
    kind = next((key for key in table if key in _OPTIONS), None)
    if kind is None:
        word = next(iter(table), "")
        raise InputError(f"{trait}: unknown distribution '{word}'. {suggest(word, _OPTIONS)}")
    for key in table.keys() - {kind, *_OPTIONS[kind]}:
        raise InputError(f"{trait}: {kind} has no key '{key}'. {suggest(key, _OPTIONS[kind])}")
    scale = scale if trait in ("opinion", "target") else UNIT
    shape = (0.0, 0.0)
    if kind == "constant":
        low, high = _pair(trait, kind, [table[kind]] * 2, "a number")
    elif kind in ("beta", "gamma"):
        cure = "two shapes" if kind == "beta" else "a shape and a scale"
        shape = _pair(trait, kind, table[kind], f"{cure} above 0, such as [2, 5]", above=0)
        shape = shape if kind == "beta" else (shape[0], shape[1] / scale.width)
        whole = WIDE_PRIOR if trait == "susceptibility" else (scale.low, scale.high)
        low, high = _pair(trait, "range", table.get("range", whole))
    else:
        low, high = _pair(trait, kind, table[kind])
    if kind == "camps":
        given = [table.get("share", 0.5), table.get("spread", 0.0)]
        cure = "a share in [0, 1] and a spread of at least 0"
        share, spread = _pair(trait, "share, spread", given, cure)
        if not 0 <= share <= 1 or spread < 0:
            raise InputError(f"{trait}: share, spread = {given} is out of range. Give {cure}.")
        shape = (share, spread / scale.width)
    elif low > high:
        raise InputError(f"{trait}: the range [{low:g}, {high:g}] is reversed. Swap its ends.")
    spike = None
    if "spike" in table:
        cure = "a share in [0, 1] and their value, such as [0.25, 0]"
        share, value = _pair(trait, "spike", table["spike"], cure)
        if not 0 <= share <= 1:
            raise InputError(f"{trait}: spike = {table['spike']} is out of range. Give {cure}.")
        spike = (share, scale.to_unit(value))
    distribution = Distribution(trait, kind, scale.to_unit(low), scale.to_unit(high), shape, spike)
    check_trait(trait, np.round(distribution.support, 12), scale)
    return distribution


def _pair(
    trait: str,
    key: str,
    value: Any,
    cure: str = "two numbers, such as [0.2, 0.8]",
    above: float = -math.inf,
) -> tuple[float, float]:
    def usable(number: Any) -> bool:
        real = isinstance(number, int | float | np.number) and not isinstance(number, bool)
        return real and above < number < math.inf

    if not (isinstance(value, list | tuple) and len(value) == 2 and all(map(usable, value))):
        raise InputError(f"{trait}: cannot use {key} = {value!r}. Give {cure}.")
    return float(value[0]), float(value[1])


def check_trait(trait: str, values: np.ndarray, scale: Scale = UNIT) -> None:
    """Refuse values, given on the unit scale, that the model has no meaning for."""
    if trait in ("susceptibility", "price"):
        legal, allowed = (values > 0) & np.isfinite(values), "above 0"
    elif trait == "max_effort":
        legal, allowed = values >= 0, "0 or more"
    else:
        legal, allowed = (values >= 0) & (values <= 1), describe_range(scale.low, scale.high)
    if not np.all(legal):
        value = scale.from_unit(np.asarray(values)[~legal].flat[0])
        rescale = (
            " For another scale, give --scale LO HI." if trait in ("opinion", "target") else ""
        )
        raise InputError(f"{trait} {value:g} is out of range. It must be {allowed}.{rescale}")
