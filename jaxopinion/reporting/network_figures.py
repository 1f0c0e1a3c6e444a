"""Drawings of a network: its ties, its names, and who has influence."""

import math
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.optimize import isotonic_regression

from jaxopinion.graphs.network import Network
from jaxopinion.reporting.style import panels, plain

LEGIBLE_AGENTS, LEGIBLE_EDGES = 600, 10_000
_ALL_NAMED, _NAMED_AGENTS, _MOST_ARROWS = 40, 8, 300
# Of a network too large to draw, so many of those with the most effort.
_PART_DRAWN = 200
_DOT: dict[str, Any] = {"cmap": "viridis", "linewidths": 0.5, "zorder": 2}


def _ties(size: int, listener: np.ndarray, speaker: np.ndarray, directed: bool) -> Any:
    """A figure with the ties on it, its plot, and each agent's place."""
    figure, (plot,) = panels(size=(7.0, 6.0))
    return figure, plot, draw_ties(plot, size, np.stack([listener, speaker]), directed)


def draw_ties(plot: Any, size: int, ends: np.ndarray, arrows: bool) -> np.ndarray:
    import networkx as nx

    (listener, speaker), graph = ends, nx.empty_graph(size)
    graph.add_edges_from(zip(listener.tolist(), speaker.tolist()))
    # Otherwise a loner drifts far off, and squeezes all others into a corner.
    nx.add_star(graph, list(map(min, nx.connected_components(graph))))
    place = np.array(list(nx.spring_layout(graph, seed=0, iterations=100).values()))
    apart = listener != speaker
    ties = np.stack([place[listener[apart]], place[speaker[apart]]], axis=1)
    if arrows and len(ties) <= _MOST_ARROWS:
        for start, end in ties:
            arrow = {"arrowstyle": "-|>", "color": "0.7", "linewidth": 0.6, "shrinkB": 8}
            plot.annotate("", end, start, arrowprops=arrow, zorder=1)
    else:
        alpha = min(1, 30 / math.sqrt(len(ties) + 1))
        lines = LineCollection(list(ties), colors="0.75", linewidths=0.5, alpha=alpha, zorder=1)
        plot.add_collection(lines)
    plot.set_axis_off()
    return place


def _label(plot: Any, text: str, place: np.ndarray) -> None:
    box = {"facecolor": "white", "alpha": 0.7, "pad": 0.5, "linewidth": 0}
    plot.annotate(plain(text), place, (5, 5), textcoords="offset points", fontsize=8, bbox=box)


def network_figure(network: Network, influence: np.ndarray) -> Figure:
    figure, plot, place = _ties(network.size, network.listener, network.speaker, network.directed)
    area = 12 + 200 * influence / influence.max()
    dots = plot.scatter(*place.T, s=area, c=influence, vmin=0, edgecolors="white", **_DOT)
    named = _ALL_NAMED if network.size <= _ALL_NAMED else _NAMED_AGENTS
    for agent in np.argsort(-influence, kind="stable")[:named]:
        _label(plot, network.agents[agent][:24], place[agent])
    figure.colorbar(dots, label="Share in the final mean opinion", shrink=0.6)
    return figure


def name_at_the_sides(plot: Any, names: list[str], place: np.ndarray, dots: np.ndarray) -> None:
    """In two columns within the plot, since names beside their dots would cover each other."""
    if not names:
        return
    low, span = place.min(axis=0), np.where(np.ptp(place, axis=0), np.ptp(place, axis=0), 1)
    # In points, and a little under what the plot will have.
    width, height = 0.9 * 72 * plot.get_position().size * plot.figure.get_size_inches()
    x, y = place[dots].T
    halves = np.array_split(np.argsort(x, kind="stable"), 2)
    longest = [max((len(names[k]) for k in half), default=0) for half in halves]
    room = np.minimum((5.2 * np.array(longest) + 8) / width, 0.33)
    whole = 1.12 * span[0] / (1 - room.sum())
    left = low[0] - 0.06 * span[0] - room[0] * whole
    bottom, top = low[1] - 0.08 * span[1], low[1] + 1.08 * span[1]
    plot.set(xlim=(left, left + whole), ylim=(bottom, top))
    line, edges = (top - bottom) * 11 / height, left + whole * np.array([room[0], 1 - room[1]])
    for half, edge, side in zip(halves, edges, ("right", "left")):
        half, steps = half[np.argsort(y[half], kind="stable")], line * np.arange(len(half))
        # The heights nearest to the dots' that keep a line apart.
        levels = isotonic_regression(y[half] - steps).x if len(half) else steps
        levels = levels.clip(bottom + line / 2, top - line * (len(half) - 0.5)) + steps
        for k, level in zip(half, levels):
            plot.text(edge, level, plain(names[k]), ha=side, va="center", size=8, in_layout=False)
            plot.plot([x[k], edge], [y[k], level], color="0.3", lw=0.6, ls=":", zorder=1.5)
