"""Who gets this round's effort, with a panel for each village or part of the network."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse.csgraph import connected_components

from jaxopinion.advising.advice import Advice
from jaxopinion.graphs.network import Network
from jaxopinion.model.scale import Scale
from jaxopinion.reporting.network_figures import (
    _DOT,
    _PART_DRAWN,
    LEGIBLE_AGENTS,
    LEGIBLE_EDGES,
    draw_ties,
    name_at_the_sides,
)
from jaxopinion.reporting.style import legend_below, panels, plain

_MOST_PANELS, _MOST_NAMED = 24, 40
# Smaller parts of a network share a panel.
_SMALLEST_PART = 3


def effort_figure(
    network: Network, advice: Advice, scale: Scale, places: dict[str, np.ndarray]
) -> Figure:
    """`advice` is in the network's order, and `places` marks the people of each, if known."""
    places, title = places or _parts(network), f"Effort in round {advice.round}"
    if len(places) > _MOST_PANELS:
        title += f", in the {_MOST_PANELS} of {len(places):,} places that get most"
        most = sorted(places, key=lambda name: -advice.effort[places[name]].sum())[:_MOST_PANELS]
        places = {name: people for name, people in places.items() if name in most}
    alone = len(places) == 1
    size = (7.0, 6.0) if alone else (4.6, 4.0)
    figure, plots = panels(len(places), 4 if len(places) > 9 else None, size)
    for plot, (name, people) in zip(plots, places.items()):
        dots = _draw_place(plot, network, advice, scale, np.flatnonzero(people), len(places))
        plot.set_title(f"{plain(name, 28)}: {plot.get_title()}", fontsize=10)
    plots[0].plot([], [], "o", color="0.6", markeredgecolor="black", ms=9, label="gets effort")
    plots[0].plot([], [], "o", color="0.6", markeredgecolor="white", ms=5, label="gets none")
    if advice.left:
        plots[0].plot([], [], "x", color="0.3", label="dropped out")
    figure.suptitle(title)
    figure.colorbar(
        dots, ax=plots, label="Estimated opinion", shrink=0.6 if len(plots) < 4 else 0.3
    )
    legend_below(figure)
    return figure


def _parts(network: Network) -> dict[str, np.ndarray]:
    """The largest first, each called after its best connected person."""
    part = connected_components(abs(network.adjacency), directed=False)[1]
    sizes, named = np.bincount(part), np.bincount(network.speaker, minlength=network.size)
    large = np.argsort(-sizes, kind="stable")[
        : min((sizes >= _SMALLEST_PART).sum(), _MOST_PANELS - 1)
    ]
    parts = {f"Around {network.agents[((part == k) * named).argmax()]}": part == k for k in large}
    parts |= {"The others": rest} if (rest := ~np.isin(part, large)).any() else {}
    return parts if len(parts) > 1 else {"Everyone": np.ones(network.size, bool)}


def _draw_place(
    plot: Any, network: Network, advice: Advice, scale: Scale, people: np.ndarray, count: int
) -> Any:
    """One of `count` places. Of a large one, only those with the most effort are drawn."""
    edges, most = np.isin(network.listener, people).sum(), max(LEGIBLE_AGENTS // count, 100)
    legible = len(people) <= most and edges <= LEGIBLE_EDGES
    shown = people[np.argsort(-advice.effort[people], kind="stable")]
    # In the network's order, everyone keeps their place from round to round.
    shown = np.sort(shown if legible else shown[: min(most, _PART_DRAWN)])
    index = np.full(network.size, -1)
    index[shown] = np.arange(len(shown))
    ends = index[np.stack([network.listener, network.speaker])]
    ends = ends[:, (ends >= 0).all(axis=0)]
    place = draw_ties(plot, len(shown), ends, network.directed and count == 1)
    effort, opinion = advice.effort[shown], scale.from_unit(advice.opinion[shown])
    names = [advice.agents[k] for k in shown]
    gone = np.isin(names, advice.left)
    largest = min(320, 16_000 / len(shown)) / min(count, 3)
    area = 24 + largest * effort / (advice.effort.max() or 1)
    ranged: dict[str, Any] = _DOT | {"vmin": scale.low, "vmax": scale.high}
    for who, edge in (((effort == 0) & ~gone, "white"), (effort > 0, "black")):
        dots = plot.scatter(*place[who].T, s=area[who], c=opinion[who], edgecolors=edge, **ranged)
    plot.plot(*place[gone].T, "x", color="0.3")
    wanted = len(shown) if len(shown) <= _MOST_NAMED // 2 else np.count_nonzero(effort)
    named = np.argsort(-effort, kind="stable")[: min(wanted, _MOST_NAMED)]
    varies = len(set(advice.effort) - {0}) > 1 or advice.effort.max() != 1
    labels = [
        names[k][: 24 if count == 1 else 16] + f": {effort[k]:.3g}" * bool(varies and effort[k])
        for k in named
    ]
    name_at_the_sides(plot, labels, place, named)
    given = f"{np.count_nonzero(advice.effort[people]):,} of {len(people):,} get effort"
    plot.set_title(given + f" ({len(shown):,} drawn)" * (len(shown) < len(people)))
    return dots
