"""What a new tie takes off a measure zᵀQz.

A tie changes the equations of its ends alone, so it acts as a force x on each. The measure then
changes by 2·gᵀx + xᵀHx, with g = GᵀQz and H = GᵀQG, and by the tie's own disagreement.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxopinion.designing.patterns import as_sums
from jaxopinion.designing.plain_model import PlainModel, arcs_of
from jaxopinion.designing.search import Choice

# Pairs are worked on in squares of this side, which stay in the processor's cache.
_TILE = 128
_OF_OPINIONS = ("settled", "opinion", "slope")


class Ends(NamedTuple):
    """What a tie's gain needs of each agent."""

    settled: np.ndarray
    opinion: np.ndarray
    openness: np.ndarray
    # What one more tie adds to (1 − λ)·m. Under the random walk it dilutes the agent's other ties.
    dilution: np.ndarray
    # g, and the diagonals of G and H.
    slope: np.ndarray
    response: np.ndarray
    curvature: np.ndarray

    def at(self, index: Any) -> "Ends":
        return Ends(*(part[index] for part in self))


def dilution_of(model: PlainModel, agents: Any, had: Any, more: Any = 1) -> np.ndarray:
    """Of `more` ties, for agents who `had` so many new ones already."""
    whole = model.whole[agents] + had
    return (1 - model.openness[agents]) * (model.mass(whole + more) - model.mass(whole))


def tie_gain(
    i: Ends, j: Ends, directed: bool, counted: float, g_ij: Any = 0, g_ji: Any = 0, h_ij: Any = 0
) -> np.ndarray:
    """Of i listening to j, and j to i unless `directed`. `counted` weighs the disagreement."""

    def equation(one: Ends, other: Ends, to_one: Any, to_other: Any) -> tuple[Any, Any, Any]:
        """own·(force on one) + cross·(force on the other) = pull."""
        added = one.openness + one.dilution
        own = (1 + added * one.response) - one.openness * to_other
        cross = added * to_one - one.openness * other.response
        pull = one.openness * other.settled + (one.dilution * one.opinion - added * one.settled)
        return own, cross, pull

    own_i, cross_i, pull_i = equation(i, j, g_ij, g_ji)
    if directed:
        x_i, x_j = pull_i / own_i, 0 * i.slope
    else:
        own_j, cross_j, pull_j = equation(j, i, g_ji, g_ij)
        x_i = (pull_i * own_j - cross_i * pull_j) / (own_i * own_j - cross_i * cross_j)
        x_j = (pull_j - cross_j * x_i) / own_j
    change = x_i * (2 * i.slope + i.curvature * x_i + 2 * h_ij * x_j)
    change += x_j * (2 * j.slope + j.curvature * x_j)
    if counted:
        gap = i.settled - j.settled + (i.response - g_ji) * x_i + (g_ij - j.response) * x_j
        change += counted * gap * gap
    return -change


@dataclass(frozen=True, eq=False)
class TiePool:
    model: PlainModel
    counted: float
    members: np.ndarray
    # z, s, g, G, H and the ties that may be added, among the members. The first three may have a
    # column for each pattern of opinions, over which the gains are summed.
    settled: np.ndarray
    opinion: np.ndarray
    slope: np.ndarray
    response: np.ndarray
    curvature: np.ndarray
    allowed: np.ndarray

    def among(self, kept: np.ndarray) -> "TiePool":
        squares = ("response", "curvature", "allowed")
        parts = {name: getattr(self, name)[np.ix_(kept, kept)] for name in squares}
        parts |= {name: getattr(self, name)[kept] for name in ("members", *_OF_OPINIONS)}
        return replace(self, **parts).narrowed()

    def narrowed(self) -> "TiePool":
        """With no more patterns than give the same sums."""
        if self.slope.ndim == 1 or self.slope.shape[1] <= 3 * len(self.members):
            return self
        rows: Any = np.linalg.qr(np.vstack([self.settled, self.opinion, self.slope]).T, "r")
        settled, opinion, slope = np.split(rows.T, 3)
        return replace(self, settled=settled, opinion=opinion, slope=slope)

    def gains(self, chosen: Sequence[Choice]) -> np.ndarray:
        pairs, size = np.array(chosen, int).reshape(-1, 2), len(self.members)
        ends, (g_left, g_right), (h_left, h_right) = self._after(pairs)
        gains, directed = np.full((size, size), -np.inf), self.model.directed
        tiles = [slice(start, start + _TILE) for start in range(0, size, _TILE)]
        for i in tiles:
            for j in (j for j in tiles if self.allowed[i, j].any()):
                g_ij = self.response[i, j] + g_left[i] @ g_right[:, j]
                g_ji = self.response[j, i].T + g_right[:, i].T @ g_left[j].T
                h_ij = self.curvature[i, j] + h_left[i] @ h_right[:, j]
                both: Any = [ends.at((i, None)), ends.at(j)]
                if self.slope.ndim > 1:
                    sums = as_sums(*([getattr(ends, x)[k] for x in _OF_OPINIONS] for k in (i, j)))
                    both = [e._replace(**dict(zip(_OF_OPINIONS, s))) for e, s in zip(both, sums)]
                gain = tie_gain(both[0], both[1], directed, self.counted, g_ij, g_ji, h_ij)
                np.copyto(gains[i, j], gain, where=self.allowed[i, j])
        gains[tuple(pairs.T)] = -np.inf
        return gains

    def _after(self, pairs: np.ndarray) -> tuple[Ends, Any, Any]:
        """The agents once these ties are in, and two factors of the change in each of G and H."""
        model, members, g, h = self.model, self.members, self.response, self.curvature
        settled, opinion = self.settled, self.opinion
        openness, (listener, speaker) = model.openness[members], arcs_of(pairs, model.directed)
        had, touched = np.bincount(listener, minlength=len(members)), np.unique(pairs)
        # Woodbury's identity, for the change in M among the agents that are touched.
        diluted = dilution_of(model, members, 0, had)[touched]
        change = np.diag(diluted + (openness * had)[touched])
        change[touched.searchsorted(listener), touched.searchsorted(speaker)] = -openness[listener]
        damping = np.linalg.inv(np.eye(len(touched)) + change @ g[np.ix_(touched, touched)])
        force = damping @ (np.diag(diluted) @ opinion[touched] - change @ settled[touched])
        answer = -damping @ change @ g[touched]
        g_left, h_left = g[:, touched], h[:, touched]
        settled, slope = settled + g_left @ force, self.slope + h_left @ force
        # The new ties' own disagreement joins Q.
        one, other = pairs.T
        apart = g[one] - g[other] + (g_left[one] - g_left[other]) @ answer
        slope += answer.T @ slope[touched] + self.counted * apart.T @ (
            settled[one] - settled[other]
        )
        h_right = np.vstack([answer, h[touched] + h_left[touched] @ answer, apart])
        h_left = np.hstack([h_left, answer.T, self.counted * apart.T])
        response = g.diagonal() + np.einsum("ik,ki->i", g_left, answer)
        curvature = h.diagonal() + np.einsum("ik,ki->i", h_left, h_right)
        dilution = dilution_of(model, members, had)
        ends = Ends(settled, opinion, openness, dilution, slope, response, curvature)
        return ends, (g_left, answer), (h_left, h_right)
