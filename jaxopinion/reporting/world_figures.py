"""Policy against world, in one picture."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from jaxopinion.reporting.comparison import Comparison, in_order_of, labels_of
from jaxopinion.reporting.costs import differ, most_spent, note_unequal_cost
from jaxopinion.reporting.facets import Drawn, by_panel
from jaxopinion.reporting.style import plain
from jaxopinion.sweeps.storage.results import Results

_MOST_WORLDS, _MOST_POLICIES = 14, 12
# The ratio to a column's best at which the colour is darkest.
_DARKEST = 4.0


def policies_by_world(results: Results, comparison: Comparison) -> Drawn | None:
    """None for one world, or too many."""
    tables = results.manifest["spec"].get("world") or []
    of_worlds = {"world", *(key for table in tables for key in table)}
    own = [name for name in comparison.conditions if name in of_worlds]
    if not tables or not own:
        return None
    others = [name for name in comparison.conditions if name not in own]
    comparison = comparison.along(None)
    points = in_order_of(comparison.points, own)
    points = points.assign(column=labels_of(points, own))
    worlds, policies = list(points["column"].unique()), comparison.series[:_MOST_POLICIES]
    if not 1 < len(worlds) <= _MOST_WORLDS:
        return None
    costliest = most_spent(points, comparison.conditions)
    points["cheaper"] = differ(points["cost_mean"], costliest)

    def draw(plot: Axes, case: pd.DataFrame) -> None:
        grid, cheaper = (
            case.pivot_table(values, "series", "column").reindex(index=policies, columns=worlds)
            for values in (comparison.mean, "cheaper")
        )
        _draw(plot, grid, cheaper.to_numpy() > 0, comparison.sign)

    size = (2.6 + 0.62 * len(worlds), 1.5 + 0.36 * len(policies))
    figure, left_out = by_panel(points, others, draw, size, most_across=2)
    note = note_unequal_cost(figure, points, costliest, where=" where marked *")
    caption = (
        f"This shows the {comparison.judged}, on average, for each policy in each world. A world "
        "is a way that people may behave. Bold is the best in its column, and a darker cell is "
        f"farther from that, up to {_DARKEST:g} times."
    )
    return Drawn("worlds", f"{caption}{comparison.chosen}{note}{left_out}", figure)


def _draw(plot: Axes, grid: pd.DataFrame, cheaper: np.ndarray, sign: int) -> None:
    errors = grid.to_numpy()
    # A user's outcome may be below zero, where ratios mean nothing.
    least = np.fmin.reduce(errors, axis=0)
    worse = np.maximum(errors - 2 * np.fmin(least, 0), 1e-150) ** sign
    ratio = worse / np.fmin.reduce(worse, axis=0)
    plot.imshow(ratio, cmap="Oranges", norm=LogNorm(1, _DARKEST, clip=True), aspect="auto")
    for (row, column), error in np.ndenumerate(errors):
        plot.text(
            column,
            row,
            "" if np.isnan(error) else f"{error:.3g}" + "*" * bool(cheaper[row, column]),
            ha="center",
            va="center",
            fontsize=8,
            color="white" if ratio[row, column] > _DARKEST**0.65 else "black",
            fontweight="bold" if ratio[row, column] == 1 else "normal",
        )
    plot.grid(False)
    names = [plain(name, 22) for name in grid.columns]
    plot.set_xticks(
        range(len(names)), names, fontsize=8, rotation=35, ha="right", rotation_mode="anchor"
    )
    plot.set_yticks(range(len(grid)), [plain(name, 28) for name in grid.index], fontsize=8)
