"""What a fit keeps of its log, so as to know those rounds again under any numbers."""

from typing import NamedTuple

import numpy as np

from jaxopinion.evidence.log import Log
from jaxopinion.graphs.names import NUMBERED_NOTE, locate

_MOST_PEOPLE = 200
# A log is still the same one after rounding to two places, and with this share of it corrected.
_ROUNDING, _CORRECTED = 0.006, 0.1


class Seen(NamedTuple):
    """Some of the people, with their columns of the log."""

    agents: tuple[str, ...]
    opinions: np.ndarray
    effort: np.ndarray
    # Whether the log has no names, but only row numbers.
    numbered: bool

    @classmethod
    def of(cls, log: Log) -> "Seen":
        some = slice(None, None, -(-len(log.agents) // _MOST_PEOPLE))
        # A round has taught nothing until a survey follows it.
        rounds = np.flatnonzero(~np.isnan(log.opinions).all(axis=1)).max(initial=0)
        opinions, effort = log.opinions[: rounds + 1, some], log.effort[:rounds, some]
        opinions, effort = (np.asarray(table, float).round(4) for table in (opinions, effort))
        return cls(tuple(log.agents[some]), opinions, effort, NUMBERED_NOTE in log.notes)

    def shifts(self, log: Log) -> list[int] | None:
        """Each of our rounds that the log may start in. None if nobody is in both."""
        found = locate(log.agents, self.agents)
        theirs = [k for k, name in enumerate(log.agents) if name in found]
        ours = [found[log.agents[k]] for k in theirs]
        opinions = self.opinions[:, ours], np.asarray(log.opinions)[:, theirs]
        effort = self.effort[:, ours], np.asarray(log.effort)[:, theirs]
        named = not self.numbered and NUMBERED_NOTE not in log.notes

        def agrees(shift: int) -> bool:
            one, other = _overlap(*opinions, shift)
            both = ~np.isnan(one + other)
            if not (both.any() and _alike(one[both], other[both])):
                return False
            # Answers may hardly change from one campaign to the next, but the visits do.
            one, other = _overlap(*effort, shift)
            spent = one + other > 0
            # One survey in common may be chance. It serves only to start a log of named people.
            return _alike(one[spent], other[spent]) if len(spent) else named and shift >= 0

        shifts = range(-log.rounds, len(self.opinions))
        return list(filter(agrees, shifts)) if found else None


def _overlap(ours: np.ndarray, theirs: np.ndarray, shift: int) -> tuple[np.ndarray, np.ndarray]:
    ours, theirs = ours[max(shift, 0) :], theirs[max(-shift, 0) :]
    return ours[: len(theirs)], theirs[: len(ours)]


def _alike(one: np.ndarray, other: np.ndarray) -> bool:
    """A small log too may have one correction."""
    allowed = max(_CORRECTED * one.size, one.size > 3)
    return bool(np.sum(abs(one - other) > _ROUNDING) <= allowed)
