"""The figures of `feasible` and `fit`."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxopinion.reporting.style import COLOURS, legend_below, panels, plain

_MOST_INTERVALS, _MOST_LINES = 80, 150


def region_figure(question: Any, budget: float, horizon: int) -> Figure:
    """Where the exact test and the paper's say yes. `question` is a feasibility.Question."""
    fewest = question.least_horizon(math.inf) or 0
    last = max(2 * horizon, 2 * fewest, 10)
    horizons = np.unique(
        np.r_[
            np.geomspace(1, last, 40),
            np.linspace(1, last, 40 if last > 1000 else 120),
            max(fewest, 1),
            horizon,
        ].astype(int)
    )
    figure, (plot,) = panels()
    tests = {"exact test": question.least_budget, "paper's test": question.paper_least_budget}
    least = {
        name: np.array([test(int(t)) for t in horizons], float) for name, test in tests.items()
    }
    top = 1.3 * np.nanmax(
        [1, budget if math.isfinite(budget) else 0, *np.concatenate(list(least.values()))]
    )
    for (name, edge), colour, hatch in zip(least.items(), COLOURS, (None, "//")):
        plot.fill_between(
            horizons,
            edge,
            top,
            step="post",
            facecolor=(colour, 0.15),
            edgecolor=colour,
            hatch=hatch,
            label=f"feasible by the {name}",
        )
    plot.plot(horizon, min(budget, top), "k*", markersize=11, label="this request", clip_on=False)
    plot.set(xlabel="Horizon (rounds)", ylabel="Budget", xlim=(0, last), ylim=(0, top))
    legend_below(figure)
    return figure


def intervals_figure(
    agents: tuple[str, ...],
    value: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    trait: str = "Susceptibility",
) -> Figure:
    figure, (plot,) = panels(size=(6.0, intervals_height(value)))
    draw_intervals(plot, agents, value, lower, upper, trait)
    legend_below(figure)
    return figure


def intervals_height(value: np.ndarray) -> float:
    count = int(np.count_nonzero(~np.isnan(value)))
    return max(0.15 * count, 2.5) if count <= _MOST_INTERVALS else 5.0


def draw_intervals(
    plot: Axes,
    agents: tuple[str, ...],
    value: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    trait: str,
) -> None:
    known = np.flatnonzero(~np.isnan(value))
    ranked = known[np.argsort(value[known], kind="stable")]
    named = len(ranked) <= _MOST_INTERVALS
    # More lines than this would merge into one block.
    place = np.linspace(0, len(ranked) - 1, min(len(ranked), _MOST_LINES)).round().astype(int)
    drawn = ranked[place]
    label = "95% interval" + (f", for {len(drawn)} of them" if len(drawn) < len(ranked) else "")
    width = None if named else 0.8
    plot.hlines(place, lower[drawn], upper[drawn], color=COLOURS[5], linewidth=width, label=label)
    plot.plot(value[drawn], place, "o", color=COLOURS[0], markersize=3, label="estimate")
    if named:
        plot.set_yticks(place, [plain(agents[i][:24]) for i in ranked], fontsize=7)
    plot.set(xlabel=trait, ylabel=f"Agents, by estimate ({len(ranked):,} of {len(agents):,})")
