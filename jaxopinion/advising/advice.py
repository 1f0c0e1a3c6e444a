"""What `advise` returns."""

from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

import numpy as np

from jaxopinion.errors import count_of
from jaxopinion.terms import measure_of


@dataclass(frozen=True, eq=False)
class Advice:
    """Per-agent arrays follow `agents`. Errors are on the unit scale.

    Each `predicted_final_` measure is the policy's, were the estimates exact. The medians and 90%
    ranges are of the outcome's measure, over all that is still unknown: for the policy, the best
    simple rule, the best blind plan and no effort.
    """

    round: int
    agents: tuple[str, ...] = field(repr=False)
    effort: np.ndarray = field(repr=False)
    budget_left: float
    predicted_final_error: float
    predicted_final_error_l2: float
    reachable_floor: float | None
    # The latest opinions, with the model's prediction where one is missing.
    opinion: np.ndarray = field(repr=False)
    estimate: np.ndarray = field(repr=False)
    noise: float
    notes: tuple[str, ...]
    # Of this round's effort.
    cost: float = 0.0
    left: tuple[str, ...] = ()
    joined: tuple[str, ...] = ()
    predicted_median: float | None = None
    predicted_range: tuple[float, float] | None = None
    blind_median: float | None = None
    blind_range: tuple[float, float] | None = None
    # The share of one round's effort that the blind plan gives in the next.
    blind_decay: float | None = None
    nothing_median: float | None = None
    nothing_range: tuple[float, float] | None = None
    outcome: str = "max"
    predicted_final_mean_error: float | None = None
    predicted_final_share: float | None = None
    # Those kept free of effort, and by how much the outcome is expected to be worse for it.
    held_out: tuple[str, ...] = ()
    holdout_cost: float | None = None
    # One line on the people, rounds and budget that the advice rests on.
    understood: str = ""
    predicted_final_outcome: float | None = None
    # The `Outcome` behind the name.
    judged_by: Any = field(default=None, repr=False)
    # The smallest effect on those visited that the holdout alone could prove, at best.
    holdout_smallest_effect: float | None = None
    # The bounds on h that were assumed.
    prior: tuple[float, float] = (0.0, 1.0)
    # The best simple rule, in words.
    rule: str | None = None
    rule_median: float | None = None
    rule_range: tuple[float, float] | None = None

    @property
    def measure(self) -> str:
        """The name of the outcome's measure, as in a `Run`."""
        return measure_of(self.outcome)

    def gains_under(self, share: float, plan: str) -> bool:
        """Whether it is ahead of the "blind" plan or the "rule" by less than that share."""
        ours, theirs = self.predicted_median, getattr(self, f"{plan}_median")
        if ours is None or self.nothing_median is None or theirs == self.nothing_median:
            return False
        if self.judged_by.follows_worst:
            return bool(ours > (1 - share) * theirs > 0)
        # These move little, so it is the gains over doing nothing that count.
        sign, nothing = 1 if self.judged_by.counts_heads else -1, self.nothing_median
        return bool(sign * (theirs - nothing) > (1 - share) * sign * (ours - nothing))

    def to_pandas(self) -> Any:
        """A row for each agent."""
        return resolve_name("jaxopinion.reporting.frames:advice_frame")(self)

    def plot(self) -> Any:
        """A Matplotlib figure of who gets effort, and of the outcomes to expect."""
        return resolve_name("jaxopinion.reporting.campaign_figures:advice_figure")(self)

    def __repr__(self) -> str:
        given = f"{np.count_nonzero(self.effort):,} of {count_of(len(self.agents), 'agent')}"
        parts = [f"effort for {given}", f"cost {self.cost:.4g} of {self.budget_left:.4g} left"]
        name = self.measure.replace("_", " ")
        if self.predicted_range is None:
            parts.append(f"predicted {name} {getattr(self, f'predicted_{self.measure}'):.3g}")
        else:
            parts.append("{} {:.3g} to {:.3g} (90%)".format(name, *self.predicted_range))
        parts += [count_of(len(self.notes), "note")] if self.notes else []
        return f"<Advice for round {self.round}: {', '.join(parts)}>"
