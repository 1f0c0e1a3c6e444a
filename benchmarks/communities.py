"""People who follow none of the package's equations. Nothing here imports it.

Each community has one trait that changes the response to a visit, and one that means nothing.
"""

import numpy as np


class Community:
    """A subclass draws its people in `settle`, and moves their `view` in `live`."""

    scale: tuple[int, int]
    rounds: int
    budget: float
    round_budget: float
    # Of an answer, in points; the chance of an answer; and that of finding someone in.
    noise: float
    answering: float
    found_in: float
    trait: str

    def __init__(self, seed: int) -> None:
        self.seed, self.answers, self.visits = seed, [], []
        chance = np.random.default_rng([seed, 99])
        self.view, self.reported, self.price, self.columns = self.settle(chance)
        self.size = len(self.view)
        self.names = [f"{seed}.{number}" for number in chance.permutation(self.size)]
        self.columns["birth month"] = chance.choice(["winter", "spring", "later"], self.size)
        self.style = chance.normal(0, self.noise / 2, self.size)
        self._ask()

    def settle(self, chance: np.random.Generator) -> tuple:
        """The views, who says that they listen to whom as a matrix, the prices and the traits."""
        raise NotImplementedError

    def live(self, visited: np.ndarray, chance: np.random.Generator) -> None:
        raise NotImplementedError

    def chance(self, purpose: int) -> np.random.Generator:
        """The same under every policy."""
        return np.random.default_rng([self.seed, len(self.visits), purpose])

    def _ask(self) -> None:
        """A quarter of an answer's variance is a habit of the person, and never averages out."""
        chance = self.chance(0)
        said = self.view + self.style + chance.normal(0, 0.87 * self.noise, self.size)
        silent = chance.random(self.size) > self.answering
        self.answers.append(np.where(silent, np.nan, np.clip(np.rint(said), *self.scale)))

    def hold_round(self, planned: np.ndarray) -> None:
        visited = (planned > 0) & (self.chance(1).random(self.size) < self.found_in)
        self.live(visited, self.chance(2))
        self.view = np.clip(self.view, *self.scale)
        self.visits.append(visited.astype(float))
        self._ask()

    @property
    def had(self) -> np.ndarray:
        return sum(self.visits, np.zeros(self.size))


class Wards(Community):
    """Hospital staff in wards of 14, who take their cue from meetings and from lunch."""

    scale, rounds, noise, answering, found_in, trait = (1, 7), 5, 0.6, 0.8, 1.0, "age"
    wards, budget, round_budget = 12, 100, 32

    def settle(self, chance: np.random.Generator) -> tuple:
        size = 14 * self.wards
        self.ward, age = np.arange(size) // 14, chance.uniform(20, 65, size).round()
        self.status = chance.pareto(2.5, size) + 0.4
        self.together = self.ward[:, None] == self.ward
        odds = np.where(self.together, 0.22, 0.8 / size) * np.sqrt(
            np.outer(self.status, self.status)
        )
        self.lunch = np.triu(chance.random((size, size)) < odds, 1)
        # A quarter of friendships are forgotten, and some colleagues are named out of politeness.
        luck = chance.random((size, size))
        named = np.triu(np.where(self.lunch, luck < 0.75, self.together & (luck < 0.04)), 1)
        self.lunch = self.lunch | self.lunch.T
        self.yielding = chance.uniform(0, 0.45, size) * (chance.random(size) > 0.2)
        self.receptive, self.glow = 1 / (1 + np.exp((age - 42) / 12)), np.zeros(size)
        view = 3.6 + chance.normal(0, 0.5, self.wards)[self.ward] + chance.normal(0, 1.1, size)
        return np.clip(view, 1, 7), named | named.T, np.ones(size), {"age": age}

    def live(self, visited: np.ndarray, chance: np.random.Generator) -> None:
        """A talk either lands or does not, and hardens a firm opponent. Half of it wears off."""
        lands = visited & (chance.random(self.size) < self.receptive / (1 + self.had / 2))
        jump = lands * np.minimum(1.6, 7 - self.view) - 0.3 * (visited & ~lands & (self.view < 2))
        view = self.view + jump - 0.3 * self.glow
        self.glow = 0.7 * self.glow + jump / 2
        voice = self.together * self.status
        meeting = voice @ view / voice.sum(axis=1)
        partner = (self.lunch * chance.random(self.lunch.shape)).argmax(axis=1)
        heard = np.where(self.lunch.any(axis=1), view[partner], view)
        view = view + self.yielding * (0.35 * meeting + 0.65 * heard - view)
        self.view = view + chance.normal(0, 0.15, self.size)


class SmallWards(Wards):
    """Few enough people that `kalman` keeps every covariance."""

    wards, budget, round_budget = 4, 34, 11


class Parents(Community):
    """Parents in one town, who count the stories that they hear for and against a vaccine."""

    scale, rounds, noise, answering, found_in, trait = (0, 10), 6, 1.0, 0.9, 0.9, "schooling"
    budget, round_budget = 210, 60

    def settle(self, chance: np.random.Generator) -> tuple:
        size = 240
        home, schooling = chance.random((size, 2)), chance.choice(3, size, p=[0.3, 0.45, 0.25])
        apart = np.linalg.norm(home[:, None] - home, axis=2) + 9 * np.eye(size)
        pull = np.log(chance.gamma(1.5, size=size)) - apart / 0.06 + chance.gumbel(size=apart.shape)
        place = (-pull).argsort(axis=1).argsort(axis=1)
        self.listens = place < chance.integers(2, 9, size)[:, None]
        self.stories = chance.gamma(3, 4, size) + 3
        self.trust = np.array([1.2, 2.5, 4.5])[schooling] * chance.lognormal(0, 0.5, size)
        view = 10 * chance.beta(2 + 2 * home[:, 0], 3.5)
        price = np.where(np.linalg.norm(home - 0.5, axis=1) > 0.48, 2.0, 1.0)
        # The form has room for three names.
        columns = {"schooling": np.array(["primary", "secondary", "college"])[schooling]}
        return view, self.listens & (place < 3), price, columns

    def live(self, visited: np.ndarray, chance: np.random.Generator) -> None:
        """A visit counts as several good stories, and makes one talk. A rumour comes now and then."""
        good = self.stories * self.view / 10 + visited * self.trust
        stories = self.stories + visited * self.trust
        tells = self.listens & (chance.random(self.listens.shape) < 0.25 + 0.3 * visited)
        good = good + 0.8 * tells @ (good / stories)
        stories = stories + 0.8 * tells.sum(axis=1) + 1.5 * (chance.random(self.size) < 0.15)
        self.view, self.stories = 10 * good / stories, 0.88 * stories
