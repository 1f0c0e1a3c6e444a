"""Made-up field trials whose truth is known, each with its textbook analysis. Plain NumPy.

Answers are in points of 100. No trial here follows the model that `fit` fits.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import jaxopinion as jo

Rng = np.random.Generator


class Trial(NamedTuple):
    log: jo.Log
    # For each name in the result: the truth, and the half width of the textbook's interval. Each
    # has a value for each survey after the first, or NaN.
    truth: dict[str, Any]
    textbook: dict[str, Any]
    network: Any = None


def log_of(answers: Any, effort: Any, groups: Any = None, **named: Any) -> jo.Log:
    """`named` may hold the columns `block`, `assigned` and `covariates`."""
    answers, effort = np.asarray(answers) / 100, np.atleast_2d(effort) * 1.0
    names = tuple(map(str, range(answers.shape[1])))
    groups = None if groups is None else tuple(map(str, groups))
    titles = {role: role for role in named}
    return jo.Log(
        names, answers, effort, groups=groups, scale=jo.Scale(0, 100), columns=named, **titles
    )


def robust_half(
    outcome: Any, causes: Any, controls: Any = (), contrast: Any = (1,), instrument: Any = None
) -> float:
    """Of least squares, or of two stages, with HC1 errors."""
    table = np.column_stack([*causes, np.ones(len(outcome)), *controls]).astype(float)
    first = table if instrument is None else np.column_stack([instrument, table[:, 1:]])
    weights = np.linalg.pinv(first.T @ table) @ first.T
    left = outcome - table @ (weights @ outcome)
    freedom = len(outcome) - np.linalg.matrix_rank(table)
    scores = np.dot(contrast, weights[: len(contrast)]) * left
    return stats.t.ppf(0.975, freedom) * np.linalg.norm(scores) * (len(outcome) / freedom) ** 0.5


def cr2(outcome: np.ndarray, table: np.ndarray, groups: np.ndarray) -> tuple[float, float, float]:
    """The first coefficient, its CR2 error, and Bell and McCaffrey's degrees of freedom."""
    weights = np.linalg.pinv(table)
    rest, columns = np.eye(len(outcome)) - table @ weights, []
    for group in np.unique(groups):
        rows = groups == group
        sizes, axes = np.linalg.eigh(rest[np.ix_(rows, rows)])
        root = (axes * np.where(sizes > 1e-9, np.abs(sizes) + 1e-300, np.inf) ** -0.5) @ axes.T
        columns.append(rest[:, rows] @ root @ weights[0, rows])
    gram = np.dot(columns, np.transpose(columns))
    freedom = np.trace(gram) ** 2 / (gram**2).sum()
    return weights[0] @ outcome, float(np.linalg.norm(np.dot(columns, outcome))), freedom


def _cr2_half(outcome: np.ndarray, columns: list[Any], groups: np.ndarray) -> float:
    _, error, freedom = cr2(outcome, np.column_stack(columns).astype(float), groups)
    return stats.t.ppf(0.975, freedom) * error


def _marks(values: np.ndarray) -> np.ndarray:
    return 1.0 * (values == np.unique(values)[:, None])


def _drawn(rng: Rng, strata: np.ndarray, shares: Any) -> np.ndarray:
    """Exactly these shares of each stratum."""
    drawn = np.zeros(len(strata))
    for k, share in enumerate(np.broadcast_to(shares, strata.max() + 1)):
        members = np.flatnonzero(strata == k)
        drawn[rng.permutation(members)[: round(share * len(members))]] = 1
    return drawn


def _answers(rng: Rng, opinions: Any) -> np.ndarray:
    return np.round(rng.normal(opinions, 6))


def villages(rng: Rng, sizes: Any, visited: int, apart: float = 3, paired: bool = False) -> Trial:
    """Villages differ at the start, and each has its own news, of the size `apart`."""
    count, village = len(sizes), np.repeat(np.arange(len(sizes)), sizes)
    pair = np.arange(count) // 2 * paired
    visit, news = _drawn(rng, pair, visited / count), rng.normal(0, apart, count)
    news += rng.normal(0, 4, count)[pair]
    opinion = rng.normal(45, 12, len(village)) + rng.normal(0, 4, count)[village]
    before, after = _answers(rng, [opinion, opinion + (news + 5 * visit)[village]])
    log = log_of(
        [before, after], visit[village], village, **{"block": pair[village]} if paired else {}
    )
    half = _cr2_half(after, [visit[village], before, *_marks(pair[village])], village)
    return Trial(log, {"effect": 5}, {"effect": half})


