"""The table and the figures of a design."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from jaxopinion.designing.result import LABELS, RULES, Design
from jaxopinion.model.scale import UNIT, Scale
from jaxopinion.reporting.network_figures import (
    _DOT,
    _PART_DRAWN,
    LEGIBLE_AGENTS,
    LEGIBLE_EDGES,
    _ties,
    name_at_the_sides,
)
from jaxopinion.reporting.style import COLOURS, draw_bands, legend_below, panels, whole_ticks

_MOST_NAMED, _MOST_NEIGHBOURS = 20, 12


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
    if network.size <= LEGIBLE_AGENTS and network.edges <= LEGIBLE_EDGES:
        shown = np.arange(network.size)
        figure, plot, place = _ties(len(shown), network.listener, network.speaker, network.directed)
    else:
        figure, plot, shown, place = _ring(design, np.array(chosen[:_PART_DRAWN], int))
    number = np.full(network.size, -1)
    number[shown] = np.arange(len(shown))
    opinion, marked = scale.from_unit(design.settled[shown]), np.isin(shown, chosen)
    varies = np.ptp(design.settled) > 1e-9
    ends = (design.settled.min(), design.settled.max()) if varies else (0, 1)
    ranged = _DOT | dict(zip(("vmin", "vmax"), map(scale.from_unit, ends)))
    area = np.clip(3000 / (len(shown) + 1), 12, 60)
    dots = plot.scatter(*place.T, s=area, c=opinion, edgecolors="white", **ranged)
    ranged |= {"linewidths": 1.8, "zorder": 3, "edgecolors": COLOURS[1]}
    plot.scatter(*place[marked].T, s=2 * area + 30, c=opinion[marked], **ranged)
    style = {"arrowstyle": "-|>" if network.directed else "-", "color": COLOURS[1], "lw": 1.6}
    for start, end in place[number[pairs][(number[pairs] >= 0).all(axis=1)]]:
        plot.annotate("", end, start, arrowprops=style | {"shrinkA": 6, "shrinkB": 7}, zorder=2)
    named = chosen[:_MOST_NAMED]
    name_at_the_sides(plot, [network.agents[agent][:24] for agent in named], place, number[named])
    if design.champions:
        plot.plot([], [], "o", color=COLOURS[1], markerfacecolor="none", label="champion")
    elif design.ties:
        plot.plot([], [], color=COLOURS[1], label="new tie")
    if varies:
        figure.colorbar(dots, label="Settled opinion, with the choice made", shrink=0.6)
    legend_below(figure)
    return figure


def _ring(design: Design, chosen: np.ndarray) -> tuple[Figure, Any, np.ndarray, np.ndarray]:
    """For a network too large to draw: the chosen on a ring, with a few neighbours outside each."""
    weights = design.network.adjacency
    # In order of opinion, so that ties between the opposed cross the ring.
    chosen = chosen[np.argsort(design.settled[chosen], kind="stable")]
    step = 2 * np.pi / max(len(chosen), 6)
    spots = {agent: np.exp(1j * step * k) for k, agent in enumerate(chosen)}
    for agent, row in zip(chosen, (weights[chosen] + weights.T.tocsr()[chosen]).tolil().rows):
        near = [k for k in row if k not in spots][
            : min(_PART_DRAWN // len(chosen), _MOST_NEIGHBOURS)
        ]
        turns = 0.8 * step * ((np.arange(len(near)) + 0.5) / max(len(near), 1) - 0.5)
        spots |= dict(zip(near, 1.5 * spots[agent] * np.exp(1j * turns)))
    shown, place = np.array(list(spots), int), np.array(list(spots.values()), complex)
    place = np.stack([place.real, place.imag], axis=1)
    ends = np.transpose(weights[shown][:, shown].nonzero())
    figure, (plot,) = panels(size=(7.0, 6.0))
    lines = list(place[ends[ends.min(axis=1) < len(chosen)]])
    plot.add_collection(LineCollection(lines, colors="0.8", linewidths=0.5, zorder=1))
    plot.set_title(
        f"The chosen and some neighbours: {len(shown)} of {len(design.settled):,} agents"
    )
    plot.set_axis_off()
    return figure, plot, shown, place
