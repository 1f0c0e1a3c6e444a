"""A world as a fit sees it: in each round, a person closes a share of the gap to what they hear."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jaxopinion.fitting.ties import Heard, Ties
from jaxopinion.model import steps
from jaxopinion.model.steps import Habits

_MOST_SWEEPS, _SETTLED_WITHIN = 5000, 1e-12


@dataclass(frozen=True)
class Behaviour:
    """All that people have in common. Distances are on the unit scale."""

    talk: str = "settled"
    steps: int = 1
    confidence: float = 1.0
    habits: Habits = field(default_factory=Habits)
    # What everyone moves by in a round, if the log can show it; and −1 if effort backfires.
    drift: float | None = None
    direction: float = 1.0
    # Deviations of an answer about the opinion, and of the opinion about the model.
    noise: float = 0.0
    shock: float = 0.0
    # The deviation of a person's openness from one round to the next.
    openness_noise: float = 0.0
    # Noise and shock of those who never move, against the others'.
    calm: float = 1.0
    # One over the degrees of freedom of Student's t, which the errors follow.
    tails: float = 0.0

    @property
    def settles(self) -> bool:
        return self.talk in ("settled", "signed")

    def setting(self, name: str) -> float:
        return getattr(self if name in vars(self) else self.habits, name) or 0.0

    def with_settings(self, **settings: Any) -> "Behaviour":
        habits = {name: settings.pop(name) for name in settings.keys() - vars(self).keys()}
        return replace(self, habits=self.habits._replace(**habits), **settings)

    def doses(self, effort: np.ndarray, usual: float) -> np.ndarray:
        felt = steps.felt(self.habits, effort, effort.cumsum(axis=0) - effort)
        return self.direction * self.unit(usual) * felt

    def unit(self, usual: float) -> float:
        """The push of one unit over the fit's own h, for which a `usual` effort is felt in full.

        So a change of satiation leaves that h, and its cells, about where they were.
        """
        return usual / steps.felt(self.habits, usual, 0.0)

    def left_open(self, round: Any) -> Any:
        left = steps.left_open(self.habits, round)
        return 1.0 if left is None else left

    def share(self, openness: Any, reach: Any) -> Any:
        """The share of the gap closed. Where talk settles, `reach` is the Laplacian's diagonal."""
        pull = openness * reach
        return pull / np.maximum(1 - openness + pull, 1e-12) if self.settles else pull

    def hear(
        self, ties: Ties, opinion: np.ndarray, variance: np.ndarray, openness: np.ndarray
    ) -> Heard:
        """What each person hears in the last exchange of a round that starts at `opinion`."""
        if self.talk == "bounded-confidence":
            return ties.hear_within(opinion, variance, self.confidence)
        heard = ties.hear(opinion, variance)
        if self.settles:
            share = self.share(openness, ties.coupling)
            return heard._replace(mean=_settle(ties, opinion, share), reach=ties.coupling)
        for _ in range(self.steps - 1):
            moved = steps.exchange(0.0, openness * ties.reach, heard.mean - opinion)
            # Those who listen to themselves hear their own move too.
            echo = moved * (1 - ties.reach) / np.maximum(ties.reach, 1e-12)
            heard = heard._replace(mean=ties.mean(opinion + moved) + echo)
        return heard

    def talked(self, ties: Ties, opinion: np.ndarray, openness: np.ndarray) -> np.ndarray:
        heard = self.hear(ties, opinion, 0 * opinion, openness)
        return steps.exchange(opinion, self.share(openness, heard.reach), heard.mean - opinion)


def _settle(ties: Ties, opinion: np.ndarray, share: np.ndarray) -> np.ndarray:
    heard, enough = ties.mean(opinion), _SETTLED_WITHIN * np.ptp(opinion) + 1e-15
    for _ in range(_MOST_SWEEPS):
        before, heard = heard, ties.mean(steps.exchange(opinion, share, heard - opinion))
        if np.abs(heard - before).max() <= enough:
            break
    return heard
