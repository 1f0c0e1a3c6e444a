"""The outcome in colour, over the conditions or over two settings of a policy."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from jaxopinion.reporting.comparison import Comparison, in_order_of, labels_of, shown
from jaxopinion.reporting.costs import most_spent, note_unequal_cost
from jaxopinion.reporting.facets import Drawn, by_panel
from jaxopinion.reporting.style import label_of, panels, plain

_MOST_LABELS, _MOST_NUMBERS, _MOST_SERIES = 40, 150, 12


def conditions_map(comparison: Comparison) -> Drawn | None:
    """Every condition at once, for sweeps with more axes than a row of panels can show."""
    x, others = comparison.x, comparison.panels
    numeric = [name for name in (x, *others) if name in comparison.numeric]
    if x not in comparison.conditions or (len(numeric) < 2 and len(others) < 2):
        return None
    points = comparison.points
    values = map(shown, points[x]) if x in numeric else labels_of(points, comparison.place)
    points = points.assign(row=labels_of(points, others), column=list(values))
    rows = in_order_of(points, others)["row"].unique()
    columns = in_order_of(points, comparison.place)["column"].unique()
    series = comparison.series[:_MOST_SERIES]
    size = (1.2 + 0.5 * min(len(columns), 9), 1.0 + 0.22 * min(max(len(rows), 6), _MOST_LABELS))
    across = min(len(series), max(int(11 / size[0]), 1))
    figure, axes = panels(len(series), across, size)
    widest = min(max(map(len, rows)), 70)
    figure.set_figwidth(max(across * size[0] + 0.06 * widest + 1.2, 6))
    norm = _norm(points[comparison.mean])
    for number, (plot, name) in enumerate(zip(axes, series)):
        own = points[points["series"] == name]
        grid = own.pivot_table(comparison.mean, "row", "column").reindex(rows, columns=columns)
        image = _draw(plot, grid, norm, origin="upper")
        plot.set_xlabel(label_of(x))
        plot.set_title(plain(name, int(10 * size[0])), fontsize=9)
        plot.tick_params(labelleft=number % across == 0)
    _colour_bar(image, axes, comparison)
    note = note_unequal_cost(figure, points, most_spent(points, comparison.conditions))
    if len(series) < len(comparison.series):
        note += f" The first {len(series)} of {len(comparison.series)} policies."
    caption = f"This shows the average {comparison.judged} under every condition, as a colour."
    return Drawn("conditions", caption + note, figure)


def settings_map(comparison: Comparison) -> Drawn | None:
    summary = comparison.summary.dropna(subset=comparison.mean)
    numeric = [name for name in sorted(comparison.choices) if name in comparison.numeric]
    several = summary.groupby("policy")[numeric].nunique() > 1
    points = summary[summary["policy"].isin(several.index[several.sum(axis=1) >= 2])]
    if points.empty:
        return None

    def draw(plot: Axes, cell: pd.DataFrame) -> None:
        across, up = (name for name in several.columns[several.loc[cell["policy"].iloc[0]]][:2])
        grid = cell.pivot_table(
            comparison.mean, up, across, aggfunc="min" if comparison.sign > 0 else "max"
        )
        grid = grid.rename(index="{:.3g}".format, columns="{:.3g}".format)
        image = _draw(plot, grid, _norm(grid), origin="lower", numbers=False)
        row, column = np.unravel_index(np.nanargmin(comparison.sign * grid), grid.shape)
        plot.plot(column, row, "*", color="white", markersize=9)
        plot.set(xlabel=label_of(across), ylabel=label_of(up))
        _colour_bar(image, plot, comparison)

    columns = ["policy", *comparison.conditions]
    figure, left_out = by_panel(points, columns, draw, (4.2, 3.2), most_across=3, outer=False)
    points = points.assign(series=points["policy"])
    note = note_unequal_cost(figure, points, most_spent(points, columns), "its costliest setting")
    caption = (
        f"This shows the average {comparison.judged} for two settings of a policy, at the best"
        " value of any others. A star marks the best."
    )
    return Drawn("heat-map", caption + note + left_out, figure)


def _norm(values: Any) -> Normalize:
    low, high = np.nanmin(values), np.nanmax(values)
    return (LogNorm if low > 0 and high > 20 * low else Normalize)(low, high)


def _draw(
    plot: Axes, grid: pd.DataFrame, norm: Normalize, origin: Any, numbers: bool = True
) -> Any:
    image = plot.imshow(
        grid, origin=origin, aspect="auto", cmap="viridis", norm=norm, interpolation="nearest"
    )
    for axis, labels, most in ((plot.xaxis, grid.columns, 9), (plot.yaxis, grid.index, 40)):
        ticks = np.arange(0, len(labels), math.ceil(len(labels) / (most if numbers else 6)))
        axis.set_ticks(ticks, [plain(labels[k], 70) for k in ticks], fontsize=8)
    if max(map(len, grid.columns)) > 6:
        for label in plot.get_xticklabels():
            label.set(rotation=35, ha="right", rotation_mode="anchor")
    plot.grid(False)
    if numbers and grid.size <= _MOST_NUMBERS and grid.shape[1] <= 9 and len(grid) <= _MOST_LABELS:
        for (row, column), error in np.ndenumerate(grid.to_numpy()):
            if not np.isnan(error):
                style: Any = {"color": "black" if norm(error) > 0.55 else "white", "fontsize": 7}
                text = plot.text(column, row, f"{error:.2g}", ha="center", va="center", **style)
                text.set_in_layout(False)
    return image


def _colour_bar(image: Any, beside: Any, comparison: Comparison) -> None:
    bar = image.figure.colorbar(image, ax=beside, label=f"Mean {comparison.judged}")
    if isinstance(image.norm, LogNorm):
        bar.formatter = StrMethodFormatter("{x:g}")
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
        if image.norm.vmax < 300 * image.norm.vmin:  # type: ignore[operator]
            bar.locator = LogLocator(subs=(1, 2, 5))
