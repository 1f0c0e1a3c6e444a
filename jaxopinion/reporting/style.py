"""What all figures share."""

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import (
    LogLocator,
    MaxNLocator,
    NullFormatter,
    NullLocator,
    StrMethodFormatter,
)

from jaxopinion.reporting.fonts import fill_gaps, tell_of_gaps, texts_in

# Okabe and Ito's palette, which stays distinct under colour blindness. Markers and dashes repeat
# the distinction for print.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888")
MARKERS = "osD^vPX*"
_DASHES = ("-", "--", "-.", ":")
BANDS = "Each point is an average over the simulated runs, and a band is its 95% interval."
LABELS = {
    "budget": "Budget",
    "budget_per_agent": "Budget per agent",
    "cost": "Cost spent",
    "noise": "Survey noise",
    "n": "Agents",
    "horizon": "Rounds",
    "a": "a, the first round's push",
    "b": "b, each round over the last",
    "final_error": "Final error of the farthest person",
    "final_mean_error": "Final error of the average person",
    "final_share": "Share past the threshold",
    "final_outcome": "Outcome's final error",
    "final_adopted": "Share who have adopted",
    "polarization": "Polarization at the end",
    "disagreement": "Disagreement at the end",
    "zealot_share": "Share of zealots",
    "rival_budget": "The rival's budget",
    "rival_budget_per_agent": "The rival's budget per agent",
    "round_budget": "Budget of one round",
    "final_error_l2": "Final error, as a root sum of squares",
    "clusters": "Opinion clusters at the end",
    "confidence": "Confidence",
    "estimate_error": "Error in who responds",
    **{name: name.capitalize() for name in ("opinion", "openness", "susceptibility", "target")},
    "error_curve": "Error of the farthest person",
    "cost_curve": "Cost spent",
    "estimate_error_curve": "Error in who responds",
}


class Picture(Figure):
    """A figure that finds fonts for its text, and shows in a notebook with no help from pyplot."""

    def draw(self, renderer: Any) -> None:
        if fill_gaps(self):
            tell_of_gaps()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            super().draw(renderer)

    def show(self, warn: bool = True) -> None:
        from matplotlib import pyplot

        if self.canvas.manager is None:
            pyplot.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        pyplot.show()

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=100)
        return buffer.getvalue()


def plain(text: object, width: int = 60, lines: int = 3) -> str:
    """Users' text as a label: no mathematics, no control characters, and room for the plot."""
    shown = "".join(c if c.isprintable() else " " for c in str(text))
    shown = shown if len(shown) <= lines * width else f"{shown[: lines * width - 1]}…"
    shown = textwrap.fill(shown, width).replace("$", r"\$")
    # A legend drops labels that start with an underscore.
    return f" {shown}" if shown.startswith("_") else shown


def label_of(column: str) -> str:
    return LABELS.get(column, plain(column.replace("_", " ")))


def panels(
    count: int = 1, across: int | None = None, size: tuple[float, float] = (4.6, 3.5)
) -> tuple[Figure, list[Axes]]:
    across = min(count, across or (2 if count == 4 else 3))
    down = math.ceil(count / across)
    figure = Picture((max(size[0] * across, 6.0), size[1] * down + 0.5), layout="constrained")
    axes = [figure.add_subplot(down, across, number + 1) for number in range(count)]
    for plot in axes:
        plot.spines[["top", "right"]].set_visible(False)
        plot.grid(color="0.92", linewidth=0.6)
        plot.set_axisbelow(True)
    return figure, axes


