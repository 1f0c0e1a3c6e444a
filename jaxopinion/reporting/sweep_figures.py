"""The figures of a sweep, picked from its axes."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxopinion.errors import InputError, suggest
from jaxopinion.reporting.comparison import (
    BUDGETS,
    WORDS,
    Comparison,
    by_outcome,
    compare,
    in_order_of,
    labels_of,
    measure_in,
)
from jaxopinion.reporting.costs import differ, most_spent, note_unequal_cost
from jaxopinion.reporting.curve_figures import CURVE_FIGURES, curves_figure
from jaxopinion.reporting.facets import Drawn, by_panel, thinned
from jaxopinion.reporting.heat_maps import conditions_map, settings_map
from jaxopinion.reporting.style import (
    BANDS,
    COLOURS,
    MARKERS,
    draw_bands,
    label_of,
    log_if_wide,
    plain,
    whole_ticks,
)
from jaxopinion.reporting.world_figures import policies_by_world
from jaxopinion.sweeps.storage.results import Results
from jaxopinion.sweeps.storage.summary import paired_differences

_MOST_ROWS, _MOST_AXES = 40, 6
Plans = dict[str, Callable[[], Drawn | None]]


def sweep_figures(results: Results, comparison: Comparison) -> Iterator[Drawn]:
    if not comparison.points.empty:
        for name, draw in _plans(results, comparison).items():
            if drawn := draw():
                yield drawn._replace(name=name)


def _plans(results: Results, comparison: Comparison) -> Plans:
    summary, points = comparison.summary, comparison.points
    plans: Plans = {"worlds": partial(policies_by_world, results, comparison)}
    if "confidence" in comparison.axes and "clusters_mean" in summary:
        plans["clusters"] = lambda: error_figure(comparison.along("confidence"), "clusters")
    lead = comparison.measure.replace("_", "-")
    plans[lead] = partial(error_figure, comparison)
    if summary["reachable_floor_mean"].notna().any():
        plans["final-error-l2"] = partial(error_figure, comparison, "final_error_l2")
    plans["paired-difference"] = partial(difference_figure, results, comparison)
    spending = points[points["cost_mean"] > 0]
    unequal = differ(spending["cost_mean"], most_spent(spending, comparison.conditions)).any()
    # Along a budget, the first figure has the cost on its axis.
    if unequal and comparison.x not in BUDGETS:
        plans["cost"] = partial(error_figure, comparison, "cost")
    plans["conditions"] = partial(conditions_map, comparison)
    for x in comparison.axes[:_MOST_AXES]:
        if x != comparison.x:
            other = comparison.along(x)
            plans[f"{lead}-by-{x}"] = partial(error_figure, other)
            plans[f"paired-difference-by-{x}"] = partial(difference_figure, results, other)
    plans["heat-map"] = partial(settings_map, comparison)
    if results.manifest["spec"]["record"] == "curves":
        plans |= {name: partial(curves_figure, results, comparison, name) for name in CURVE_FIGURES}
    return plans


def one_figure(results: Results, name: str | None, x: str | None) -> Figure:
    """What `Results.plot` gives. An outcome's measure is drawn for those who aimed at it."""
    summary = results.summary()
    aimed = {measure_in(part): part for part in reversed(by_outcome(summary).values())}
    comparison = compare(results, aimed.get(str(name).replace("-", "_"), summary))
    name = name or comparison.measure
    if comparison.points.empty:
        raise InputError("No run has finished without failing, so there is nothing to draw.")
    varied = comparison.conditions + comparison.choices
    if name in varied and x is None:
        name, x = comparison.measure, name
    if x == "budget" and "budget_per_agent" in varied:
        x = "budget_per_agent"
    if x is not None and x not in varied:
        raise InputError(f"The sweep does not vary '{x}'. {suggest(x, varied)}")
    comparison = comparison if x is None else comparison.along(x)
    plans = _plans(results, comparison)
    for measure in results._measures:
        if comparison.summary[f"{measure}_mean"].notna().any():
            plans[measure.replace("_", "-")] = partial(error_figure, comparison, measure)
    key = name if name in plans else name.replace("_", "-")
    if key in CURVE_FIGURES and key not in plans:
        raise InputError('The sweep kept no curves. Run it with record = "curves".')
    if key not in plans:
        raise InputError(f"This sweep has no figure '{name}'. {suggest(name, plans)}")
    if (drawn := plans[key]()) is None:
        raise InputError(f"This sweep varies too little for the figure '{name}'. Try plot().")
    return drawn.figure


def _placed(comparison: Comparison, points: pd.DataFrame, at_cost: bool) -> pd.DataFrame:
    """Along a budget axis a point may stand at what was really spent, and must if that is inf."""
    x = comparison.x
    if x in BUDGETS and (at_cost or np.isinf(points[x]).any()):
        spent = points["cost_mean"] / (1 if x == "budget" else points["n"])
        label = "Cost spent" + ("" if x == "budget" else " per agent")
        # One who spends nothing is a level to compare with, across the panel.
        idle = spent.groupby(points["series"]).transform("max") == 0
        return points.assign(x=spent, x_label=label, level=idle & (spent.max() > 0) & at_cost)
    return points.assign(x=points[x] if x else 0, x_label=label_of(x or ""))


def measured(comparison: Comparison, measure: str = "final_error") -> pd.DataFrame:
    points = _placed(comparison, comparison.points, at_cost=measure != "cost")
    return points.assign(**{part: points[f"{measure}_{part}"] for part in ("mean", "low", "high")})


