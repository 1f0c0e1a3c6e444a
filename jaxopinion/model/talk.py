"""A planner's model of talk, wide enough to stand for worlds that it was not told of.

What is heard is a blend of the neighbours once talk has settled, the neighbours after one exchange,
and the whole crowd. Per-agent arrays are deviations with a column for each guess at the truth.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model.problem import Problem
from jaxopinion.model.steps import Habits
from jaxopinion.numerics.arrays import Operator, divide, product

# A confidence that no gap between two opinions reaches.
BOUNDLESS = 2.0
# Ties fade out over this far on either side of the confidence, so that plans have a gradient.
_BLUR = 0.06

# The habits that a planner estimates, each with its value in the paper's world and its range. A
# table of habits has a row for each, in this order.
TRACKED = {
    "settling": (1.0, 0, 1),
    "strangers": (0.0, 0, 1),
    "confidence": (BOUNDLESS, _BLUR, BOUNDLESS),
    "fade": (0.0, 0, 0.9),
    "fatigue": (0.0, 0, 10),
    "satiation": (0.0, 0, 30),
}
PAPERS_HABITS = tuple(each[0] for each in TRACKED.values())


def habits_in(table: Any, weight: Any = None) -> Habits:
    return Habits(**dict(zip(TRACKED, table)), weight=weight)


def legal_habits(table: Any, margin: float = 0.0) -> Any:
    """Each brought within its range."""
    low, high = np.array(list(TRACKED.values()), table.dtype).T[1:, :, None]
    return table.clip(low - margin, high + margin)


def most_openness(mixing: Mixing) -> Array:
    """Past this an agent overshoots what it hears. Only a combinatorial Laplacian lowers it."""
    pull = mixing.attention * mixing.degree
    diagonal = 1 - mixing.openness + mixing.openness * pull
    return jnp.clip(divide(diagonal, pull, 1.0), mixing.openness, 1)


def audible(gap: Array, confidence: Array) -> Array:
    inside = jnp.clip((confidence + _BLUR - jnp.abs(gap)) * (0.5 / _BLUR), 0, 1)
    return inside * inside * (3 - 2 * inside)


class Voices(NamedTuple):
    """What each agent would hear, or how far it is from that."""

    # From its neighbours: once talk has settled, and at once.
    settled: Array
    direct: Array
    crowd: Array

    def blend(self, habits: Habits) -> Array:
        known = self.direct + habits.settling * (self.settled - self.direct)
        return known + habits.strangers * (self.crowd - known)


class Talk(NamedTuple):
    mixing: Mixing
    # Own targets, which turn deviations into opinions. One common target changes no difference.
    targets: Array | None
    # (I − L)V above W, or None to work on the edges.
    matrices: Array | None = None
    # On the edges: so many passes over them stand in for V. None is V itself.
    sweeps: int | None = None
    # As a `Problem` has it. An unreported friend may be anyone.
    unreported: Array | None = None

    def opinions(self, pushed: Array) -> Array:
        return pushed if self.targets is None else pushed + self.targets

    def spread(self, values: Array) -> Array:
        """The product that talk is made of: with the matrices, or else a pass over the edges."""
        if self.matrices is None:
            return self.mixing.neighbour_sum(values)
        return product(self.matrices, values)

    def voices(self, opinion: Array, spread: Operator | None = None) -> Voices:
        """With no bound on confidence, so this is linear. `spread` stands in for the method."""
        settled, direct = self._settled_and_direct(opinion, spread or self.spread)
        return Voices(settled - opinion, direct - opinion, opinion.mean(axis=0) - opinion)

    def _settled_and_direct(self, opinion: Array, spread: Operator) -> tuple[Array, Array]:
        mixing = self.mixing
        if self.matrices is not None:
            both = spread(opinion)
            return both[: mixing.size], both[mixing.size :]
        openness, attention, degree, own = (
            part[:, None]
            for part in (mixing.openness, mixing.attention, mixing.degree, mixing.own_weight)
        )
        if self.sweeps is None:
            settled = mixing.apply(opinion)
            both = spread(jnp.concatenate([opinion, settled], axis=1))
            first, total = jnp.split(both, 2, axis=1)
        else:
            scale = divide(1.0, 1 - openness + openness * attention * degree)
            settled = opinion
            first = total = spread(opinion)
            for sweep in range(self.sweeps):
                total = spread(settled) if sweep else total
                settled = scale * ((1 - openness) * opinion + openness * attention * total)
        direct = (first + own * opinion) / (degree + own)
        settled = settled + attention * (total - degree * settled)
        if self.unreported is None:
            return settled, direct
        share, crowd = self.unreported[:, None], opinion.mean(axis=0)
        return settled + share * (crowd - settled), direct + share * (crowd - direct)

    def from_near(self, opinion: Array, confidence: Any) -> Array:
        """The direct voice under bounded confidence."""

        def heard(own: Array, other: Array, weight: Array) -> tuple[Array, Array]:
            weight = weight * audible(other - own, confidence)
            return weight * (other - own), weight

        pull, weight = self.mixing.over_ties(heard, opinion)
        return pull / self._attended(weight)

    def _attended(self, weight: Array) -> Array:
        # A little of what is out of earshot counts, so that the last tie lets go smoothly.
        return (
            weight + 0.02 * (self.mixing.degree[:, None] - weight) + self.mixing.own_weight[:, None]
        )

    def slopes(self, pushed: Array, habits: Habits) -> Array:
        """∂heard/∂y for each column, with who hears whom held fixed. It needs the matrices."""
        assert self.matrices is not None
        size, mixing = self.mixing.size, self.mixing
        opinion = self.opinions(pushed).T
        habits = jax.tree.map(lambda habit: habit[:, None, None], habits)
        identity = jnp.eye(size, dtype=opinion.dtype)
        ties = self.matrices[size:] * (1 - identity) * (mixing.degree + mixing.own_weight)[:, None]
        ties = ties * audible(opinion[:, None] - opinion[:, :, None], habits.confidence)
        ties = ties / self._attended(ties.sum(axis=2).T).T[:, :, None]
        direct = ties + identity * (1 - ties.sum(axis=2, keepdims=True))
        return Voices(self.matrices[:size], direct, jnp.full_like(identity, 1 / size)).blend(habits)


def talk_of(problem: Problem, matrices: Array | None = None, sweeps: int | None = None) -> Talk:
    targets = None if problem.drift is None else problem.target[:, None]
    return Talk(problem.mixing, targets, matrices, sweeps, problem.unreported)


def talk_matrices(problem: Problem) -> Array:
    talk, identity = talk_of(problem), jnp.eye(problem.mixing.size, dtype=problem.budget.dtype)
    return jnp.concatenate(talk._settled_and_direct(identity, talk.spread))
