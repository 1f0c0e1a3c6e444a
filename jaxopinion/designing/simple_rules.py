"""What the usual rules of thumb reach, choosing among the same candidates."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from jaxopinion.designing.average_ties import AverageTies
from jaxopinion.designing.champions import Champions
from jaxopinion.designing.plain_model import PlainModel
from jaxopinion.designing.search import Question, Tell, highest
from jaxopinion.designing.ties import Ties
from jaxopinion.graphs.network import attention_of
from jaxopinion.numerics.randomness import uniform_at, uniforms

_DAMPING, _PAGERANK_STEPS = 0.85, 150
# Past this many agents and ties, times choices, there are fewer draws and points on a curve.
_SMALL = 300_000
_DRAWS, _FEW_DRAWS, _FEW_POINTS = 20, 4, 5
# The most opposed pair is sought among at most so many agents at each end of opinion.
_FARTHEST_REACH = 512


def curve(
    question: Question,
    model: PlainModel,
    choices: np.ndarray,
    progress: Tell,
    points: Iterable[int] | None = None,
) -> np.ndarray:
    """The measure after 0, 1, … of the choices, each by a full solve. NaN between `points`."""
    if isinstance(question, AverageTies):
        return question.curve(model, choices, progress)
    values, done = np.full(len(choices) + 1, np.nan), 0
    values[0] = question.value(model)
    for point in range(1, len(values)) if points is None else points:
        progress(f"solving for {point:,} of {len(choices):,}")
        model, done = question.changed(model, choices[done:point]), point
        values[point] = question.value(model)
    return values


def baselines(
    question: Champions | Ties, model: PlainModel, count: int, seed: int, progress: Tell
) -> dict[str, np.ndarray]:
    """A curve for each rule. That of `random` is the mean over several draws."""
    small = count * (model.size + model.ties.nnz + 2000) <= _SMALL
    steps = np.linspace(0, count, 1 + (count if small else _FEW_POINTS))
    points = np.unique(steps.round().astype(int))[1:]

    def reached(rule: str, choices: np.ndarray) -> np.ndarray:
        """A budget may buy a rule more choices or fewer. The last point has them all."""
        own = np.union1d(points[points < len(choices)], [len(choices)])
        values = curve(question, model, choices, lambda state: progress(f"{rule}, {state}"), own)
        return values[np.append(np.arange(count).clip(max=len(choices)), -1 if count else 0)]

    draws = [f"design {draw}" for draw in range(_DRAWS if small else _FEW_DRAWS)]
    if isinstance(question, Ties):
        drawn = [_random_ties(question, model, count, seed, draw) for draw in draws]
        if isinstance(question, AverageTies):
            others = {"most_opposed": reached("most opposed", question.most_opposed(model, count))}
        else:
            others = {"most_opposed": _joining_the_opposed(question, model, count, progress)}
    else:

        def top(score: np.ndarray) -> np.ndarray:
            score = (score / (score.max() or 1)).round(12)
            if question.allowance is not None:
                return question.allowance.highest(score)[:, None]
            return question.people[highest(score[question.people], max(count, 1)), None]

        drawn = [top(uniforms(seed, draw, model.size)[0]) for draw in draws]
        scores = {"degree": model.ties.sum(axis=0), "pagerank": _pagerank(model)}
        others = {rule: reached(rule, top(score)) for rule, score in scores.items()}
    return {"random": np.mean([reached("random", choices) for choices in drawn], axis=0), **others}


def _pagerank(model: PlainModel) -> np.ndarray:
    """Up to a factor. Rank flows from listener to speaker."""
    weights = model.ties + sparse.diags_array(model.whole - model.ties.sum(axis=1))
    share, rank = _DAMPING * attention_of(model.whole, "random-walk"), np.ones(model.size)
    for _ in range(_PAGERANK_STEPS):
        rank = 1 + weights.T @ (share * rank)
    return rank


def _random_ties(question: Ties, model: PlainModel, count: int, seed: int, draw: str) -> np.ndarray:
    if question.listed is not None:
        pairs = question.open_pairs(model)
        return pairs[np.argsort(uniforms(seed, draw, len(pairs))[0])[:count]]
    people, tries = question.people, 4 * count + 1
    while True:
        pairs = people[(uniform_at(seed, draw, np.arange(2 * tries)) * len(people)).astype(int)]
        pairs = pairs.reshape(-1, 2) if model.directed else np.sort(pairs.reshape(-1, 2))
        pairs = pairs[(pairs[:, 0] != pairs[:, 1]) & (model.ties[pairs[:, 0], pairs[:, 1]] == 0)]
        first = np.sort(np.unique(pairs, axis=0, return_index=True)[1])
        if len(first) >= count:
            return pairs[first[:count]]
        tries *= 4


def _joining_the_opposed(
    question: Ties, model: PlainModel, count: int, progress: Tell
) -> np.ndarray:
    """Each time, the untied pair whose settled opinions then lie farthest apart."""
    values = [question.value(model)]
    for done in range(count):
        progress(f"most opposed, solving for {done + 1:,} of {count:,}")
        settled = model.settled.round(11)
        pairs = (
            _extremes(question, model) if question.listed is None else question.open_pairs(model)
        )
        gap = np.abs(settled[pairs[:, 0]] - settled[pairs[:, 1]])
        # Of the two directions of a tie, the one whose listener is more open.
        model = model.joining(pairs[np.lexsort((-model.openness[pairs[:, 0]], -gap))[:1]])
        values.append(question.value(model))
    return np.array(values)


def _extremes(question: Ties, model: PlainModel) -> np.ndarray:
    """Untied pairs of agents from the two ends of opinion, with the most opposed among them."""
    ranked = question.people[np.argsort(model.settled[question.people].round(11), kind="stable")]
    settled, reach = model.settled[ranked], 8
    while True:
        outer = np.union1d(ranked[:reach], ranked[-reach:])
        pairs = outer[np.argwhere(question.allowed(model, outer, outer))]
        widest = np.ptp(model.settled[pairs], axis=1).max(initial=-np.inf) + 1e-10
        if len(outer) == len(ranked) or (reach >= _FARTHEST_REACH and len(pairs)):
            return pairs
        if widest >= max(settled[-1] - settled[reach], settled[-reach - 1] - settled[0]):
            return pairs
        reach *= 4