def draw_bands(
    plot: Axes, points: pd.DataFrame, order: Sequence[str], markers: bool = True
) -> None:
    """A line for each `series` through `x` and `mean`, in a band from `low` to `high`.

    A series takes its style from its place in `order`, so that it looks the same in every panel.
    One that is a `level` runs across the panel.
    """
    for number, name in enumerate(order):
        line = points[points["series"] == name]
        if line.empty:
            continue
        colour = COLOURS[number % len(COLOURS)]
        style: dict[str, Any] = {"color": colour, "label": plain(name, 44), "linewidth": 1.4}
        style["linestyle"] = _DASHES[(number + number // len(COLOURS)) % len(_DASHES)]
        if "level" in line and line["level"].all():
            first = line.iloc[0]
            plot.axhline(first["mean"], **style)
            if first["low"] < first["high"]:
                plot.axhspan(first["low"], first["high"], color=colour, alpha=0.2, linewidth=0)
            continue
        plot.fill_between(
            line["x"], line["low"], line["high"], color=colour, alpha=0.2, linewidth=0
        )
        plot.plot(
            line["x"],
            line["mean"],
            marker=MARKERS[number % len(MARKERS)] if markers and len(line) <= 25 else None,
            markersize=4.5,
            markerfacecolor="none",
            **style,
        )


def log_if_wide(
    plot: Axes, values: Any, axis: str = "y", ratio: float = 20, zero: bool = True
) -> None:
    """With `zero`, an x axis keeps a place for 0. Without, values that hold 0 keep it linear."""
    finite = np.asarray(values, float)
    finite = finite[np.isfinite(finite)]
    positive = finite[finite > 0]
    if not positive.size or positive.max() < ratio * positive.min():
        return
    if finite.min() < 0 or (not zero and len(positive) < len(finite)):
        return
    scale, ticks = getattr(plot, f"set_{axis}scale"), getattr(plot, f"{axis}axis")
    if len(positive) < len(finite) and axis == "x":
        scale("symlog", linthresh=positive.min(), linscale=0.5)
        plot.set_xlim(left=-0.1 * positive.min())
    else:
        scale("log")
        getattr(plot, f"set_{axis}lim")(positive.min() / 1.4, positive.max() * 1.4)
        if positive.max() < 300 * positive.min():
            ticks.set_major_locator(LogLocator(subs=(1, 2, 5) if axis == "y" else (1, 3)))
        # Minor ticks take most of the time that drawing a panel does.
        ticks.set_minor_locator(NullLocator())
    ticks.set_major_formatter(StrMethodFormatter("{x:g}"))
    ticks.set_minor_formatter(NullFormatter())


def whole_ticks(*plots: Axes) -> None:
    for plot in plots:
        plot.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def legend_below(figure: Figure) -> None:
    entries: dict[str, Any] = {}
    for plot in figure.axes:
        handles, labels = plot.get_legend_handles_labels()
        entries |= dict(zip(labels, handles))
    if entries:
        longest = max(len(line) for label in entries for line in label.splitlines() or [""])
        across = max(min(int(figure.get_figwidth() / (0.075 * longest + 0.7)), len(entries)), 1)
        figure.set_figheight(figure.get_figheight() + 0.2 * math.ceil(len(entries) / across))
        figure.legend(
            list(entries.values()),
            list(entries),
            loc="outside lower center",
            ncols=across,
            frameon=False,
            fontsize=9,
        )


def render(name: str, figure: Figure, software: str | None = None) -> dict[str, bytes]:
    """The figure as PNG and PDF, the same bytes each time."""
    files = {}
    fill_gaps(figure)
    # Type 42 keeps text editable, but cannot hold the outlines of every font that is borrowed.
    borrows = any(len(text.get_fontfamily()) > 1 for text in texts_in(figure))
    with mpl.rc_context({"pdf.fonttype": 3 if borrows else 42}):
        for kind, metadata in (("png", {"Software": software}), ("pdf", {"CreationDate": None})):
            buffer = io.BytesIO()
            figure.savefig(buffer, format=kind, dpi=150, metadata=metadata)
            figure.set_layout_engine("none")
            files[f"{name}.{kind}"] = buffer.getvalue()
    return files


@cache
def warm_up() -> None:
    """Load the fonts and the modules that Matplotlib leaves until a first figure."""
    figure = Figure((1, 1))
    figure.text(0, 0, "0")
    render("first", figure)
