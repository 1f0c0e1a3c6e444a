"""Drawings of a network: who has influence, and who gets this round's effort."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from jaxopinion.graphs.network import Network
from jaxopinion.model.scale import Scale
from jaxopinion.reporting.style import legend_below, panels, plain

if TYPE_CHECKING:
    from jaxopinion.advising.advice import Advice

LEGIBLE_AGENTS, LEGIBLE_EDGES = 600, 10_000
_ALL_NAMED, _NAMED_AGENTS, _MOST_ARROWS = 40, 8, 300
# Of a network too large to draw, so many of those with the most effort.
_PART_DRAWN = 200
_DOT: dict[str, Any] = {"cmap": "viridis", "linewidths": 0.5, "zorder": 2}


def _ties(size: int, listener: np.ndarray, speaker: np.ndarray, directed: bool) -> Any:
    """A figure with the ties on it, its plot, and each agent's place."""
    import networkx as nx

    graph = nx.empty_graph(size)
    graph.add_edges_from(zip(listener.tolist(), speaker.tolist()))
    place = np.array(list(nx.spring_layout(graph, seed=0, iterations=100).values()))
    figure, (plot,) = panels(size=(7.0, 6.0))
    apart = listener != speaker
    ties = np.stack([place[listener[apart]], place[speaker[apart]]], axis=1)
    if directed and len(ties) <= _MOST_ARROWS:
        for start, end in ties:
            arrow = {"arrowstyle": "-|>", "color": "0.7", "linewidth": 0.6, "shrinkB": 8}
            plot.annotate("", end, start, arrowprops=arrow, zorder=1)
    else:
        alpha = min(1, 30 / math.sqrt(len(ties) + 1))
        lines = LineCollection(list(ties), colors="0.75", linewidths=0.5, alpha=alpha, zorder=1)
        plot.add_collection(lines)
    plot.set_axis_off()
    return figure, plot, place


def _label(plot: Any, text: str, place: np.ndarray, away: float = 5) -> None:
    box = {"facecolor": "white", "alpha": 0.7, "pad": 0.5, "linewidth": 0}
    plot.annotate(
        plain(text), place, (away, away), textcoords="offset points", fontsize=8, bbox=box
    )


def network_figure(network: Network, influence: np.ndarray) -> Figure:
    figure, plot, place = _ties(network.size, network.listener, network.speaker, network.directed)
    area = 12 + 200 * influence / influence.max()
    dots = plot.scatter(*place.T, s=area, c=influence, vmin=0, edgecolors="white", **_DOT)
    named = _ALL_NAMED if network.size <= _ALL_NAMED else _NAMED_AGENTS
    for agent in np.argsort(-influence, kind="stable")[:named]:
        _label(plot, network.agents[agent][:24], place[agent])
    figure.colorbar(dots, label="Share in the final mean opinion", shrink=0.6)
    return figure


def effort_figure(network: Network, advice: Advice, scale: Scale) -> Figure:
    """`advice` is in the network's order."""
    legible = network.size <= LEGIBLE_AGENTS and network.edges <= LEGIBLE_EDGES
    shown = np.argsort(-advice.effort, kind="stable")[: None if legible else _PART_DRAWN]
    # In the network's order, everyone keeps their place from round to round.
    shown, index = np.sort(shown), np.full(network.size, -1)
    index[shown] = np.arange(len(shown))
    ends = index[np.stack([network.listener, network.speaker])]
    listener, speaker = ends[:, (ends >= 0).all(axis=0)]
    figure, plot, place = _ties(len(shown), listener, speaker, network.directed)
    effort, opinion = advice.effort[shown], scale.from_unit(advice.opinion[shown])
    names, left = [advice.agents[k] for k in shown], set(advice.left)
    gone = np.array([name in left for name in names])
    largest = min(320, 16_000 / len(shown))
    area = 24 + largest * effort / (effort.max() or 1)
    ranged: dict[str, Any] = _DOT | {"vmin": scale.low, "vmax": scale.high}
    kinds = {"effort, by area": (effort > 0, "black"), "none": ((effort == 0) & ~gone, "white")}
    for label, (who, edge) in kinds.items():
        dots = plot.scatter(*place[who].T, s=area[who], c=opinion[who], edgecolors=edge, **ranged)
        if who.any():
            size = 9 if edge == "black" else 5
            plot.plot([], [], "o", color="0.6", markeredgecolor=edge, markersize=size, label=label)
    if gone.any():
        plot.plot(*place[gone].T, "x", color="0.3", label="left")
    named = len(shown) if len(shown) <= _ALL_NAMED else min(np.count_nonzero(effort), 20)
    for k in np.argsort(-effort, kind="stable")[:named]:
        given = f": {effort[k]:.3g}" if effort[k] else ""
        _label(plot, names[k][:24] + given, place[k], 2 + area[k] ** 0.5 / 2.6)
    part = (
        f" ({len(shown):,} of {network.size:,} agents drawn)" if len(shown) < network.size else ""
    )
    plot.set_title(f"Effort in round {advice.round}{part}")
    plot.margins(0.1)
    figure.colorbar(dots, label="Latest opinion", shrink=0.6)
    legend_below(figure)
    return figure
