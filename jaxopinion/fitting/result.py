"""What `fit` gives."""

from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

import numpy as np

from jaxopinion.errors import count_of
from jaxopinion.evidence.result import Effect
from jaxopinion.fitting.learned import Learned
from jaxopinion.fitting.responses import Response
from jaxopinion.fitting.seen import Seen
from jaxopinion.graphs.network import Network
from jaxopinion.model.steps import Habits
from jaxopinion.worlds.protocol import World, habits_of


@dataclass(frozen=True, eq=False)
class Fit(Effect):
    """Per-agent arrays follow `agents`, with NaN for what the log does not identify.

    Opinions and errors are on the unit scale. The fields of `Effect` are as `measure_effect` gives
    them, and None for a log with no effort, or a long one that is not pooled.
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
    # The rest is None unless a pooled log has effort.
    # The share of the gap that a unit of effort had closed by the next survey, talk aside.
    push: float | None = None
    push_lower: float | None = None
    push_upper: float | None = None
    drift: float | None = None
    # Those of `warnings` that bear on the effect, and not on the model.
    effect_warnings: tuple[str, ...] = ()
    seen: Seen | None = field(default=None, repr=False)
    # What each covariate of the log says of susceptibility.
    responses: tuple[Response, ...] = ()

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
            parts.append(f"test error {self.held_out_error:.3g}")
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
            error = (self.push_upper - self.push_lower) / 3.92
            error = abs(mean) if self.verdict == "unknown" or np.isnan(error) else error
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
            responses=self.responses,
            verdict=self.verdict if self.pooled else None,
        )

    @property
    def improvement(self) -> float | None:
        """The share of the error of "nothing changes" that the model removes on held-out rounds."""
        if self.held_out_error is None or not self.no_change_error:
            return None
        return 1 - self.held_out_error / self.no_change_error
