"""The kinds of world that `kalman` entertains. Each has a filter, and the data weigh them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopinion.model.talk import TRACKED

# A prior mean and standard deviation.
Guess = tuple[float, float]


class People(NamedTuple):
    """The prior on h, in shares of its range: the mean, its doubt, and each agent's own spread."""

    level: Any = 0.5
    doubt: Any = 0.0
    spread: Any = 12**-0.5


class Hypothesis(NamedTuple):
    weight: float
    # The habits that are not as in the paper's world.
    habits: Mapping[str, Guess] = {}
    # How far each agent's openness may be from what the planner was told.
    openness: float = 0.0
    # Unexplained movement in a round: as a share of the spread of opinions, and on their scale.
    misfit: float = 0.0
    shock: float = 0.0
    people: People = People()
    # What it becomes under a prior on h that is too wide to tell what a unit of effort does.
    if_vague: Any = None

    @property
    def bounded(self) -> bool:
        return "confidence" in self.habits

    def numbers(self) -> list[float]:
        guesses = [self.habits.get(name, (usual[0], 0.0)) for name, usual in TRACKED.items()]
        return [self.weight, self.openness, *self.people, *np.transpose(guesses).ravel()]


# Those with bounded confidence come last.
Bank = tuple[Hypothesis, ...]


class Priors(NamedTuple):
    """Those of a bank, with a column for each hypothesis."""

    weight: Array
    openness: Array
    people: People
    habits: Array
    habit_doubts: Array


def priors_of(bank: Bank, low: Array, high: Array) -> Priors:
    """`low` and `high` bound h. They are vague from a ratio of 5, and wholly so far beyond."""
    vague = jnp.clip(1 - 5 * jnp.mean(low / high), 0, 1)
    plain, other = (
        jnp.array([each.numbers() for each in kinds], vague.dtype).T
        for kinds in (bank, [h.if_vague or h._replace(people=_ANY_LEVEL) for h in bank])
    )
    table = plain + vague * (other - plain)
    return Priors(table[0], table[1], People(*table[2:5]), *jnp.split(table[5:], 2))


_ANY_LEVEL = People(0.45, 0.18, 0.26)
_WEARING = {"fade": (0.02, 0.08), "fatigue": (0.1, 0.2)}
_PAPER = Hypothesis(0.3)
# Other ties or openness than the planner was told.
_MISTAKEN = Hypothesis(
    0.1,
    _WEARING | {"settling": (0.7, 0.4), "strangers": (0.1, 0.15)},
    0.17,
    0.15,
    0,
    People(0.5, 0.06),
)
_BOUNDED = Hypothesis(
    0.05, _WEARING | {"settling": (0, 0), "confidence": (0.33, 0.08)}, misfit=0.15
)
# People like those in published trials: hard to move, and soon tired.
_TRIALS = Hypothesis(
    0.5,
    {
        "settling": (0.2, 0.35),
        "fade": (0.07, 0.08),
        "fatigue": (0.5, 0.35),
        "satiation": (0.1, 0.3),
    },
    openness=0.03,
    misfit=0.03,
    people=People(0.27, 0.12, 0.2),
)


def _with(hypothesis: Hypothesis, **habits: Guess) -> Hypothesis:
    return hypothesis._replace(habits={**hypothesis.habits, **habits})


# For the joint filter.
MANY = (
    _PAPER,
    Hypothesis(0.25, _WEARING),
    Hypothesis(0.15, _WEARING | {"settling": (0.2, 0.4)}, misfit=0.03, if_vague=_TRIALS),
    Hypothesis(0.03, _WEARING | {"settling": (0.6, 0.4), "satiation": (2.0, 1.3)}, misfit=0.03),
    _MISTAKEN,
    # None of these.
    _with(_MISTAKEN, settling=(0.3, 0.4))._replace(openness=0.25, shock=0.02),
    _BOUNDED,
    _with(_BOUNDED, confidence=(0.16, 0.05))._replace(openness=0.1),
)
# A large network has answers enough to pin each habit down, so fewer and broader ones serve it.
_BROAD = _with(_MISTAKEN, satiation=(0.0, 0.4))._replace(weight=0.5, openness=0.12)
_BROAD_TRIALS = _with(_BROAD, settling=(0.45, 0.4), fatigue=(0.35, 0.35))
FEW = (
    _PAPER,
    _BROAD._replace(if_vague=_BROAD_TRIALS._replace(people=People(0.35, 0.16, 0.22))),
    _with(_BOUNDED, confidence=(0.27, 0.12))._replace(weight=0.1),
)
# Where nobody gave the openness and the map has gaps. Real talk seldom settles within a round.
_REAL = _with(_TRIALS, settling=(0.1, 0.2), strangers=(0.0, 0.1), fatigue=(0.65, 0.3))._replace(
    openness=0.12, misfit=0.15, shock=0.02, people=People(0.25, 0.12, 0.1)
)
# It has no rival: among people whom none describes, the weights of several swing by chance.
UNMAPPED = (_REAL._replace(people=People(0.5, 0.1, 0.25), if_vague=_REAL),)


def by_gap(gap: Any, power: Any = 0.5) -> Any:
    """Each h against the usual one, from the first gap to the target.

    In the model a visit closes a share of the gap, and in many trials it adds about as much to
    everyone. Those are the powers 0 and 1, and with no evidence the truth is taken to lie between.
    """
    return ((gap.mean() + 0.05) / (gap + 0.05)) ** power
