"""Which ties to add, for the least polarization, disagreement, or sum of the two."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from jaxopinion.designing.plain_model import PlainModel
from jaxopinion.designing.search import highest
from jaxopinion.designing.tie_gains import Ends, TiePool, dilution_of, tie_gain

# The weights of polarization and of disagreement in each measure.
MEASURES = {"polarization": (1.0, 0.0), "disagreement": (0.0, 1.0), "both": (1.0, 1.0)}
# Everyone is tried with a few partners of each kind, and the best for each with one another.
_PARTNERS, _BEST_FOR_EACH = 8, 48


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

    def pool(self, model: PlainModel, members: np.ndarray, responses: np.ndarray) -> TiePool:
        curvature = responses @ self._form(model, responses.T)
        allowed = self.allowed(model, members, members)
        response = (responses if len(members) == model.size else responses[:, members]).T
        parts = (response, curvature, allowed if model.directed else np.triu(allowed))
        settled, opinion, slope = self._opinions(model, members, responses)
        counted = MEASURES[self.measure][1]
        return TiePool(model, counted, members, settled, opinion, slope, *parts).narrowed()

    def _opinions(self, model: PlainModel, members: np.ndarray, responses: np.ndarray) -> Any:
        slope = responses @ self._form(model, model.settled)
        return model.settled[members], model.opinion[members], slope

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
        own, response = form.diagonal(), model.own_response
        curvature = near.power(2).T @ own + 2 * form.multiply(model.heard).sum(axis=0)
        slope = model.adjoint(self._form(model, model.settled))
        traits = (model.settled, model.opinion, model.openness, dilution_of(model, ..., 0))
        return Ends(*traits, slope, response, np.maximum(curvature, 0) * response**2)

    def promising(self, model: PlainModel, known: np.ndarray, count: int) -> np.ndarray:
        ends, counted = self._estimated(model), MEASURES[self.measure][1]
        if self.listed is None:
            everyone = ends.at(self.people)
            partners = _varied(everyone)
            tried = [(everyone, everyone.at(partner)) for partner in partners]
            tried += [pair[::-1] for pair in tried] if model.directed else []
            # A tie between people who agree can lower the disagreement, by diluting their others.
            gains = (tie_gain(*pair, model.directed, counted) for pair in [*tried, (everyone,) * 2])
            best = [highest(gain, _BEST_FOR_EACH) for gain in gains]
            likely = np.union1d(self.people[np.concatenate([partners, *best])], known)
            pairs = likely[np.argwhere(self.allowed(model, likely, likely))]
        else:
            pairs = self.open_pairs(model)
        gain = tie_gain(ends.at(pairs[:, 0]), ends.at(pairs[:, 1]), model.directed, counted)
        pairs = pairs[np.argsort(-gain, kind="stable")]
        listed = np.isin(np.arange(model.size), known)
        # The best pairs share a few agents, whose gains soon run out. So a pass takes each once.
        while listed.sum() < len(known) + count and len(pairs := pairs[~listed[pairs].all(axis=1)]):
            rest, taken = pairs, np.zeros(model.size, bool)
            while listed.sum() < len(known) + count and len(rest):
                listed[rest[0]] = taken[rest[0]] = True
                rest = rest[~taken[rest].any(axis=1)]
        return np.setdiff1d(np.flatnonzero(listed), known)


def _laplacian(model: PlainModel) -> Any:
    """Q of the disagreement."""
    both_ways = model.ties + model.ties.T if model.directed else model.ties
    return sparse.diags_array(both_ways.sum(axis=1)) - both_ways


def _varied(ends: Ends) -> np.ndarray:
    """Agents from across the range of opinions, and those whose moving counts for most."""
    ranked, leverage = np.sort(ends.settled), ends.slope * ends.openness / (1 + ends.response)
    levels = np.linspace(ranked[0], ranked[-1], _PARTNERS)
    picks = [np.abs(ends.settled - level).argmin(keepdims=True) for level in levels]
    picks += [highest(side * leverage, _PARTNERS // 2) for side in (1, -1)]
    return np.unique(np.concatenate(picks))
