"""Ties for opinions that nobody gave: what they take off a measure on average.

With independent opinions of variance σ², that average is the sum of the measure over the patterns
in which one agent alone is off by σ. So each opinion here is a row, with a column for each pattern.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxopinion.designing.plain_model import PlainModel
from jaxopinion.designing.search import Tell, highest
from jaxopinion.designing.tie_gains import Ends, tie_gain
from jaxopinion.designing.ties import MEASURES, Ties
from jaxopinion.model.distributions import DEFAULTS

EXACT_UP_TO = 1000
_DEVIATION = np.ptp(DEFAULTS["opinion"]["uniform"]) / 12**0.5
# On a larger network so many patterns of signs give the level and the shortlist, but no gain.
_PROBES = 32
_AT_ONCE, _MOST_VARIED = 20, 200


@dataclass(frozen=True, eq=False)
class AverageTies(Ties):
    def value(self, model: PlainModel) -> float:
        settled = _patterns(model)[1]
        return float((settled * self._form(model, settled)).sum())

    def _opinions(self, model: PlainModel, members: np.ndarray, responses: np.ndarray) -> Any:
        own = 1.0 * (members[:, None] == np.arange(model.size))
        rows = [model.by_opinions(own), own, model.by_opinions(self._form(model, responses.T).T)]
        return tuple(_DEVIATION * part for part in rows)

    def promising(self, model: PlainModel, known: np.ndarray, count: int) -> np.ndarray:
        """Those who would gain most by a tie to a usual agent, and the steadiest to hear."""
        each, (opinion, settled) = self._estimated(model), _patterns(model)
        pairs = self.people[:, None] if self.listed is None else self.open_pairs(model)
        zero = np.zeros(())
        usual = Ends(*map(np.median, each))._replace(settled=zero, opinion=zero, slope=zero)
        gain = np.zeros(len(pairs))
        for s, z in zip(opinion.T, settled.T):
            ends = each._replace(settled=z, opinion=s, slope=model.adjoint(self._form(model, z)))
            other = usual if self.listed is None else ends.at(pairs[:, 1])
            gain += tie_gain(ends.at(pairs[:, 0]), other, model.directed, MEASURES[self.measure][1])
        new = ~np.isin(pairs, known).all(axis=1)
        best = pairs[new][highest(gain[new], count * 3 // 4 // pairs.shape[1])]
        steady = self.people[highest(-(settled[self.people] ** 2).sum(axis=1), count // 4)]
        return np.setdiff1d(np.append(best, steady), known)

    def curve(self, model: PlainModel, choices: np.ndarray, progress: Tell) -> np.ndarray:
        """The measure after 0, 1, … of the choices."""
        values = [self.value(model)]
        for start in range(0, len(choices), _AT_ONCE):
            progress(f"solving for {start + 1:,} of {len(choices):,}")
            part = choices[start : start + _AT_ONCE]
            members = np.unique(part)
            pairs = list(map(tuple, members.searchsorted(part)))
            solve = model.inverse if model.size <= EXACT_UP_TO else model.responses
            pool = self.pool(model, members, solve(members))
            for done, pair in enumerate(pairs):
                values.append(values[-1] - pool.gains(pairs[:done])[pair])
            model = model.joining(part)
        return np.array(values)

    def most_opposed(self, model: PlainModel, count: int) -> np.ndarray:
        """The untied pairs who are farthest apart on average, with nobody in two if that can be."""
        settled = _patterns(model)[1]
        if self.listed is None:
            size = (settled[self.people] ** 2).sum(axis=1).round(12)
            outer = np.sort(self.people[highest(size, _MOST_VARIED + 2 * count)])
            free = self.allowed(model, outer, outer)
            pairs = outer[np.argwhere(free if model.directed else np.triu(free))]
        else:
            pairs = self.open_pairs(model)
        people, place = np.unique(pairs, return_inverse=True)
        products, (i, j) = settled[people] @ settled[people].T, place.reshape(-1, 2).T
        apart, chosen = (products[i, i] + products[j, j] - 2 * products[i, j]).round(12), []
        for _ in range(min(count, len(pairs))):
            chosen.append(pairs[best := apart.argmax()])
            apart -= np.isin(pairs, pairs[best]).sum(axis=1)
            apart[best] = -np.inf
        return np.array(chosen, int).reshape(-1, 2)


def _patterns(model: PlainModel) -> tuple[np.ndarray, np.ndarray]:
    """The opinions, and where they settle."""
    if model.size <= EXACT_UP_TO:
        opinions = _DEVIATION * np.eye(model.size)
        return opinions, model.by_opinions(opinions)
    signs = np.random.default_rng(0).choice([-1, 1], (_PROBES, model.size))
    opinions = signs * _DEVIATION / _PROBES**0.5
    return opinions.T, np.array([replace(model, opinion=x, guess=x).settled for x in opinions]).T
