"""The figures of a fit and of advice."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxopinion.advising.advice import Advice
from jaxopinion.errors import InputError
from jaxopinion.fitting.result import Fit
from jaxopinion.reporting.other_figures import draw_intervals, intervals_height
from jaxopinion.reporting.style import COLOURS, label_of, legend_below, panels, plain

_MOST_BARS = 30


def fit_figure(fit: Fit) -> Figure:
    traits = {
        "Susceptibility": (fit.susceptibility, fit.lower, fit.upper),
        "Openness": (fit.openness, fit.openness_lower, fit.openness_upper),
    }
    traits = {name: parts for name, parts in traits.items() if np.isfinite(parts[0]).any()}
    if not traits:
        raise InputError("The log identifies no agent, so there is nothing to draw. Try pool=True.")
    height = max(intervals_height(parts[0]) for parts in traits.values())
    figure, axes = panels(len(traits), size=(5.0, height))
    for plot, (name, parts) in zip(axes, traits.items()):
        draw_intervals(plot, fit.agents, *parts, name)
    legend_below(figure)
    return figure


def advice_figure(advice: Advice) -> Figure:
    given = np.count_nonzero(advice.effort)
    shown = np.argsort(-advice.effort, kind="stable")[: min(given, _MOST_BARS)]
    ranged = advice.predicted_range is not None
    figure, (plot, *rest) = panels(1 + ranged, size=(5.0, max(0.17 * len(shown), 2.5)))
    plot.barh(range(len(shown)), advice.effort[shown], color=COLOURS[0])
    plot.set_yticks(range(len(shown)), [plain(advice.agents[k][:24]) for k in shown], fontsize=8)
    plot.set_ylim(max(len(shown), 6) - 0.4, -0.6)
    most = f"The {len(shown)} given most, of {given:,}" if given > len(shown) else None
    plot.set(xlabel=f"Effort in round {advice.round}", ylabel=most if given else "Nobody")
    if ranged:
        _draw_prospects(rest[0], advice)
    return figure


def _draw_prospects(plot: Axes, advice: Advice) -> None:
    plans = {
        "This advice": (advice.predicted_median, advice.predicted_range),
        "Best simple rule": (advice.rule_median, advice.rule_range),
        "Best blind plan": (advice.blind_median, advice.blind_range),
        "No more effort": (advice.nothing_median, advice.nothing_range),
    }
    for place, (median, ends) in enumerate(plans.values()):
        if median is not None and ends is not None:
            plot.plot(ends, [place, place], color=COLOURS[place])
            plot.plot(median, place, "o", color=COLOURS[place])
    plot.set_yticks(range(len(plans)), list(plans), fontsize=8)
    plot.set(xlabel=label_of(advice.measure), ylim=(len(plans) - 0.5, -0.5))
    plot.set_xlim(left=min(plot.dataLim.x0, 0))
    plot.set_title("Median and 90% range", fontsize=10)
