"""Made-up campaigns whose true effect is known, in plain NumPy."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import jaxopinion as jo


class Drawn(NamedTuple):
    log: jo.Log
    # Row i holds those whom i hears.
    ties: np.ndarray
    # In each survey after the first, among those who have had effort by then, and among the rest.
    effect: np.ndarray
    effect_on_others: np.ndarray


def mostly_low(answers: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """Visits to this share of people: the lowest answers, but for some chance."""
    blurred = answers + rng.normal(0, 0.5 * np.nanstd(answers), len(answers))
    return 1.0 * (blurred <= np.nanquantile(blurred, share))


@dataclass(frozen=True)
class Campaign:
    # The mean h. People's own are even from half of it to one and a half times it.
    susceptibility: float
    talk: str = "settled"
    people: int = 240
    surveys: int = 4
    heard: int = 4
    openness: tuple[float, float] = (0.1, 0.6)
    noise: float = 0.06
    drift: float = 0.02
    visited: float = 0.25
    fade: float = 0.0

    def draw(self, seed: int) -> Drawn:
        rng, n = np.random.default_rng(seed), self.people
        ties = 1.0 * ((rng.random((n, n)) + np.eye(n)).argsort().argsort() < self.heard)
        openness = rng.uniform(*self.openness, n)
        heard, own = openness[:, None] * ties / self.heard, np.diag(1 - openness)
        talk = np.linalg.solve(np.eye(n) - heard, own) if self.talk == "settled" else heard + own
        susceptibility = self.susceptibility * rng.uniform(0.5, 1.5, n)
        # The second row is the same world with no campaign.
        opinions = start = np.tile(rng.beta(2, 2.6, n), (2, 1))
        answers, efforts, changes = [], [], []
        for _ in range(self.surveys):
            answers.append(np.clip(rng.normal(opinions[0], self.noise), 0, 1))
            efforts.append(mostly_low(answers[-1], self.visited, rng))
            pushed = opinions + np.outer([1, 0], susceptibility * efforts[-1] * (1 - opinions[0]))
            pushed += self.fade * (start - pushed)
            opinions = np.clip(pushed @ talk.T + self.drift, 0, 1)
            changes.append(opinions[0] - opinions[1])
        effort = np.array(efforts[:-1])
        had = effort.cumsum(axis=0) > 0
        means = (np.average(changes[:-1], axis=1, weights=among) for among in (had, ~had))
        return Drawn(jo.Log(tuple(map(str, range(n))), np.array(answers), effort), ties, *means)
