"""Arithmetic on opinions that have a column for each pattern, for every pair of agents at once.

A sum of such rows is kept as its coefficients. A product of two is summed over the patterns, which
then takes a few matrix products, where writing each pair's patterns out would take far longer.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Sum:
    terms: dict[int, Any]
    product: Callable[[int, int], np.ndarray]
    # So that an array times a Sum is left to the Sum.
    __array_ufunc__ = None

    def __add__(self, other: "Sum") -> "Sum":
        both = self.terms.keys() & other.terms.keys()
        summed = {k: self.terms[k] + other.terms[k] for k in both}
        return Sum(self.terms | other.terms | summed, self.product)

    def __sub__(self, other: "Sum") -> "Sum":
        return self + other * -1

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, Sum):
            return Sum({k: x * other for k, x in self.terms.items()}, self.product)
        return sum(
            x * sum(y * self.product(*sorted((a, b))) for b, y in other.terms.items())
            for a, x in self.terms.items()
        )

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> "Sum":
        return self * (1 / other)


def as_sums(first: Sequence[np.ndarray], second: Sequence[np.ndarray]) -> tuple[Any, Any]:
    """Tables with a row for each first agent of a pair, and tables with one for each second."""
    tables, cut = [*first, *second], len(first)

    @cache
    def product(a: int, b: int) -> np.ndarray:
        if a < cut <= b:
            return tables[a] @ tables[b].T
        own = np.einsum("ik,ik->i", tables[a], tables[b])
        return own[:, None] if b < cut else own

    sums = [Sum({k: 1.0}, product) for k in range(len(tables))]
    return sums[:cut], sums[cut:]
