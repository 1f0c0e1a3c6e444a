"""The table and the figures of a design."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxopinion.designing.result import LABELS, RULES, Design
from jaxopinion.model.scale import UNIT, Scale
from jaxopinion.reporting.network_figures import (
    _DOT,
    _PART_DRAWN,
    LEGIBLE_AGENTS,
    LEGIBLE_EDGES,
    _label,
    _ties,
)
from jaxopinion.reporting.style import COLOURS, draw_bands, legend_below, panels, whole_ticks

_MOST_NAMED = 20


def design_frame(design: Design) -> pd.DataFrame:
    return pd.DataFrame(design.columns(), pd.RangeIndex(1, len(design.values), name="choice"))


def gain_figure(design: Design) -> Figure:
    curves = {"This choice": design.values}
    curves |= {RULES[rule]: values for rule, values in design.baseline_values.items()}
    points = pd.concat(
        pd.DataFrame({"series": name, "x": range(len(values)), "mean": design.before - values})
        for name, values in curves.items()
    ).dropna()
    figure, (plot,) = panels(size=(6.0, 4.0))
    draw_bands(plot, points.assign(low=points["mean"], high=points["mean"]), list(curves))
    plot.set(xlabel="Champions" if design.measure == "distance" else "New ties", ylabel="Gain")
    plot.set_title(f"Fall in {LABELS[design.measure]}, from {design.before:.4g}")
    whole_ticks(plot)
    legend_below(figure)
    return figure


def choice_figure(design: Design, scale: Scale = UNIT) -> Figure:
    network = design.network
    index = {name: k for k, name in enumerate(network.agents)}
    pairs = np.array([[index[name] for name in tie] for tie in design.ties], int).reshape(-1, 2)
    chosen = [index[name] for name in design.champions] or list(dict.fromkeys(pairs.ravel()))
    shown = np.arange(network.size)
    if network.size > LEGIBLE_AGENTS or network.edges > LEGIBLE_EDGES:
        shown = _around(design, np.array(chosen[:_PART_DRAWN], int))
    number = np.full(network.size, -1)
    number[shown] = np.arange(len(shown))
    ends = number[np.stack([network.listener, network.speaker])]
    listener, speaker = ends[:, (ends >= 0).all(axis=0)]
    figure, plot, place = _ties(len(shown), listener, speaker, network.directed)
    opinion, marked = scale.from_unit(design.settled[shown]), np.isin(shown, chosen)
    ranged = _DOT | {"vmin": opinion.min(), "vmax": opinion.max()}
    area = np.clip(3000 / len(shown), 12, 60)
    dots = plot.scatter(*place.T, s=area, c=opinion, edgecolors="white", **ranged)
    ranged |= {"linewidths": 1.8, "zorder": 3, "edgecolors": COLOURS[1]}
    plot.scatter(*place[marked].T, s=2 * area + 30, c=opinion[marked], **ranged)
    style = {"arrowstyle": "-|>" if network.directed else "-", "color": COLOURS[1], "lw": 1.6}
    for start, end in place[number[pairs][(number[pairs] >= 0).all(axis=1)]]:
        plot.annotate("", end, start, arrowprops=style | {"shrinkA": 5, "shrinkB": 5}, zorder=2)
    for agent in chosen[:_MOST_NAMED]:
        _label(plot, network.agents[agent][:24], place[number[agent]], 7)
    if design.champions:
        plot.plot([], [], "o", color=COLOURS[1], markerfacecolor="none", label="champion")
    elif design.ties:
        plot.plot([], [], color=COLOURS[1], label="new tie")
    if len(shown) < network.size:
        plot.set_title(f"The chosen and some neighbours: {len(shown)} of {network.size:,} agents")
    plot.margins(0.1)
    figure.colorbar(dots, label="Settled opinion, with the choice made", shrink=0.6)
    legend_below(figure)
    return figure


def _around(design: Design, chosen: np.ndarray) -> np.ndarray:
    """The chosen with a few neighbours of each, or the first agents if nobody was chosen."""
    if not len(chosen):
        return np.arange(min(design.network.size, _PART_DRAWN))
    weights = design.network.adjacency
    near = (weights[chosen] + weights.T.tocsr()[chosen]).tolil().rows
    return np.unique([*chosen, *(k for row in near for k in row[: _PART_DRAWN // len(chosen)])])
