"""Graphs, people, worlds and terms drawn at random. Each array has a row for each run of a batch.

Most cases are ordinary, and each oddity has a small chance of its own.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxopinion.model.rules import UNLIMITED

MOST_ROUNDS = 90
# Sizes and outcomes are few, since each takes a program. Last is each one's chance.
_KINDS = (
    (10, "max", 0.14),
    (32, "max", 0.3),
    (112, "max", 0.14),
    (16, "mean", 0.12),
    (48, "mean", 0.16),
    (48, "share", 0.14),
)
# The chance of people as in published trials: hard to move, and soon tired.
_AS_IN_TRIALS = {"max": 0.06, "mean": 0.5, "share": 0.75}
_MOST_CAMPS = 4


class Frame(NamedTuple):
    """What the runs of a batch share, so that their gradients are of like size."""

    size: int
    outcome: str
    horizon: int
    as_in_trials: bool
    budget_per_agent: float


class _Dice:
    """Each throw has a value for each of `count` cases."""

    def __init__(self, generator: np.random.Generator, count: int) -> None:
        self._generator, self._shape = generator, (count, 1)

    def between(self, low: Any, high: Any) -> np.ndarray:
        return self._generator.uniform(low, high, self._shape)

    def scale(self, low: float, high: float) -> np.ndarray:
        return np.exp(self.between(np.log(low), np.log(high)))

    def one_of(self, chances: dict[float, float]) -> np.ndarray:
        return self._generator.choice(list(chances), self._shape, p=list(chances.values()))

    def maybe(self, chance: float, odd: Any = 1.0, usual: Any = 0.0) -> np.ndarray:
        return np.where(self.between(0, 1) < chance, odd, usual)


def draw_frame(generator: np.random.Generator) -> Frame:
    size, outcome, _ = _KINDS[generator.choice(len(_KINDS), p=[kind[2] for kind in _KINDS])]
    trials = generator.random() < _AS_IN_TRIALS[outcome]
    rounds = generator.lognormal(*((1.9, 0.55) if trials else (2.35, 0.9)))
    budget = generator.lognormal(np.log(0.6 if trials else 1.35), 0.55)
    if generator.random() < 0.12:
        budget = 0.03 * 500 ** generator.random()
    return Frame(size, outcome, int(np.clip(round(rounds), 1, MOST_ROUNDS)), trials, budget)


def draw_cases(generator: np.random.Generator, frame: Frame, count: int) -> dict[str, np.ndarray]:
    dice, trials = _Dice(generator, count), frame.as_in_trials
    between, scale, maybe, one_of = dice.between, dice.scale, dice.maybe, dice.one_of
    local, camps = maybe(0.4), maybe(0.25, one_of({2: 0.6, 3: 0.2, _MOST_CAMPS: 0.2}), 1)
    poor, hidden = maybe(0.7 if trials else 0.13), maybe(0.14)
    skewed = maybe(1 if trials else 0.4)
    talks = (0.25, 0.6, 0.05, 0.1) if trials else (0.47, 0.29, 0.07, 0.17)
    noise = maybe(0.25, scale(0.001, 0.1), between(0.015, 0.07))
    return {
        # The graph.
        "ties": one_of({1: 0.2, 2: 0.4, 3: 0.24, 5: 0.1, frame.size: 0.06}),
        "fame": (1 - local) * maybe(0.1, 4, maybe(0.4, between(-3, 0), between(0.6, 1.4))),
        "nearness": local * scale(1.2, 8),
        "camps": camps,
        "across": maybe(0.7, scale(0.003, 0.1)),
        "one_way": maybe(0.15, one_of({0.5: 0.3, 1: 0.7})),
        "upwards": one_of({0: 0.3, 0.5: 0.4, 1: 0.3}),
        "uneven_ties": maybe(0.12, between(0.3, 1.2)),
        # The people.
        "lowly": maybe(0.1 if trials else 0.55),
        "opinion_a": between(1.2, 2.3),
        "opinion_b": between(1.4, 3),
        "divided": (camps > 1) * maybe(0.5, between(0.5, 1)),
        "least_open": maybe(0.25, between(0, 0.5), 0.2),
        "most_open": maybe(0.25, between(0.5, 0.97), 0.8),
        "closed": maybe(0.8 if trials else 0.08, between(0.05, 0.3)),
        "least_h": maybe(trials, 0.001, maybe(0.12, between(0.03, 0.8), 0.2)),
        "h_a": 1 + skewed * between(0.5, 1.5),
        "h_b": 1 + skewed * (between(2.5, 5.5) if trials else between(0.8, 2.2)),
        "deaf": maybe(trials, between(0.05, 0.45)),
        "zealots": maybe(0.1, between(0.03, 0.15)),
        "uneven_prices": maybe(0.08, between(0.3, 1)),
        "price_of_fame": maybe(0.08, between(0.4, 1.2)),
        # The world.
        "which": one_of(dict(enumerate(talks))),
        "confidence": between(0.18, 0.45),
        "fade": maybe(0.85, scale(0.015, 0.3)) if trials else maybe(0.35, scale(0.015, 0.2)),
        "fatigue": maybe(0.9, between(0.1, 1)) if trials else maybe(0.35, between(0.05, 0.55)),
        "satiation": maybe(0.2, scale(0.3, 6)),
        "shock": maybe(0.08, between(0.005, 0.02)),
        "levels": poor * one_of({5: 0.3, 7: 0.45, 11: 0.25}),
        "response_rate": 1 - poor * maybe(0.3 if trials else 0.8, between(0.05, 0.45)),
        "hidden_ties": hidden * maybe(0.85, between(0.1, 0.5)),
        "hidden_openness": hidden * maybe(0.7),
        # The terms.
        "budget": frame.size * frame.budget_per_agent * scale(0.7, 1.4),
        "target": maybe(0.13, between(0.3, 0.7), maybe(0.35, between(0.8, 1), 1)),
        "threshold": between(0.5, 0.75),
        "noise": between(0.03, 0.09) if trials else noise,
        "max_rate": maybe(0.1, scale(0.08, 1), 0.9),
        "max_effort": maybe(0.85 if trials else 0.05, one_of({1: 0.7, 2: 0.3}), UNLIMITED),
        "even_shares": maybe(0.05, between(1, 3), UNLIMITED / 1e9),
    }


def draw_graphs(
    generator: np.random.Generator, case: dict[str, np.ndarray], camp: np.ndarray
) -> np.ndarray:
    """Each newcomer ties itself to a few before it, by their fame, their nearness and their camp.

    That gives chains, trees, stars, small worlds, hubs, cliques, camps and islands.
    """
    count, size = camp.shape
    ties, degree = np.zeros((count, size, size)), np.zeros((count, size))
    distance = np.maximum(np.arange(size)[:, None] - np.arange(size), 1)
    with np.errstate(divide="ignore"):
        liking = np.where(camp[:, None] == camp[..., None], 0, np.log(case["across"])[..., None])
    liking += generator.gumbel(size=ties.shape) - case["nearness"][..., None] * np.log(distance)
    for new in range(1, size):
        appeal = liking[:, new, :new] + case["fame"] * np.log(np.maximum(degree[:, :new], 1))
        chosen = ((-appeal).argsort().argsort() < case["ties"]) & (appeal > -np.inf)
        ties[:, new, :new], degree[:, new] = chosen, chosen.sum(axis=1)
        degree[:, :new] += chosen
    runs, later, earlier = np.nonzero(ties)
    uneven, one_way, upwards = (case[k][runs, 0] for k in ("uneven_ties", "one_way", "upwards"))
    single, up = generator.random((2, len(runs))) < (one_way, upwards)
    weight = generator.lognormal(0, uneven)
    ties[runs, later, earlier] = weight * (~single | up)
    ties[runs, earlier, later] = weight * (~single | ~up)
    return ties


def draw_people(
    generator: np.random.Generator, case: dict[str, np.ndarray], size: int
) -> dict[str, np.ndarray]:
    """With their `ties`. Each array of `case` has a row for each run."""
    shape = (len(case["ties"]), size)

    def uniform() -> np.ndarray:
        return generator.random(shape)

    camp = (np.sort(uniform()) * case["camps"]).astype(int)
    ties = draw_graphs(generator, case, camp)
    spread = generator.beta(case["opinion_a"], case["opinion_b"], shape)
    opinion = np.where(case["lowly"], uniform() / 2, spread)
    opinion += case["divided"] * (0.1 + 0.8 * (camp % 2) - opinion)
    # Someone is always left to steer.
    zealots = (uniform() < case["zealots"]) & (np.arange(size) != generator.integers(size))
    openness = case["least_open"] + (case["most_open"] - case["least_open"]) * uniform()
    h = generator.beta(case["h_a"], case["h_b"], shape) * (uniform() >= case["deaf"])
    price = generator.lognormal(0, case["uneven_prices"], shape)
    price *= np.maximum((ties > 0).sum(axis=1), 1) ** case["price_of_fame"]
    return {
        "ties": ties,
        "opinion": opinion * ~zealots,
        "openness": openness * (uniform() >= case["closed"]) * ~zealots,
        "susceptibility": case["least_h"] + (1 - case["least_h"]) * h,
        "zealots": zealots,
        "price": price / price.mean(axis=1, keepdims=True),
    }