def blocks(rng: Rng, shares: Any, effects: Any, size: int = 400) -> Trial:
    site = np.arange(size) % len(shares)
    visit, opinion = _drawn(rng, site, shares), rng.normal(45, 12, size)
    gain = np.broadcast_to(effects, len(shares))[site]
    before, after = _answers(rng, [opinion, opinion + 8 * (site == 0) + gain * visit])
    half = robust_half(after, [visit], [before, *_marks(site)[1:]])
    return Trial(
        log_of([before, after], visit, block=site),
        {"effect": gain[visit > 0].mean()},
        {"effect": half},
    )


def not_reached(rng: Rng, at_home: float = 0.4, size: int = 400) -> Trial:
    """Those at home rise anyway."""
    drawn, home = _drawn(rng, np.zeros(size, int), 0.5), rng.random(size) < at_home
    visit, opinion = drawn * home, rng.normal(45, 12, size)
    before, after = _answers(rng, [opinion, opinion + 8 * home + 6 * visit])
    truth = {"effect": 6, "assigned_effect": 6 * at_home}
    textbook = {
        "effect": robust_half(after, [visit], [before], instrument=drawn),
        "assigned_effect": robust_half(after, [drawn], [before]),
    }
    return Trial(log_of([before, after], visit, assigned=drawn), truth, textbook)


def stepped(rng: Rng, left: Any = (8, 8, 8, 8), clinics: int = 12, size: int = 20) -> Trial:
    """`left` is the effect in each survey from a clinic's start."""
    steps, clinic = len(left), np.repeat(np.arange(clinics), size)
    since = np.arange(steps + 1)[:, None] - 1 - rng.permutation(clinics) % steps
    gain = np.where(since >= 0, np.take(left, np.maximum(since, 0)), 0)
    level = rng.normal(0, 2, since.shape) + 2 * np.arange(steps + 1)[:, None] + gain
    answers = _answers(rng, rng.normal(40, 10, len(clinic)) + level[:, clinic])
    means, (survey, place) = (
        answers.reshape(*since.shape, size).mean(axis=2),
        np.indices(since.shape),
    )
    started = [since >= 0] if np.ptp(left) == 0 else []
    half = np.nan
    for cause in started:
        columns = [cause.ravel(), *_marks(survey.ravel()), *_marks(place.ravel())[1:]]
        half = _cr2_half(means.ravel(), columns, place.ravel())
    truth = np.average(gain[1:], axis=1, weights=since[1:] >= 0)
    return Trial(
        log_of(answers, (since[1:] == 0)[:, clinic], clinic), {"effect": truth}, {"effect": half}
    )


def yes_or_no(rng: Rng, usual: float = 0.3, size: int = 400) -> Trial:
    """One row a person, with no survey before."""
    visit = _drawn(rng, np.zeros(size, int), 0.5)
    after = 100.0 * (rng.random(size) < usual + 0.1 * visit)
    return Trial(
        log_of([np.nan * after, after], visit),
        {"effect": 10},
        {"effect": robust_half(after, [visit])},
    )


def fading(rng: Rng, left: Any = (12, 3, 0), size: int = 200) -> Trial:
    visit, opinion = _drawn(rng, np.zeros(size, int), 0.5), rng.uniform(20, 60, size)
    answers = _answers(rng, opinion + np.outer([0, *left], visit))
    halves = [robust_half(later, [visit], [answers[0]]) for later in answers[1:]]
    return Trial(
        log_of(answers, np.outer(np.arange(len(left)) == 0, visit)),
        {"effect": left},
        {"effect": halves},
    )


def with_ties(rng: Rng, spillover: float, news: float = 0, size: int = 400) -> Trial:
    """People name up to five of their 20 neighbours, in two halves that are visited unequally.

    Each neighbourhood has its own `news`, which the analysis is not told of.
    """
    near, half = np.arange(size) // 20, np.arange(size) % 20 // 10
    ties = (near == near[:, None]) & (rng.random((size, size)) < 0.15) & ~np.eye(size, dtype=bool)
    share = ties / np.maximum(ties.sum(axis=1, keepdims=True), 1)
    chance, opinion = np.where(half, 0.5, 0.2), rng.normal(45, 12, size)
    visit = _drawn(rng, half, [0.2, 0.5])
    # Friends of the half that is visited more rise anyway.
    anyway = 10 * share @ half + rng.normal(0, news, size)[near]
    heard = share @ visit
    before, after = _answers(rng, [opinion, opinion + anyway + 8 * visit + spillover * heard])
    on_visited, on_others = heard[visit > 0].mean(), heard[visit == 0].mean()
    contrasts = {"effect": (1, on_visited), "spillover": (0, 1), "effect_on_others": (0, on_others)}
    controls = [before, half, share @ chance, ties.any(axis=1)]
    return Trial(
        log_of([before, after], visit, block=half),
        {name: np.dot(contrast, (8, spillover)) for name, contrast in contrasts.items()},
        {
            name: robust_half(after, [visit, heard], controls, contrast)
            for name, contrast in contrasts.items()
        },
        jo.load_network(1.0 * ties, directed=True),
    )


