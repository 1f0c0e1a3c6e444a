"""The linear equations for whom an agent listens to, in as few rows as hold them.

For agent i, x⁺ᵢ − xᵢ = Σⱼ λWᵢⱼ·(x⁺ⱼ − xᵢ) + (1 − λ)h·y. All agents share the columns x⁺ⱼ, so one QR
factorisation turns each agent's equations for many rounds into about one for each unknown.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from jaxopinion.estimators.protocol import FAINTEST_SIGNAL

LEAST_WEIGHT = 1e-8
# How much a given openness outweighs one round.
_OPENNESS_WEIGHT = 100.0
# Agents' designs differ from the shared columns by a matrix of at most this rank.
_RANK_APART = 5


class Equations(NamedTuple):
    """Column j is agent j's weight, except that the agent's own column is the push."""

    design: np.ndarray
    response: np.ndarray
    # How many equations these rows stand for.
    stands_for: int
    pushed: bool
    # The singular values of the shared columns, where the rows are rotated.
    shared: np.ndarray | None = None


class Group:
    """The rounds of agents who may listen to each other. Only those with every answer count."""

    def __init__(
        self,
        opinions: np.ndarray,
        effort: np.ndarray,
        target: np.ndarray,
        openness: np.ndarray | None,
    ) -> None:
        complete = np.isfinite(opinions[1:]).all(axis=1)
        self._before, self._after = opinions[:-1][complete], opinions[1:][complete]
        self._push, self._openness = effort[complete] * (target - self._before), openness
        self.size, self._factors = opinions.shape[1], None
        # Rounds that every agent has are rotated. Those after a gap are each agent's own.
        self._common = np.isfinite(self._before).all(axis=1)
        if self._common.sum() > self.size + 2:
            self._centre = self._after[self._common].mean(axis=1)
            centred = self._after[self._common] - self._centre[:, None]
            self._factors = linalg.qr(centred, mode="economic")
            self._singular = linalg.svdvals(self._factors[1])

    def equations(self, agent: int) -> Equations:
        rows = np.isfinite(self._before[:, agent])
        count, pushed = int(rows.sum()), np.abs(self._push[rows, agent]) > FAINTEST_SIGNAL
        parts, shared = [], None
        if self._factors is not None:
            rows &= ~self._common
            parts.append(self._rotated(agent, *self._factors))
            shared = None if rows.any() else self._singular
        before, push = self._before[rows, agent], self._push[rows, agent]
        parts.append(_arranged(self._after[rows], before, push, agent))
        if self._openness is not None:
            row = _OPENNESS_WEIGHT * (np.arange(self.size) != agent)
            parts.append((row[None], _OPENNESS_WEIGHT * self._openness[[agent]]))
            count += 1
        design, response = map(np.concatenate, zip(*parts))
        return Equations(design, response, count, bool(pushed.any()), shared)

    def _rotated(
        self, agent: int, basis: np.ndarray, triangle: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        before = self._before[self._common, agent] - self._centre
        own = np.stack([before, self._push[self._common, agent]], axis=1)
        inside = basis.T @ own
        before, push = np.vstack([inside, np.linalg.qr(own - basis @ inside, mode="r")]).T
        return _arranged(np.vstack([triangle, np.zeros((2, self.size))]), before, push, agent)


def _arranged(
    after: np.ndarray, before: np.ndarray, push: np.ndarray, agent: int
) -> tuple[np.ndarray, np.ndarray]:
    design = after - before[:, None]
    response = design[:, agent].copy()
    design[:, agent] = push
    return design, response


def is_unique(equations: Equations, live: np.ndarray, solution: np.ndarray, noise: float) -> bool:
    """Whether the log pins the `live` coefficients down, given that none is negative."""
    design, solution = equations.design[:, live], solution[live]
    if not equations.stands_for or _is_mostly_noise(equations, design, noise):
        return False
    if _is_well_conditioned(design):
        return True
    free = linalg.null_space(design, rcond=1e-11)
    if not free.size:
        return True
    zero = solution <= LEAST_WEIGHT
    if np.linalg.matrix_rank(free[zero], tol=1e-8) < free.shape[1]:
        return False
    # Is there a direction that changes no prediction and makes no zero coefficient negative?
    limits = np.vstack([-free[zero], free[zero].sum(axis=0)])
    room = optimize.linprog(-limits[-1], limits, np.eye(len(limits))[-1], bounds=(None, None))
    return bool(room.success and room.fun > -0.5)


def _is_mostly_noise(equations: Equations, design: np.ndarray, noise: float) -> bool:
    least, shared = 2 * noise * equations.stands_for**0.5, equations.shared
    if shared is not None and len(shared) > 4 * _RANK_APART:
        # Singular values interlace, so the shared ones usually settle it.
        above, below = shared[len(shared) // 2 + np.array([-_RANK_APART - 1, _RANK_APART])]
        if not below < least <= above:
            return bool(above < least)
    return bool(np.median(linalg.svdvals(design)) < least)


def _is_well_conditioned(design: np.ndarray) -> bool:
    """A test that is several times quicker than singular values, and errs only towards no."""
    if len(design) < design.shape[1]:
        return False
    gram = design.T @ design
    factor, failed = linalg.lapack.dpotrf(gram)
    return not failed and linalg.lapack.dpocon(factor, np.abs(gram).sum(axis=0).max())[0] > 1e-13
