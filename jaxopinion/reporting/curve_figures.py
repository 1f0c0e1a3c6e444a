"""A sweep's means round by round."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jaxopinion.reporting.comparison import Comparison
from jaxopinion.reporting.costs import most_spent, note_unequal_cost
from jaxopinion.reporting.facets import MOST_PANELS, Drawn, by_panel, thinned
from jaxopinion.reporting.style import (
    BANDS,
    draw_bands,
    label_of,
    legend_below,
    log_if_wide,
    panels,
    whole_ticks,
)
from jaxopinion.sweeps.storage.columns import CURVES
from jaxopinion.sweeps.storage.results import Results
from jaxopinion.sweeps.storage.summary import mean_curves

CURVE_FIGURES = dict(zip(("curves", "cost-curves", "estimate-curves"), CURVES))


def curve_points(results: Results, points: pd.DataFrame, curve: str) -> pd.DataFrame:
    names = dict(zip(points["setting"].tolist(), points["series"]))
    return pd.concat(
        pd.DataFrame(
            {"x": np.arange(len(mean)), "mean": mean, "low": low, "high": high}
            | {"setting": setting, "series": names[setting]}
        )
        for setting, (mean, low, high) in mean_curves(results, curve, list(names)).items()
    )


def draw_curves(plot: Axes, lines: pd.DataFrame, order: list[str], curve: str) -> None:
    draw_bands(plot, lines, order, markers=False)
    plot.set(xlabel="Round", ylabel=label_of(curve))
    whole_ticks(plot)
    if curve == "error_curve":
        log_if_wide(plot, lines["mean"])


def curves_figure(results: Results, comparison: Comparison, name: str) -> Drawn | None:
    """Under one condition the three curves share a figure. Under several, each has its own."""
    by_condition = comparison.along(None)
    points, conditions, order = by_condition.points, comparison.conditions, by_condition.series
    left_out = ""
    if not conditions:
        if name != "curves":
            return None
        figure, axes = panels(len(CURVES))
        for plot, curve in zip(axes, CURVES):
            draw_curves(plot, curve_points(results, points, curve), order, curve)
        legend_below(figure)
    elif name == "estimate-curves" and points["estimator"].isin(["known", "prior"]).all():
        return None
    else:
        curve = CURVE_FIGURES[name]
        points, left_out = thinned(points, conditions, MOST_PANELS)
        lines = curve_points(results, points, curve)

        def draw(plot: Axes, part: pd.DataFrame) -> None:
            draw_curves(plot, lines[lines["setting"].isin(part["setting"])], order, curve)

        figure, _ = by_panel(points, conditions, draw)
    note = ""
    if name != "cost-curves":
        note = note_unequal_cost(figure, points, most_spent(points, conditions))
    return Drawn(
        name,
        f"This shows the campaign round by round. {BANDS}{by_condition.chosen}{note}{left_out}",
        figure,
    )
