"""What `fit` gives."""

from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

import numpy as np

from jaxopinion.errors import count_of
from jaxopinion.fitting.learned import Learned
from jaxopinion.fitting.seen import Seen
from jaxopinion.graphs.network import Network
from jaxopinion.model.scale import UNIT, Scale
from jaxopinion.model.steps import Habits
from jaxopinion.worlds.protocol import World, habits_of


@dataclass(frozen=True, eq=False)
class Fit:
    """Per-agent arrays follow `agents`, with NaN for what the log does not identify.

    Opinions and errors are on the unit scale. Effects are on `scale`.
    """

    agents: tuple[str, ...] = field(repr=False)
    susceptibility: np.ndarray = field(repr=False)
    lower: np.ndarray = field(repr=False)
    upper: np.ndarray = field(repr=False)
    # In the log's first round, if it fades.
    openness: np.ndarray = field(repr=False)
    # The fitted W, with a zero diagonal, when no network was given.
    network: Network | None
    # Agents without a susceptibility, each with the reason.
    unidentified: dict[str, str] = field(repr=False)
    noise: float
    # Root mean square error one round ahead, on last rounds that a second fit did not see.
    held_out_rounds: int
    held_out_error: float | None
    no_change_error: float | None
    warnings: tuple[str, ...]
    openness_lower: np.ndarray = field(repr=False)
    openness_upper: np.ndarray = field(repr=False)
    # How much of each estimate is the agent's own data, and not the population: 0 to 1.
    openness_own_share: np.ndarray = field(repr=False)
    susceptibility_own_share: np.ndarray = field(repr=False)
    # The expected answer in the next survey, with no further effort.
    forecast: np.ndarray = field(repr=False)
    # Where a campaign that goes on from the log starts.
    latest_opinion: np.ndarray = field(repr=False)
    latest_openness: np.ndarray = field(repr=False)
    world: World = field(repr=False)
    world_name: str
    # The held-out error of each world that was tried.
    worlds: dict[str, float | None] = field(repr=False)
    # The mean and deviation of each pooled trait, and the share who never move. None if not pooled.
    population: dict[str, float] | None
    susceptibility_deviation: np.ndarray = field(repr=False)
    # The rest is None unless a pooled log has effort. Lists have an entry for each survey after the
    # first: the mean opinion of those with effort by then, less that in a world with no campaign.
    effect: list[float] | None = None
    effect_lower: list[float] | None = None
    effect_upper: list[float] | None = None
    effect_on_others: list[float] | None = None
    effect_on_others_lower: list[float] | None = None
    effect_on_others_upper: list[float] | None = None
    # The effect by the holdout's lottery alone, if there was one.
    holdout_effect: list[float] | None = None
    holdout_effect_lower: list[float] | None = None
    holdout_effect_upper: list[float] | None = None
    # The share of the gap that a unit of effort had closed by the next survey, talk aside.
    push: float | None = None
    push_lower: float | None = None
    push_upper: float | None = None
    # "helps", "none", "backfires", or "unknown" if the log cannot tell effort from drift.
    verdict: str | None = None
    drift: float | None = None
    # Of the log, and of the request.
    rounds: int = 0
    first_round: int = 0
    scale: Scale = UNIT
    seen: Seen | None = field(default=None, repr=False)

    def to_pandas(self) -> Any:
        """A row for each agent."""
        return resolve_name("jaxopinion.reporting.frames:fit_frame")(self)

    def plot(self) -> Any:
        """A Matplotlib figure of each agent's estimates, with their intervals."""
        return resolve_name("jaxopinion.reporting.campaign_figures:fit_figure")(self)

    def __repr__(self) -> str:
        known = len(self.agents) - len(self.unidentified)
        parts = [count_of(len(self.agents), "agent"), f"{known:,} with a susceptibility"]
        parts += [f"world {self.world_name}", f"noise {self.noise:.2g}"]
        parts += ["pooled"] if self.pooled else []
        if self.held_out_error is not None:
            parts.append(f"held-out error {self.held_out_error:.3g}")
        parts += [count_of(len(self.warnings), "warning")] if self.warnings else []
        return f"<Fit: {', '.join(parts)}>"

    @property
    def pooled(self) -> bool:
        return self.population is not None

    @property
    def learned(self) -> Learned:
        """What advice needs to go on from this fit. The population stands in for a missing h."""
        known = np.isfinite(self.susceptibility)
        own, deviation = self.susceptibility[known], self.susceptibility_deviation[known]
        mean = spread = error = np.nan
        if known.any():
            mean, spread = own.mean(), np.sqrt(own.var() + np.mean(np.nan_to_num(deviation) ** 2))
            error = spread / len(own) ** 0.5
        if self.push_lower is not None and self.push_upper is not None:
            error = (
                abs(mean)
                if self.verdict == "unknown"
                else (self.push_upper - self.push_lower) / 3.92
            )
        habits = habits_of(self.world)._asdict()
        return Learned(
            agents=self.agents,
            susceptibility=np.where(known, self.susceptibility, mean),
            susceptibility_deviation=np.where(
                np.isfinite(self.susceptibility_deviation), self.susceptibility_deviation, spread
            ),
            openness=self.openness,
            population_mean=float(mean),
            population_deviation=float(spread),
            population_mean_error=float(error),
            habits=Habits(**{name: float(x) for name, x in habits.items() if x}),
            drift=self.drift or 0.0,
            noise=float(self.noise),
            shock=float(self.world.shock),
            scale=self.scale,
            rounds=self.rounds,
            first_round=self.first_round,
            seen=self.seen,
            verdict=self.verdict,
        )

    @property
    def improvement(self) -> float | None:
        """The share of the error of "nothing changes" that the model removes on held-out rounds."""
        if self.held_out_error is None or not self.no_change_error:
            return None
        return 1 - self.held_out_error / self.no_change_error
