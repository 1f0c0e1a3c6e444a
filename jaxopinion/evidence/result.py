"""What `measure_effect` gives."""

from dataclasses import dataclass
from typing import Any

from jaxopinion.model.scale import UNIT, Scale

# A figure's name with each of these gives it, and the ends of its 95% interval.
ENDS = ("", "_lower", "_upper")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Effect:
    """Effects are in the units of `scale`. A list has an entry for each survey after the first.

    NaN stands for what the log cannot show, and None for what does not apply to it.
    """

    # "helps", "none", "backfires", or "unknown" if the log cannot tell effort from drift.
    verdict: str | None = None
    # How effort was assigned, and so who was compared with whom, in words.
    design: str | None = None
    warnings: tuple[str, ...] = ()
    # The mean opinion of those who have had effort by then, less that with no campaign.
    effect: list[float] | None = None
    effect_lower: list[float] | None = None
    effect_upper: list[float] | None = None
    effect_on_others: list[float] | None = None
    effect_on_others_lower: list[float] | None = None
    effect_on_others_upper: list[float] | None = None
    # How far a person moves if all whom they listen to had effort, against none.
    spillover: list[float] | None = None
    spillover_lower: list[float] | None = None
    spillover_upper: list[float] | None = None
    # The effect of being drawn in the lottery `assigned`, reached or not.
    assigned_effect: list[float] | None = None
    assigned_effect_lower: list[float] | None = None
    assigned_effect_upper: list[float] | None = None
    # `effect` by the holdout's lottery alone.
    holdout_effect: list[float] | None = None
    holdout_effect_lower: list[float] | None = None
    holdout_effect_upper: list[float] | None = None
    # The one figure that bears the verdict out: `effect` in the survey `main_survey`. With no such
    # survey it is how much nearer the target people stood after effort than like people with none.
    main_effect: float | None = None
    main_effect_lower: float | None = None
    main_effect_upper: float | None = None
    main_survey: int | None = None
    # Whether the last survey shows clearly less than the main figure.
    faded: bool | None = None
    # A true effect of this size would show in four of five such logs.
    smallest_effect: float | None = None
    # For each value of the column `by`: its `effect`, `effect_lower`, `effect_upper` and `people`.
    by: str | None = None
    effect_by: dict[str, dict[str, Any]] | None = None
    # Whether those differ by more than chance, and the chance of such differences if they do not.
    effects_differ: bool | None = None
    effects_differ_chance: float | None = None
    # The people who had effort, and all of that effort times its price.
    reached: int | None = None
    cost: float | None = None
    # For yes/no answers: how many more of those reached say yes by `main_effect`, and at what cost.
    extra_people: float | None = None
    extra_people_lower: float | None = None
    extra_people_upper: float | None = None
    cost_per_person: float | None = None
    cost_per_person_lower: float | None = None
    cost_per_person_upper: float | None = None
    rounds: int = 0
    first_round: int = 0
    scale: Scale = UNIT

    def __repr__(self) -> str:
        if self.verdict in (None, "unknown"):
            return f"<Effect: {self.verdict}>"
        span = f"{self.main_effect_lower:+.3g} to {self.main_effect_upper:+.3g}"
        return f"<Effect: {self.verdict}, {self.main_effect:+.3g} ({span})>"