def differences(results: Results, comparison: Comparison) -> pd.DataFrame:
    pairs = comparison.pairs().reset_index(drop=True)
    found = paired_differences(
        results, pairs["setting"].to_numpy(), pairs["setting_other"].to_numpy(), comparison.measure
    )
    return _placed(comparison, pairs, at_cost=False).join(found).assign(level=False)


def draw_panel(
    plot: Axes, comparison: Comparison, points: pd.DataFrame, label: str, signed: bool = False
) -> None:
    if comparison.x not in comparison.numeric:
        _draw_dots(plot, comparison, points)
        plot.set_xlabel(label)
        if signed:
            plot.axvline(0, color="0.3", linewidth=0.8)
        else:
            log_if_wide(plot, points["mean"], "x", zero=False)
        return
    draw_bands(plot, points, comparison.series)
    plot.set(xlabel=points["x_label"].iloc[0], ylabel=label)
    places = points.loc[~points["level"], "x"]
    log_if_wide(plot, places[places > 0].round(9) if comparison.x in BUDGETS else places, "x", 60)
    if places.dtype.kind == "i" and plot.get_xscale() == "linear":
        whole_ticks(plot)
    if signed:
        plot.axhline(0, color="0.3", linewidth=0.8)
    else:
        log_if_wide(plot, points["mean"])


def _draw_dots(plot: Axes, comparison: Comparison, points: pd.DataFrame) -> None:
    """A row for each value of an axis of names, or for each series if there is no axis."""
    order, columns = comparison.series, comparison.place
    points = points.assign(row=labels_of(points, columns) if columns else points["series"])
    rows = list(in_order_of(points, columns)["row"].unique())
    present = [name for name in order if name in set(points["series"])]
    for number, name in enumerate(present):
        own, style = points[points["series"] == name], order.index(name)
        aside = 0.6 * ((number + 0.5) / len(present) - 0.5) if comparison.x else 0
        place = [rows.index(row) + aside for row in own["row"]]
        colour, marker = COLOURS[style % len(COLOURS)], MARKERS[style % len(MARKERS)]
        plot.hlines(place, own["low"], own["high"], color=colour)
        label = plain(name, 44) if comparison.x else None
        plot.plot(own["mean"], place, marker, color=colour, markersize=4, label=label)
    plot.set_yticks(range(len(rows)), [plain(name, 28) for name in rows], fontsize=8)
    plot.locator_params("x", nbins=5)
    plot.set_ylim(len(rows) - 0.5, -0.5)


def _by_condition(
    comparison: Comparison, points: pd.DataFrame, draw: Callable[[Axes, pd.DataFrame], None]
) -> tuple[Figure, str]:
    if comparison.x in comparison.numeric:
        return by_panel(points, comparison.panels, draw)
    rows = comparison.place or ["series"]
    points, left_out = thinned(points, rows, _MOST_ROWS)
    each = 0.15 + 0.08 * points["series"].nunique() if comparison.x else 0.3
    size = (4.8, min(max(each * len(points[rows].drop_duplicates()) + 0.9, 2.4), 14))
    figure, more = by_panel(points, comparison.panels, draw, size, most_across=3)
    return figure, left_out + more


def error_figure(comparison: Comparison, measure: str | None = None) -> Drawn:
    measure = measure or comparison.measure

    def draw(plot: Axes, points: pd.DataFrame) -> None:
        draw_panel(plot, comparison, points, label_of(measure))
        floor = points["reachable_floor_mean"].min()
        if measure == "final_error_l2" and not np.isnan(floor):
            line = plot.axhline if comparison.x in comparison.numeric else plot.axvline
            line(floor, color="0.3", linestyle=":", label="reachable floor")

    points = measured(comparison, measure)
    figure, more = _by_condition(comparison, points, draw)
    if measure != "cost":
        more = note_unequal_cost(figure, points, most_spent(points, comparison.conditions)) + more
    what = (
        "number of clusters"
        if measure == "clusters"
        else WORDS.get(measure, measure.replace("_", " "))
    )
    caption = f"This shows the {what.removesuffix(' l2')} under each policy{_against(comparison)}."
    caption += f" {comparison.meaning}{comparison.finding}" * (measure == comparison.measure)
    caption += f" {BANDS}"
    return Drawn(measure.replace("_", "-"), f"{caption}{comparison.chosen}{more}", figure)


def _against(comparison: Comparison) -> str:
    return f", against {label_of(comparison.x).lower()}" if comparison.x else ""


def difference_figure(results: Results, comparison: Comparison) -> Drawn | None:
    points = differences(results, comparison)
    if points.empty:
        return None
    others = points["series_other"].unique()
    other = others[0] if len(others) == 1 else "the same controller when it is told who responds"
    what, better = comparison.judged.capitalize(), "Below" if comparison.sign > 0 else "Above"
    label = plain(f"{what} minus that of {other if len(others) == 1 else 'known'}", 30)

    def draw(plot: Axes, part: pd.DataFrame) -> None:
        draw_panel(plot, comparison, part, label, signed=True)
        unequal = part[differ(part["cost_mean"], part["cost_mean_other"])]
        if comparison.x in comparison.numeric and not unequal.empty:
            plot.plot(unequal["x"], unequal["mean"], "kx", markersize=7, label="at unequal cost")

    figure, more = _by_condition(comparison, points, draw)
    note = note_unequal_cost(figure, points, points["cost_mean_other"], other)
    caption = (
        f"This shows each policy's {comparison.judged} minus that of {other}{_against(comparison)}."
        f" Both met the same people. {better} zero, the policy does better. {BANDS}"
    )
    return Drawn("paired-difference", f"{caption}{comparison.chosen}{note}{more}", figure)