def adaptive(
    rng: Rng, gain: Callable[[np.ndarray], Any], blur: float = 8, rounds: int = 3, size: int = 300
) -> Trial:
    """In each round the lowest quarter are visited, by their latest answer plus noise of `blur`."""
    ours = without = rng.uniform(15, 70, size)
    answers, visits, changes = [_answers(rng, ours)], [], []
    for _ in range(rounds):
        blurred, news = rng.normal(answers[-1], blur + 0.01), rng.normal(2, 2, size)
        visits.append(1.0 * (blurred < np.quantile(blurred, 0.25)))
        ours, without = ours + gain(ours) * visits[-1] + news, without + news
        answers.append(_answers(rng, ours))
        changes.append((ours - without)[np.any(visits, axis=0)].mean())
    halves = [robust_half(answers[1], visits[:1], answers[:1]), *[np.nan] * (rounds - 1)]
    return Trial(log_of(answers, visits), {"effect": changes}, {"effect": halves})


UNEVEN = [8, 10, 12, 15, 20, 25, 30, 40, 60, 80, 100, 120]
DESIGNS: dict[str, Callable[[Rng], Trial]] = {
    "4 of 8 villages": partial(villages, sizes=[40] * 8, visited=4),
    "The same, with no news of their own": partial(villages, sizes=[40] * 8, visited=4, apart=0),
    "3 of 12 villages": partial(villages, sizes=[40] * 12, visited=3),
    "6 of 12 villages, of 8 to 120 people": partial(villages, sizes=UNEVEN, visited=6),
    "The same, with much news": partial(villages, sizes=UNEVEN, visited=6, apart=8),
    "5 pairs of villages": partial(villages, sizes=[30] * 10, visited=5, paired=True),
    "6 uneven pairs": partial(villages, sizes=UNEVEN, visited=6, paired=True),
    "Two blocks, visited at 80% and 20%": partial(blocks, shares=[0.8, 0.2], effects=0),
    "Four blocks, each with its own share and effect": partial(
        blocks, shares=[0.7, 0.5, 0.3, 0.1], effects=[10, 6, 2, 0]
    ),
    "40% of those drawn are reached": not_reached,
    "A stepped start in 12 clinics": stepped,
    "The same, fading from 8 to 0": partial(stepped, left=(8, 4, 2, 0)),
    "The same, growing from 4 to 8": partial(stepped, left=(4, 6, 7, 8)),
    "Yes/no, with no survey before": yes_or_no,
    "The same, with 5% yes": partial(yes_or_no, usual=0.05),
    "Fading: 12, 3, then 0": fading,
    "Spillover of 6": partial(with_ties, spillover=6),
    "No spillover": partial(with_ties, spillover=0),
    "The same, where friends share their news": partial(with_ties, spillover=0, news=5),
    "Visits to low answers, which do nothing": partial(adaptive, gain=lambda _: 0),
    "Visits to low answers add 8": partial(adaptive, gain=lambda _: 8),
    "They close a fifth of the gap": partial(adaptive, gain=lambda x: 0.2 * (100 - x)),
    "Visits to exactly the lowest add 8": partial(adaptive, gain=lambda _: 8, blur=0),
}


def villages_by_round(rng: Rng, count: int = 16, size: int = 20) -> Trial:
    """Each round visits a new draw of villages, and half of what a visit adds is left a round later."""
    village, gain = np.repeat(np.arange(count), size), np.zeros(count)
    opinion, visits, truth = rng.normal(45, 12, len(village)), [], []
    answers = [_answers(rng, opinion)]
    for _ in range(3):
        visits.append(_drawn(rng, np.zeros(count, int), 0.4))
        gain, opinion = gain / 2 + 6 * visits[-1], opinion + rng.normal(0, 2, count)[village]
        answers.append(_answers(rng, opinion + gain[village]))
        truth.append(gain[np.any(visits, axis=0)].mean())
    first = _cr2_half(answers[1], [visits[0][village], answers[0], 1 + 0 * village], village)
    log = log_of(answers, np.array(visits)[:, village], village)
    return Trial(log, {"effect": truth}, {"effect": [first, np.nan, np.nan]})


