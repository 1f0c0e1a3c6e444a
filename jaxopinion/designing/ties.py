"""Which ties to add, for the least polarization, disagreement, or sum of the two."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from jaxopinion.designing.plain_model import PlainModel
from jaxopinion.designing.tie_gains import Ends, TiePool, dilution_of, tie_gain

# The weights of polarization and of disagreement in each measure.
MEASURES = {"polarization": (1.0, 0.0), "disagreement": (0.0, 1.0), "both": (1.0, 1.0)}
_SHORTLIST = 64
# Everyone is tried with a few partners of each kind, and the best for each with one another.
_PARTNERS, _BEST_FOR_EACH = 8, 24


@dataclass(frozen=True, eq=False)
class Ties:
    measure: str
    # Those who may be joined, and if only some pairs of them may, a sparse matrix of those.
    people: np.ndarray
    listed: Any = None
    width: ClassVar[int] = 2

    def value(self, model: PlainModel) -> float:
        centred = model.settled - model.settled.mean()
        return max(float(centred @ self._form(model, centred)), 0.0)

    def changed(self, model: PlainModel, choices: np.ndarray) -> PlainModel:
        return model.joining(choices)

    def allowed(self, model: PlainModel, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Which of these listeners may be joined to which of these speakers."""
        free = (rows[:, None] != columns) & ~(model.ties[rows][:, columns] != 0).toarray()
        return free if self.listed is None else free & self.listed[rows][:, columns].toarray()

    def open_pairs(self, model: PlainModel) -> np.ndarray:
        """Those of the listed pairs that have no tie."""
        free = self.listed > (model.ties != 0)
        return np.transpose((free if model.directed else sparse.triu(free)).nonzero())

    def count(self, model: PlainModel) -> int:
        """How many ties can be added."""
        if self.listed is not None:
            return len(self.open_pairs(model))
        size, tied = len(self.people), model.ties[self.people][:, self.people].nnz
        return int(size * (size - 1) - tied) // (1 if model.directed else 2)

    def pool(self, model: PlainModel, exact: bool) -> TiePool:
        members = self.people if exact else self._shortlist(model)
        rows = model.responses(members, exact)
        curvature = rows @ self._form(model, rows.T)
        slope = rows @ self._form(model, model.settled)
        allowed = self.allowed(model, members, members)
        response = rows.T if len(members) == model.size else rows[:, members].T
        parts = (slope, response, curvature, allowed if model.directed else np.triu(allowed))
        return TiePool(model, MEASURES[self.measure][1], members, *parts)

    def _form(self, model: PlainModel, values: np.ndarray) -> np.ndarray:
        """Q·values, where zᵀQz is the measure as `model.measures` has it."""
        polarization, disagreement = MEASURES[self.measure]
        formed = _laplacian(model) @ values if disagreement else np.zeros_like(values)
        if polarization:
            formed += values
            formed -= values.mean(axis=0)
        return formed

    def _estimated(self, model: PlainModel) -> Ends:
        """With each column of G cut off past the agent's own audience."""
        polarization, disagreement = MEASURES[self.measure]
        form = polarization * sparse.eye_array(model.size) + disagreement * _laplacian(model)
        near = sparse.eye_array(model.size) + model.heard
        own, response = form.diagonal(), model.own_response()
        curvature = near.power(2).T @ own + 2 * form.multiply(model.heard).sum(axis=0)
        slope = model.adjoint(self._form(model, model.settled))
        traits = (model.settled, model.opinion, model.openness, dilution_of(model, ..., 0))
        return Ends(*traits, slope, response, np.maximum(curvature, 0) * response**2)

    def _shortlist(self, model: PlainModel) -> np.ndarray:
        """The ends of the pairs that promise most."""
        ends, counted = self._estimated(model), MEASURES[self.measure][1]

        def promise(listener: Any, speaker: Any) -> np.ndarray:
            return tie_gain(ends.at(listener), ends.at(speaker), model.directed, counted)

        if self.listed is None:
            people, likely = self.people, []
            everyone = ends.at(people)
            for partner in people[_varied(everyone)]:
                for pair in [(everyone, ends.at(partner)), (ends.at(partner), everyone)][
                    : 1 + model.directed
                ]:
                    gain = tie_gain(*pair, model.directed, counted)
                    likely += [[partner], people[_highest(gain, _BEST_FOR_EACH)]]
            people = np.unique(np.concatenate(likely))
            pairs = people[np.argwhere(self.allowed(model, people, people))]
        else:
            pairs = self.open_pairs(model)
        pairs = pairs[np.argsort(-promise(*pairs.T), kind="stable")]
        # The best pairs share a few agents, whose gains soon run out. So take pairs of new ones.
        members: set[int] = set()
        for fresh in (np.all, np.any):
            rest = pairs
            while len(members) < _SHORTLIST and len(
                rest := rest[fresh(~np.isin(rest, list(members)), axis=1)]
            ):
                members.update(rest[0].tolist())
        return np.array(sorted(members), int)


def _laplacian(model: PlainModel) -> Any:
    """Q of the disagreement."""
    both_ways = model.ties + model.ties.T if model.directed else model.ties
    return sparse.diags_array(both_ways.sum(axis=1)) - both_ways


def _highest(scores: np.ndarray, count: int) -> np.ndarray:
    least = np.partition(scores, -min(count, len(scores)))[-min(count, len(scores))]
    high = np.flatnonzero(scores >= least)
    return high[np.argsort(-scores[high], kind="stable")[:count]]


def _varied(ends: Ends) -> np.ndarray:
    """Agents from across the range of opinions, and those whose moving counts for most."""
    ranked, leverage = np.sort(ends.settled), ends.slope * ends.openness / (1 + ends.response)
    levels = np.linspace(ranked[0], ranked[-1], _PARTNERS)
    picks = [np.abs(ends.settled - level).argmin(keepdims=True) for level in levels]
    picks += [_highest(side * leverage, _PARTNERS // 2) for side in (1, -1)]
    return np.unique(np.concatenate(picks))
