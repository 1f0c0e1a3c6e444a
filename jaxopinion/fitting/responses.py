"""How the response to effort goes with what is known of a person."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from jaxopinion.errors import InputError
from jaxopinion.evidence.columns import categories, column_of
from jaxopinion.evidence.log import Log


class Response(NamedTuple):
    """What one covariate says of susceptibility, after shrinkage."""

    column: str
    # That the column matters at all.
    chance: float
    # Its categories, or its lowest and highest number; and h at each, against the mean h.
    values: tuple[Any, ...]
    ratios: tuple[float, ...]

    def of(self, log: Log) -> np.ndarray:
        """Each person's ratio. It is 1 for a gap or a new category, and level past the numbers."""
        given = column_of(log, self.column, "covariate")
        if isinstance(self.values[0], str):
            (names, place), known = categories(given), dict(zip(self.values, self.ratios))
            if not known.keys() & names:
                raise InputError(f"'{self.column}' has none of the categories that the fit saw.")
            return np.array([known.get(name, 1.0) for name in names])[place]
        if given.dtype == object:
            raise InputError(f"'{self.column}' holds text, where the fit saw numbers.")
        return np.exp(np.nan_to_num(np.interp(given, self.values, np.log(self.ratios))))

    def __str__(self) -> str:
        if self.chance < 0.5:
            return f"The log does not show that the response depends on '{self.column}'."
        ends = (np.argmax(self.ratios), np.argmin(self.ratios))
        most, least = (x if isinstance(x := self.values[k], str) else f"{x:.3g}" for k in ends)
        return (
            f"The response depends on '{self.column}' (chance {min(self.chance, 0.99):.0%}):"
            f" at {most} it is {max(self.ratios):.2g} times the mean, and at {least}"
            f" {min(self.ratios):.2g} times."
        )


def ratios_in(log: Log, responses: Iterable[Response], lacking: list[str]) -> np.ndarray:
    """By all the covariates that this log has. Says in `lacking` why any other is of no use."""
    ratios = np.ones(len(log.agents))
    for response in responses:
        try:
            ratios *= response.of(log)
        except InputError as error:
            lacking += [f"{error} So the advice does without it."] * (response.chance >= 0.5)
    return ratios
