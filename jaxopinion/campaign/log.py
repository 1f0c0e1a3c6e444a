"""A record of opinions seen and effort spent."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Log:
    """R finished rounds and the survey that opens the next one."""

    agents: tuple[str, ...]
    # (R + 1, n), on the unit scale; NaN where an opinion is missing. Noise may pass [0, 1].
    opinions: np.ndarray = field(repr=False)
    # (R, n): what was spent after each survey but the last.
    effort: np.ndarray = field(repr=False)
    first_round: int = 0
    notes: tuple[str, ...] = ()
    source: str = "log"

    @property
    def rounds(self) -> int:
        return len(self.effort)
