"""Where the plain model settles, on a network that changes with every choice.

This is V's equation with each row cleared of its denominator, so that a new tie only adds terms:

    (1 − λᵢ)·mᵢ·(zᵢ − sᵢ) + λᵢ·Σⱼ Aᵢⱼ·(zᵢ − zⱼ) = 0,    or    M·z = (1 − λ)∘m∘s

The mass m is one over the attention. G is M⁻¹: column i is how all respond to a force on agent i.
It is solved on the host in float64, since every new tie would have JAX compile again.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from jaxopinion.graphs.network import Network, attention_of
from jaxopinion.limits import usable_cores

# Residuals, relative to the solution: of what is reported, and of what only guides the search.
FULL, ROUGH = 1e-13, 1e-4
_DIRECT_UP_TO, _INVERTED_UP_TO = 200, 1000
_RESTARTS, _STEPS = 20, 250
# With fewer ties, a solve is mostly Python, and threads only wait for each other.
_THREADS_FROM = 100_000


@dataclass(frozen=True, eq=False)
class PlainModel:
    # A, which leaves out self-loops, and each row's whole weight, which has them.
    ties: Any
    whole: np.ndarray
    opinion: np.ndarray
    openness: np.ndarray
    laplacian: str
    directed: bool
    # Where the solve starts.
    guess: np.ndarray
    # The champions so far.
    held: tuple[int, ...] = ()

    @classmethod
    def of(cls, network: Network, opinion: Any, openness: Any, order: np.ndarray) -> "PlainModel":
        """With the agents in `order`."""
        place = np.argsort(order).astype(np.int32)
        ends = (place[network.listener], place[network.speaker])
        weights = sparse.csr_array((network.weight, ends), (network.size,) * 2, float)
        ties = weights - sparse.diags_array(weights.diagonal())
        opinion, openness = (np.asarray(trait, float)[order] for trait in (opinion, openness))
        kind = (network.laplacian, network.directed)
        return cls(ties, weights.sum(axis=1), opinion, openness, *kind, opinion)

    @property
    def size(self) -> int:
        return len(self.opinion)

    def mass(self, whole: np.ndarray) -> np.ndarray:
        return 1 / attention_of(whole, self.laplacian)

    @cached_property
    def _anchor(self) -> np.ndarray:
        return (1 - self.openness) * self.mass(self.whole)

    @cached_property
    def _diagonal(self) -> np.ndarray:
        return self._anchor + self.openness * (self.ties @ np.ones(self.size))

    @cached_property
    def heard(self) -> Any:
        """P in M = diag(M)·(I − P)."""
        ties = self.ties
        shares = ties.data * np.repeat(self.openness / self._diagonal, np.diff(ties.indptr))
        return sparse.csr_array((shares, ties.indices, ties.indptr), ties.shape)

    @cached_property
    def settled(self) -> np.ndarray:
        return _solve(self.heard, self._anchor * self.opinion / self._diagonal, FULL, self.guess)

    def adjoint(self, slope: np.ndarray) -> np.ndarray:
        """Gᵀ·slope: what a force on each agent does to a measure, to first order."""
        return _solve(self.heard.T, slope, ROUGH, slope) / self._diagonal

    def responses(self, agents: np.ndarray) -> np.ndarray:
        """The columns of G for these agents, as rows, by a rough solve for each."""
        rows = np.zeros((len(agents), self.size))
        rows[np.arange(len(agents)), agents] = 1 / self._diagonal[agents]
        heard = self.heard
        with ThreadPoolExecutor(usable_cores() if heard.nnz >= _THREADS_FROM else 1) as threads:
            for k, row in enumerate(threads.map(lambda b: _solve(heard, b, ROUGH, b), rows)):
                rows[k] = row
        return rows

    def inverse(self, agents: np.ndarray) -> np.ndarray:
        """The same to full precision, by inverting M."""
        system = (sparse.eye_array(self.size) - self.heard).toarray()
        rows = linalg.inv(system.T, overwrite_a=True, check_finite=False)[agents]
        rows /= self._diagonal[agents, None]
        return rows

    def by_opinions(self, rows: np.ndarray) -> np.ndarray:
        """rows·V: the slopes of these sums of z in the starting opinions."""
        if self.size > max(_INVERTED_UP_TO, 10 * len(rows)):
            return np.array(list(map(self.adjoint, rows))) * self._anchor
        return rows @ self._whole_inverse.T * self._anchor

    @cached_property
    def _whole_inverse(self) -> np.ndarray:
        return self.inverse(np.arange(self.size))

    @cached_property
    def own_response(self) -> np.ndarray:
        """G's diagonal from below, by the echo that comes straight back from each neighbour."""
        echo = self.heard.multiply(self.heard.T).sum(axis=1)
        return 1 / (self._diagonal * np.maximum(1 - echo, 1e-12))

    def holding(self, agents: np.ndarray, opinion: np.ndarray) -> "PlainModel":
        """With these agents fixed at these opinions."""
        held, openness = self.opinion.copy(), self.openness.copy()
        held[agents], openness[agents] = opinion, 0
        changed = replace(self, opinion=held, openness=openness, guess=self.settled)
        return replace(changed, held=(*self.held, *agents))

    def joining(self, pairs: np.ndarray) -> "PlainModel":
        added = new_ties(pairs, self.size, self.directed)
        whole = self.whole + added.sum(axis=1)
        return replace(self, ties=self.ties + added, whole=whole, guess=self.settled)


def arcs_of(pairs: np.ndarray, directed: bool) -> np.ndarray:
    """The listeners and the speakers of these ties."""
    return (pairs if directed else np.concatenate([pairs, pairs[:, ::-1]])).T


def new_ties(pairs: np.ndarray, size: int, directed: bool) -> Any:
    listener, speaker = arcs_of(pairs, directed).astype(np.int32)
    return sparse.csr_array((np.ones(len(listener)), (listener, speaker)), (size, size))


def _solve(heard: Any, given: np.ndarray, tolerance: float, start: np.ndarray) -> np.ndarray:
    """x = given + heard·x."""
    if len(given) <= _DIRECT_UP_TO:
        return np.linalg.solve(np.eye(len(given)) - heard.toarray(), given)
    system = LinearOperator(heard.shape, lambda x: x - heard @ x, dtype=float)
    # SciPy's test for a breakdown is absolute, so each restart solves for a residual of size 1.
    for _ in range(_RESTARTS):
        residual = given - system @ start
        left = np.linalg.norm(residual)
        allowed = tolerance * max(np.linalg.norm(given), np.linalg.norm(start))
        if left <= allowed:
            return start
        with np.errstate(all="ignore"):
            step, _ = bicgstab(system, residual / left, rtol=allowed / left / 2, maxiter=_STEPS)
        if not np.abs(step).max() < 1 / FULL:
            break
        start = start + left * step
    # Long chains of very open agents defeat iteration, and are the graphs that factorise well.
    return splu(sparse.csc_array(sparse.eye_array(len(given)) - heard)).solve(given)
