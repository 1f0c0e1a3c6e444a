"""Saying so where the policies in a figure did not spend the same."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxopinion.reporting.style import plain

# Mean costs within this share of each other count as equal.
_TOLERANCE = 0.01
_MOST_NAMED = 3


def differ(one: pd.Series, other: pd.Series) -> pd.Series:
    return (one - other).abs() > _TOLERANCE * np.maximum(one, other)


def most_spent(points: pd.DataFrame, conditions: list[str]) -> pd.Series:
    """For each point, the greatest cost under its conditions."""
    keys = [points[name] for name in conditions] or np.zeros(len(points))
    return points["cost_mean"].groupby(keys, dropna=False).transform("max")


def note_unequal_cost(
    figure: Figure,
    points: pd.DataFrame,
    other: pd.Series,
    than: str = "the costliest",
    where: str = "",
) -> str:
    """Writes a sentence on the figure, which may travel without its caption, and returns it."""
    unequal = differ(points["cost_mean"], other)
    if not unequal.any():
        return ""
    share = points["cost_mean"] / other.where(other > 0)

    def amount(own: pd.Series) -> str:
        ends = dict.fromkeys(f"{end:.0%}" for end in (own.min(), own.max()))
        if own.isna().all() or own.max() == 0:
            return "nothing" if own.max() == 0 else "more"
        return f"{' to '.join(ends)} as much"

    names = points.loc[unequal, "series"].unique()
    said = [f"{name} spends {amount(share[points['series'] == name])}" for name in names]
    if len(names) > _MOST_NAMED:
        said = [f"the others spend {amount(share)}"]
    note = f"Not at equal cost{where}. Compared with {than}: {'; '.join(said)}."
    shown = plain(note, int(13 * figure.get_figwidth()), lines=6)
    figure.suptitle(shown, fontsize=9, color="#8A3B00")
    figure.set_figheight(figure.get_figheight() + 0.17 * len(shown.splitlines()))
    return f" {note}"
