"""Whom to win over for good, for the least mean distance of the settled opinions from the target.

Holding agent i at its target is a force on i alone, which moves the errors e = z − d by
−G[:, i]·eᵢ/Gᵢᵢ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jaxopinion.designing.allowance import Allowance, AllowedPool
from jaxopinion.designing.plain_model import PlainModel
from jaxopinion.designing.search import Choice, Pool, highest

# Numbers worked on at once, so that they stay in the processor's cache.
_BLOCK = 2**16


@dataclass(frozen=True, eq=False)
class Champions:
    target: np.ndarray
    # Those who may be chosen.
    people: np.ndarray
    allowance: Allowance | None = None
    width: ClassVar[int] = 1

    def value(self, model: PlainModel) -> float:
        return float(np.abs(model.settled - self.target).mean())

    def changed(self, model: PlainModel, choices: np.ndarray) -> PlainModel:
        return model.holding(choices[:, 0], self.target[choices[:, 0]])

    def promising(self, model: PlainModel, known: np.ndarray, count: int) -> np.ndarray:
        error, heard = model.settled - self.target, model.heard.tocoo()
        # Among very open agents, a column of G is mostly its mean, which the echo leaves out.
        common = model.adjoint(np.ones(model.size)) / model.size
        force = error / (model.own_response + common)
        # The measure is convex, so its slope overstates each gain.
        gain = model.adjoint(np.sign(error)) * force
        # It counts those who are pulled past the target as coming nearer all the way: listeners,
        # and anyone near the target when all shift together.
        pulled = heard.data * error[heard.col] * np.sign(error[heard.row])
        past = np.maximum(pulled - np.abs(error[heard.row]), 0)
        gain -= 2 * (np.bincount(heard.col, past, model.size) + _overshoot(error, common * force))
        others = np.setdiff1d(self.people, known, assume_unique=True)
        if self.allowance is None:
            return others[highest(gain[others], count)]
        left = self.allowance.after(model.held)
        gain, others = gain / left.price**left.thrifty, others[left.free[others]]
        best = [x[highest(gain[x], count)] for x in (others, others[left.needed[others]]) if len(x)]
        return np.setdiff1d(np.hstack([left.completion(), *best]).astype(int), known)  # type: ignore[list-item]

    def pool(self, model: PlainModel, members: np.ndarray, responses: np.ndarray) -> Pool:
        pool, allowance = (
            ChampionPool(members, responses, model.settled - self.target),
            self.allowance,
        )
        return pool if allowance is None else AllowedPool(pool, allowance.after(model.held))


def _overshoot(error: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """For each shift taken off all errors, how far past 0 they go in sum."""
    ranked = np.sort(error)
    sums = np.append(0, ranked.cumsum())
    zero, reached = ranked.searchsorted(0), ranked.searchsorted(shifts)
    return (reached - zero) * shifts - (sums[reached] - sums[zero])


@dataclass(frozen=True, eq=False)
class ChampionPool:
    members: np.ndarray
    responses: np.ndarray
    error: np.ndarray

    def among(self, kept: np.ndarray) -> "ChampionPool":
        return ChampionPool(self.members[kept], self.responses[kept], self.error)

    def gains(self, chosen: Sequence[Choice]) -> np.ndarray:
        held = np.array(chosen, int).ravel()
        agents, theirs = self.members[held], self.responses[held]
        # Row k is the response that moves champion k by 1, and no other champion.
        spread = np.linalg.solve(theirs[:, agents], theirs)
        error = self.error - self.error[agents] @ spread
        gains = np.full(len(self.members), -np.inf)
        free = np.setdiff1d(np.arange(len(gains)), held)
        step = _BLOCK // len(error) + 1
        for block in (free[start : start + step] for start in range(0, len(free), step)):
            rows, own = self.responses[block], self.members[block]
            rows -= rows[:, agents] @ spread
            rows *= (error[own] / rows[np.arange(len(own)), own])[:, None]
            gains[block] = -np.abs(error - rows).mean(axis=1)
        return gains + np.abs(error).mean()
