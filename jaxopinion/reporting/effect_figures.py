"""The figures of a campaign's effect."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxopinion.evidence.log import Log
from jaxopinion.fitting.result import Fit
from jaxopinion.reporting.effect_words import EFFECTS, SPILLOVERS, series, shown_unit
from jaxopinion.reporting.style import (
    COLOURS,
    MARKERS,
    draw_bands,
    legend_below,
    panels,
    whole_ticks,
)

_GROUPS = ("Visited", "Not visited")
_ANSWER_BINS, _FEWEST_IN_A_BIN = 5, 3


def effect_figure(fit: Fit) -> Figure:
    figure, (plot,) = panels(size=(7.0, 3.2))
    surveys = fit.first_round + 1 + np.arange(fit.rounds)
    titles = {name: (EFFECTS | SPILLOVERS)[name] for name in ("effect", "effect_on_others")}
    shown = {title: rows for name, title in titles.items() if (rows := series(fit, name))}
    factor, unit = shown_unit(fit)
    for k, (title, rows) in enumerate(shown.items()):
        value, lower, upper = factor * np.transpose(rows)
        place = surveys + 0.12 * (k - (len(shown) - 1) / 2)
        plot.vlines(place, lower, upper, color=COLOURS[k])
        plot.plot(place, value, marker=MARKERS[k], color=COLOURS[k], linewidth=0.8, label=title)
    plot.axhline(0, color="0.3", linewidth=0.8)
    plot.set(xlabel="Survey", ylabel=f"Change that the campaign made\n({unit})")
    plot.set_xlim(surveys[0] - 0.6, surveys[-1] + 0.6)
    whole_ticks(plot)
    plot.locator_params("x", min_n_ticks=1)
    legend_below(figure)
    return figure


def _bands(x: np.ndarray, y: np.ndarray, visited: np.ndarray, by: np.ndarray) -> pd.DataFrame:
    """The means of x and y in each bin of `by`, for the visited and for the rest."""
    tables = map(np.ravel, np.broadcast_arrays(x, y, np.where(visited, *_GROUPS), by))
    rows = pd.DataFrame(dict(zip(("x", "y", "series", "by"), tables))).dropna()
    bins = rows.groupby(["series", "by"], as_index=False).agg(
        x=("x", "mean"), mean=("y", "mean"), error=("y", "sem"), count=("y", "size")
    )
    # The mean of one or two answers looks like a finding, unless the log has nothing better.
    bins = bins[bins["count"] >= min(_FEWEST_IN_A_BIN, bins["count"].max())]
    half = 1.96 * bins["error"]
    return bins.assign(low=bins["mean"] - half, high=bins["mean"] + half)


def visited_figure(fit: Fit, log: Log) -> Figure:
    figure, (over_time, alike) = panels(2, size=(4.4, 3.3))
    answers, visits = fit.scale.from_unit(np.asarray(log.opinions)), np.asarray(log.effort) > 0
    surveys = fit.first_round + np.arange(len(answers))[:, None]
    draw_bands(over_time, _bands(surveys, answers, visits.sum(axis=0) > 0, surveys), _GROUPS)
    over_time.set(xlabel="Survey", ylabel="Mean answer", title="Ever visited, or never")
    whole_ticks(over_time)

    active = visits.any(axis=1)
    before, change = answers[:-1][active], np.diff(answers, axis=0)[active]
    edges = np.linspace(np.nanmin(answers), np.nanmax(answers), _ANSWER_BINS + 1)[1:-1]
    draw_bands(alike, _bands(before, change, visits[active], np.digitize(before, edges)), _GROUPS)
    alike.axhline(0, color="0.3", linewidth=0.8)
    alike.set(xlabel="Answer before", ylabel="Change by the next survey", title="Like for like")
    legend_below(figure)
    return figure


def responders_figure(fit: Fit, log: Log) -> Figure:
    figure, (plot,) = panels(size=(7.0, 2.4))
    shares = 100 * fit.susceptibility[np.asarray(log.effort).any(axis=0)]
    plot.hist(shares[np.isfinite(shares)], bins=25, color=COLOURS[0], rwidth=0.9)
    plot.set(xlabel="Share of the way to the target, for one unit of effort (%)", ylabel="People")
    plot.locator_params("y", integer=True)
    return figure