def villages_not_reached(rng: Rng, count: int = 20, size: int = 25) -> Trial:
    """Yes/no answers. Whole villages are drawn, and 60% of their people are found at home."""
    village = np.repeat(np.arange(count), size)
    drawn, home = _drawn(rng, np.zeros(count, int), 0.5)[village], rng.random(len(village)) < 0.6
    chance = rng.uniform(0.2, 0.4, count)[village] + 0.1 * home + 0.15 * drawn * home
    after = 100.0 * (rng.random(len(village)) < chance)
    half = _cr2_half(after, [drawn, 1 + 0 * drawn], village)
    log = log_of([np.nan * after, after], drawn * home, village, assigned=drawn)
    truth, halves = (
        {"effect": 15, "assigned_effect": 9},
        {"effect": half / 0.6, "assigned_effect": half},
    )
    return Trial(log, truth, halves)


def waiting_list(rng: Rng, size: int = 200) -> Trial:
    """Half start at once and the rest a round later. A tenth of the answers are missing."""
    early, opinion = _drawn(rng, np.zeros(size, int), 0.5), rng.normal(45, 12, size)
    answers = _answers(rng, opinion + np.array([0 * early, 2 + 6 * early, 9 + 0 * early]))
    answers[rng.random(answers.shape) < 0.1] = np.nan
    seen = np.isfinite(answers[:2]).all(axis=0)
    half = robust_half(answers[1, seen], [early[seen]], [answers[0, seen]])
    return Trial(log_of(answers, [early, 1 - early]), {"effect": 6}, {"effect": [half, np.nan]})


def few_people(rng: Rng, size: int = 24) -> Trial:
    """A quarter are visited, with doses of 1 to 3 that do less and less, on five points."""
    dose = _drawn(rng, np.zeros(size, int), 0.25) * rng.integers(1, 4, size)
    opinion = rng.uniform(20, 60, size)
    before, after = 25 * np.round(rng.normal([opinion, opinion + 10 * dose**0.5], 12) / 25)
    truth, half = 10 * np.sqrt(dose[dose > 0]).mean(), robust_half(after, [dose > 0], [before])
    return Trial(log_of([before, after], dose), {"effect": truth}, {"effect": half})


def two_stages(rng: Rng, count: int = 40, size: int = 8) -> Trial:
    """Groups in which all hear all are visited at 0, 25, 50 or 75%."""
    group = np.repeat(np.arange(count), size)
    visit = _drawn(rng, group, rng.permutation(count) % 4 / 4)
    heard, opinion = (
        (np.bincount(group, visit)[group] - visit) / (size - 1),
        rng.normal(45, 12, len(group)),
    )
    news = rng.normal(0, 2, count)[group]
    before, after = _answers(rng, [opinion, opinion + news + 8 * visit + 5 * heard])
    half = _cr2_half(after, [heard, visit, before, 1 + 0 * visit], group)
    truth = {"effect": 8 + 5 * heard[visit > 0].mean(), "spillover": 5}
    return Trial(
        log_of([before, after], visit, group),
        truth,
        {"effect": np.nan, "spillover": half},
        "complete",
    )


def hubs(rng: Rng, size: int = 400) -> Trial:
    """The much named are visited more, and those who name them rise anyway."""
    fame = rng.lognormal(0, 1, size)
    ties = rng.random((size, size)) < 4 * fame / fame.sum()
    np.fill_diagonal(ties, False)
    share, named = ties / np.maximum(ties.sum(axis=1, keepdims=True), 1), ties.sum(axis=0)
    chance = np.clip(0.1 + 0.15 * np.log1p(named), 0, 0.9)
    visit, opinion = 1.0 * (rng.random(size) < chance), rng.normal(45, 12, size)
    heard, likely = share @ visit, share @ chance
    before, after = _answers(rng, [opinion, opinion + 20 * likely + 8 * visit + 4 * heard])
    half = robust_half(after, [heard, visit], [before, chance, likely, ties.any(axis=1)])
    truth = {"effect": 8 + 4 * heard[visit > 0].mean(), "spillover": 4}
    network = jo.load_network(1.0 * ties, directed=True)
    return Trial(
        log_of([before, after], visit), truth, {"effect": np.nan, "spillover": half}, network
    )


# Written after the method was settled.
UNSEEN: dict[str, Callable[[Rng], Trial]] = {
    "New villages in each of three rounds": villages_by_round,
    "20 villages drawn, 60% reached, yes/no": villages_not_reached,
    "A waiting list, with missing answers": waiting_list,
    "24 people, unequal doses, five points": few_people,
    "Groups visited at 0 to 75%": two_stages,
    "Visits to the much named": hubs,
    "2 of 4 villages": partial(villages, sizes=[50] * 4, visited=2),
    "A stepped start in 6 clinics": partial(stepped, left=(5, 5, 5), clinics=6, size=40),
}
