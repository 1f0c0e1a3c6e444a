"""A log set up for comparisons: each round's draw, beside all that was known when it was made."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxopinion.evidence.columns import filled
from jaxopinion.evidence.design import Design
from jaxopinion.evidence.hearing import Hearing
from jaxopinion.evidence.regression import UNKNOWN, Controls, Estimate, Regression, means_within

# A stratum with a smaller share free of effort would decide the result by a few people.
_LEAST_FREE = 0.15


class Known(NamedTuple):
    """What was known of each person when a round's effort was chosen."""

    # The latest answer, or the mean of them for one who has given none.
    latest: np.ndarray
    firm: list[np.ndarray]
    loose: list[np.ndarray]
    # The draw less what that made likely. Only where there are ties.
    surprise: np.ndarray | None = None


class Compared(NamedTuple):
    regression: Regression
    # For each row: which of the rounds compared it is of, and which person.
    layer: np.ndarray
    person: np.ndarray

    def weights(self, contrast: np.ndarray, size: int) -> np.ndarray:
        """(rounds compared, n): contrast · sizes is the sum of these times the outcomes."""
        regression, table = self.regression, np.zeros((self.layer.max() + 1, size))
        weights = regression.instruments @ regression.shares(contrast)
        table[self.layer, self.person] = regression.controls.root * weights
        return table


@dataclass(frozen=True, eq=False)
class Trial:
    # (R + 1, n) and (R, n), as in a log.
    answers: np.ndarray
    effort: np.ndarray
    design: Design
    covariates: Sequence[np.ndarray]
    hearing: Hearing | None
    # (R, n): the effect of effort on each, against that on the mean person who had it.
    response: np.ndarray | float = 1.0
    # (R, n): 1 for each who is below their target, and −1 above it, if that is to be allowed for.
    way: np.ndarray | None = None

    @property
    def size(self) -> int:
        return self.answers.shape[1]

    @cached_property
    def units(self) -> int:
        return int(self.design.units.max()) + 1

    @cached_property
    def had_effort(self) -> np.ndarray:
        """(R, n): whether each person had any by survey t + 1."""
        return np.logical_or.accumulate(self.effort > 0)

    @cached_property
    def doses(self) -> np.ndarray:
        return self.effort * self.response

    def designed(self, design: Design) -> "Trial":
        return replace(self, design=design)

    def next_survey(self, round: int) -> int:
        """The first after this round that anyone answered, or else the last."""
        answered = np.isfinite(self.answers[round + 1 :]).any(axis=1)
        return round + 1 + int(answered.argmax() if answered.any() else len(answered) - 1)

    @cached_property
    def known(self) -> dict[int, Known]:
        """For each round with a draw."""
        return {round: self._known_in(round) for round in self.design.rounds.tolist()}

    def _known_in(self, round: int) -> Known:
        answers, effort = self.answers[: round + 1], self.effort[:round]
        seen, everyone = np.isfinite(answers), np.arange(self.size)
        latest = answers[round - seen[::-1].argmax(axis=0), everyone]
        latest = (filled(latest) or [np.zeros(self.size)])[0]
        before = np.nansum(answers[:-1], axis=0) + ~seen[:-1].any(axis=0) * latest
        firm = [*self.covariates, latest, 1.0 * seen[-1], before / np.maximum(seen[:-1].sum(0), 1)]
        firm += [effort.sum(axis=0), effort[-1:].sum(axis=0)]
        firm += [] if self.way is None else [self.way[round]]
        apart = latest - latest.mean()
        loose = [apart**2, apart**3] if self.design.follows_answers else []
        if self.hearing is None or self.design.whole_groups:
            return Known(latest, firm, loose)
        heard, draw = self.hearing.mean, self.design.draws[round]
        firm += [*self.hearing.place, heard(latest), heard(effort.sum(axis=0))]
        controls = self.controls([Known(latest, firm, loose)], 0 * everyone, everyone)
        surprise = controls.left(draw[:, None])[:, 0]
        return Known(latest, [*firm, heard(draw - surprise)], loose, surprise)

    def controls(
        self,
        known: Sequence[Known],
        layer: np.ndarray,
        person: np.ndarray,
        root: np.ndarray | None = None,
    ) -> Controls:
        """Each round has its own level in each stratum, and all have the same slopes."""
        firm, loose = (
            np.reshape(tables, (len(known), -1, self.size))[layer, :, person]
            for tables in ([one.firm for one in known], [one.loose for one in known])
        )
        strata = layer * self.size + self.design.strata[person]
        return Controls(strata, firm, loose, np.ones(len(layer)) if root is None else root)

    def towards_the_visited(self, round: int) -> np.ndarray:
        """Weights that let each stratum count by its people with effort, as `effect` does."""
        design = self.design
        each = 1 / np.bincount(design.units)[design.units]
        free = means_within(design.strata, each * (design.draws[round] == 0))
        return 1 / np.maximum(free / means_within(design.strata, each), _LEAST_FREE)

    def compare(
        self,
        rounds: Sequence[int],
        outcomes: np.ndarray,
        causes: np.ndarray,
        instruments: np.ndarray,
    ) -> Compared | None:
        """Outcomes are (rounds, n), and the rest (rounds, causes, n). None if nothing compares."""
        layer, person = np.nonzero(np.isfinite(outcomes))
        if not len(layer):
            return None
        rows = (outcomes[layer, person], causes[layer, :, person], instruments[layer, :, person])
        known, units = [self.known[round] for round in rounds], self.design.units[person]
        try:
            found = Regression(*rows, self.controls(known, layer, person), units)
            if self.units < self.size:
                root = _evening_out(found.residuals, layer * self.size + units)
                if np.ptp(root) > 0.02:
                    found = Regression(*rows, self.controls(known, layer, person, root), units)
        except np.linalg.LinAlgError:
            return None
        return Compared(found, layer, person)

    def slope(self, outcomes: np.ndarray, causes: np.ndarray, instruments: np.ndarray) -> Estimate:
        """Of one cause, over all rounds with a draw. Each table is (those rounds, n)."""
        found = self.compare(list(self.known), outcomes, causes[:, None], instruments[:, None])
        return UNKNOWN if found is None else found.regression.estimate(np.ones(1), self.units)


def _evening_out(residuals: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Roots of weights. Where a group shares much of its error, its size counts for little."""
    groups = np.unique(groups, return_inverse=True)[1]
    size, mean = np.bincount(groups), means_within(groups, residuals)
    own = ((residuals - mean) ** 2).sum() / max(len(groups) - len(size), 1)
    shared = max(np.mean(np.bincount(groups, mean**2) / size - own / size), 0.02 * own)
    root = (own + shared * size[groups] + 1e-300) ** -0.5
    return root / root.max()
