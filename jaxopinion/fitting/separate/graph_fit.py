"""Influence weights, openness and susceptibility with no edge known.

Each agent's equations are solved with no negative coefficient, and doubtful edges are dropped.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import optimize, stats

from jaxopinion.evidence.groups import members_of
from jaxopinion.evidence.log import Log
from jaxopinion.fitting.separate.equations import LEAST_WEIGHT, Equations, Group, is_unique
from jaxopinion.fitting.separate.estimates import LEAST_NOISE, Estimates, pooled_noise, why_unpushed
from jaxopinion.graphs.network import Network

# An edge is kept if it is this many standard errors above zero.
EDGE_EVIDENCE = 3.0
WHOLE_WAY = "a push went all the way"
_CLEAR_EDGE = 2 * EDGE_EVIDENCE
# Among more candidates than this, the search takes in this many at a time.
_AT_A_TIME = 48
_BIAS_PASSES = 3


def _solve(equations: Equations, kept: np.ndarray) -> np.ndarray:
    solution = np.zeros(len(kept))
    if kept.any() and len(equations.response):
        columns = equations.design[:, kept]
        solution[kept] = optimize.nnls(columns, equations.response, maxiter=100 * len(kept))[0]
    return solution


def _solve_all(equations: Equations) -> np.ndarray:
    """Few coefficients end above zero, so only those that would lower the error are taken in."""
    design, response = equations[:2]
    size = design.shape[1]
    if size > 2 * _AT_A_TIME and len(design) >= size:
        solution, lengths = np.zeros(size), np.linalg.norm(design, axis=0) + 1e-300
        for _ in range(size // 8):
            kept = solution > 0
            slope = np.where(kept, 0, (response - design @ solution) @ design / lengths)
            if slope.max() <= 1e-14 * np.linalg.norm(response):
                return solution
            kept[np.argsort(slope)[-_AT_A_TIME:]] = True
            solution = _solve(equations, kept)
    return _solve(equations, np.ones(size, bool))


def _amplification(solution: np.ndarray, agent: int) -> float:
    """The residual's variance in units of the noise's."""
    weights = np.delete(solution, agent)
    return float(1 + (weights**2).sum() + (1 - weights.sum()) ** 2)


def _covariance(design: np.ndarray, kept: np.ndarray) -> np.ndarray:
    inverse = np.linalg.pinv(design[:, kept])
    return inverse @ inverse.T


def _prune(equations: Equations, solution: np.ndarray, agent: int, noise: float) -> np.ndarray:
    """Drop the least certain edge and solve again, until all that are left stand clear of zero."""
    spread = max(noise, LEAST_NOISE) * _amplification(solution, agent) ** 0.5
    edge = np.arange(len(solution)) != agent
    # No other column comes back, so a row for each of these holds all that is needed.
    columns = (solution > LEAST_WEIGHT) | ~edge
    whole = np.c_[equations.design[:, columns], equations.response]
    triangle = np.asarray(np.linalg.qr(whole, mode="r"))
    design = np.zeros((len(triangle), len(solution)))
    design[:, columns] = triangle[:, :-1]
    equations = equations._replace(design=design, response=triangle[:, -1])
    while True:
        kept = (solution > LEAST_WEIGHT) | ~edge
        evidence = np.full(len(solution), np.inf)
        errors = spread * np.sqrt(np.diag(_covariance(equations.design, kept)))
        evidence[kept] = solution[kept] / np.maximum(errors, 1e-300)
        evidence[agent] = np.inf
        if evidence.min() >= EDGE_EVIDENCE:
            return _solve(equations, kept)
        kept[evidence.argmin()] = False
        solution = _solve(equations, kept)


def fit_graph(
    log: Log,
    target: Any,
    openness: np.ndarray | None,
    noise: float | None,
    tell: Callable[[str], None],
) -> Estimates:
    """Edges are looked for within each group of the log."""
    size = len(log.agents)
    targets = np.broadcast_to(target, size)

    def everyone(step: int) -> Iterator[tuple[np.ndarray, int, Equations]]:
        done = 0
        for members in members_of(log):
            given = None if openness is None else openness[members]
            group = Group(log.opinions[:, members], log.effort[:, members], targets[members], given)
            for place in range(len(members)):
                tell(f"step {step} of 2, agent {(done := done + 1):,} of {size:,}")
                yield members, place, group.equations(place)

    solutions, squares, freedom = {}, 0.0, 0
    for members, place, equations in everyone(1):
        solution = solutions[members[place]] = _solve_all(equations)
        residual = equations.design @ solution - equations.response
        squares += (residual**2).sum() / _amplification(solution, place)
        freedom += max(equations.stands_for - int(np.count_nonzero(solution > LEAST_WEIGHT)), 0)
    level, measured = pooled_noise(squares, freedom, noise)

    values, errors, wider = np.zeros((size, 2)), np.full((size, 2), np.inf), np.zeros((size, 2))
    why = np.full(size, "too few informative rounds to find whom it listens to", object)
    ties = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    for members, place, equations in everyone(2):
        agent, edge = members[place], np.arange(len(members)) != place
        live, unpruned = edge | equations.pushed, solutions[agent]
        if not live.any() or not is_unique(equations, live, unpruned, level):
            continue
        solution = _prune(equations, unpruned, place, level)
        found = _traits(equations, solution, unpruned, place, level)
        values[agent], errors[agent], wider[agent] = found
        heard = edge & (solution > 0)
        ties.append(
            (np.full(heard.sum(), agent), members[heard], solution[heard] / solution[heard].sum())
        )
        whole_way = values[agent, 1] * log.effort[:, agent].max() > 1 - 1e-6
        why[agent] = np.select(
            [not equations.pushed, values[agent, 0] > 1 - 1e-6, whole_way],
            [_why_unpushed(log, agent, members), "openness 1", WHOLE_WAY],
            "",
        ).item()
    listener, speaker, weight = map(np.concatenate, zip(*ties))
    network = Network(size, listener, speaker, weight, True, log.agents, source="fitted network")
    if openness is not None:
        values[:, 0], errors[:, 0], wider[:, 0] = openness, 0, 0
    quantile = float(stats.norm.ppf(0.975)) if freedom or noise is not None else np.nan
    return Estimates(
        values[:, 0],
        errors[:, 0],
        values[:, 1],
        errors[:, 1],
        quantile,
        why,
        level,
        measured,
        network,
        (wider[:, 0], wider[:, 1]),
    )


def _why_unpushed(log: Log, agent: int, members: np.ndarray) -> str:
    complete = np.isfinite(log.opinions[1:, members].sum(axis=1) + log.opinions[:-1, agent])
    return str(why_unpushed(log.effort[None, :, agent], complete[None])[0])


def _slopes(solution: np.ndarray, agent: int) -> tuple[np.ndarray, np.ndarray]:
    """(λ, h), and their slopes in each coefficient."""
    edge = np.arange(len(solution)) != agent
    openness = min(solution[edge].sum(), 1.0)
    own = max(1 - openness, 1e-12)
    susceptibility = solution[agent] / own
    slopes = np.stack([edge * 1.0, np.where(edge, susceptibility, 1) / own])
    return np.array([openness, susceptibility]), slopes


def _traits(
    equations: Equations, solution: np.ndarray, unpruned: np.ndarray, agent: int, noise: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(λ, h) and two standard errors by the delta method: given the kept edges, and not given them.

    An edge that was dropped may be real. Letting the dropped ones back in adds variance, and moves
    the estimate. Both count in full unless the kept edges stand far above the threshold, which
    shows that real ones are not lost near it.
    """
    (values, slopes), edge = _slopes(solution, agent), np.arange(len(solution)) != agent
    unit = max(noise, LEAST_NOISE) ** 2 * _amplification(solution, agent)

    def variances(coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        kept = (coefficients > 0) | ~edge
        covariance = unit * _covariance(equations.design, kept)
        of_traits = np.abs(np.diag(slopes[:, kept] @ covariance @ slopes[:, kept].T))
        return of_traits, np.diag(covariance)[edge[kept]]

    given, of_edges = variances(solution)
    doubted = np.maximum(variances(unpruned)[0], given) + (slopes @ (unpruned - solution)) ** 2
    vaguest = (of_edges / solution[edge & (solution > 0)] ** 2).max() if len(of_edges) else 1.0
    doubt = min(vaguest * _CLEAR_EDGE**2, 1)
    bias = slopes @ _bias(equations, solution, agent, noise)
    return values, np.sqrt(given), np.sqrt(given + doubt * (doubted - given) + bias**2)


def _bias(equations: Equations, solution: np.ndarray, agent: int, noise: float) -> np.ndarray:
    """Of the coefficients. The columns share noise with the residual, and no number of rounds
    averages that away.
    """
    edge, bias = np.arange(len(solution)) != agent, np.zeros(len(solution))
    kept = (solution > 0) | ~edge
    spread = _covariance(equations.design, kept) * noise**2 * equations.stands_for
    # The bias depends on the true weights, which each pass comes nearer to.
    for _ in range(_BIAS_PASSES):
        weights = solution - bias
        bias[kept] = spread @ (edge * (1 - weights[edge].sum() - weights))[kept]
    return bias
