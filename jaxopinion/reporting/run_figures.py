"""The figures of one run."""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxopinion.errors import InputError
from jaxopinion.model.run import Run
from jaxopinion.model.scale import UNIT, Scale
from jaxopinion.reporting.frames import as_batch
from jaxopinion.reporting.style import (
    COLOURS,
    label_of,
    legend_below,
    log_if_wide,
    panels,
    plain,
    whole_ticks,
)
from jaxopinion.sweeps.storage.columns import CURVES

_MOST_LINES, _MOST_ROWS, _MOST_DOTS = 200, 40, 2000
_FAINT: dict[str, Any] = {"color": COLOURS[0], "alpha": 0.35, "linewidth": 0.8}
# Up to so many rounds, a gap parts the bars of effort.
_MOST_PARTED = 60


def _sample(size: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, size - 1, most).astype(int))


def run_figures(
    run: Any, agents: tuple[str, ...], truth: np.ndarray, target: Any, scale: Scale
) -> Iterator[tuple[str, Figure]]:
    opinions, targets = scale.from_unit(run.opinions), scale.from_unit(np.asarray(target))
    yield "opinions", _alone(_draw_opinions, opinions, targets)
    yield "error", _alone(_draw_error, run, target, scale)
    figure, (total, each) = panels(2, size=(5.0, 4.5))
    _draw_effort(total, each, run, agents)
    yield "effort", figure
    yield "estimate", _estimate(run, truth)
    if run.adopted is not None:
        yield "adoption", _alone(_draw_adoption, run.adopted)
    if "phase" in run.details:
        yield "phases", _phases(run.details)


def overview(run: Run) -> Figure:
    """One figure of a run, or of a batch of them."""
    batch = as_batch(run)
    if batch.error_curve is None:
        raise InputError('This run kept no rounds to draw. Use record="trace" or "curves".')
    if batch.opinions is None or len(batch.cost) > 1:
        return _curves(batch)
    one = jax.tree.map(lambda leaf: leaf[0], batch)
    figure, (opinions, error, total, each) = panels(4, size=(4.8, 3.8))
    _draw_opinions(opinions, one.opinions, one.target)
    _draw_error(error, one, one.target, UNIT)
    _draw_effort(total, each, one, one.agents, most=20)
    for plot in (opinions, error):
        plot.legend(*_distinct_entries(plot), fontsize=8, frameon=False)
    return figure


def _distinct_entries(plot: Axes) -> tuple[list[Any], list[str]]:
    entries = {label: handle for handle, label in zip(*plot.get_legend_handles_labels())}
    return list(entries.values()), list(entries)


def _curves(batch: Any) -> Figure:
    figure, axes = panels(len(CURVES), size=(4.0, 3.2))
    for plot, name in zip(axes, CURVES):
        curves = getattr(batch, name)
        if len(curves) > 1:
            lines = plot.plot(curves[_sample(len(curves), _MOST_LINES)].T, **_FAINT)
            lines[0].set_label(_some("runs", len(lines), len(curves)))
        plot.plot(curves.mean(axis=0), color="black", label="mean" if len(curves) > 1 else None)
        plot.set(xlabel="Round", ylabel=label_of(name))
        whole_ticks(plot)
    log_if_wide(axes[0], batch.error_curve)
    legend_below(figure)
    return figure


def _some(noun: str, shown: int, count: int) -> str:
    return noun if shown == count else f"{shown} of {count:,} {noun}"


def _alone(draw: Callable[..., None], *given: Any) -> Figure:
    figure, (plot,) = panels()
    draw(plot, *given)
    legend_below(figure)
    return figure


def _draw_opinions(plot: Axes, opinions: np.ndarray, target: np.ndarray) -> None:
    shown = _sample(opinions.shape[1], _MOST_LINES)
    lines = plot.plot(opinions[:, shown], **_FAINT)
    lines[0].set_label(_some("agents", len(shown), opinions.shape[1]))
    plot.plot(opinions.mean(axis=1), color="black", label="mean")
    levels = np.unique(target)
    for level in levels[_sample(len(levels), 12)]:
        plot.axhline(level, color=COLOURS[1], linestyle="--", linewidth=1, label="target")
    plot.set(xlabel="Round", ylabel="Opinion")
    whole_ticks(plot)


def _draw_error(plot: Axes, run: Any, target: Any, scale: Scale) -> None:
    largest = scale.width * run.error_curve
    plot.plot(largest, color=COLOURS[0], label="the farthest person")
    if run.reachable_floor is not None:
        plot.plot(
            scale.width * np.linalg.norm(run.opinions - target, axis=1),
            "--",
            color=COLOURS[1],
            label="‖x − d‖₂",
        )
        plot.axhline(
            scale.width * run.reachable_floor,
            color="0.3",
            linestyle=":",
            label="reachable floor of ‖x − d‖₂",
        )
        plot.set_ylim(bottom=0)
    else:
        log_if_wide(plot, largest)
    plot.set(xlabel="Round", ylabel="Error")
    whole_ticks(plot)


def _draw_adoption(plot: Axes, adopted: np.ndarray) -> None:
    plot.plot(adopted.sum(axis=1), color=COLOURS[0])
    plot.set(xlabel="Round", ylabel="Agents who have adopted", ylim=(0, 1.02 * adopted.shape[1]))
    whole_ticks(plot)


def _draw_effort(
    total: Axes, each: Axes, run: Any, agents: tuple[str, ...], most: int = _MOST_ROWS
) -> None:
    effort, edges = run.effort, np.arange(len(run.effort) + 1) - 0.5
    total.stairs(effort.sum(axis=1), edges, fill=True, color=COLOURS[0], label="ours")
    if run.rival_effort is not None:
        total.stairs(run.rival_effort.sum(axis=1), edges, color=COLOURS[1], label="the rival's")
        total.legend(fontsize=8, frameon=False)
    if len(effort) <= _MOST_PARTED:
        total.vlines(edges, 0, effort.sum(axis=1).max(), color="white", linewidth=1.5)
    total.set(xlabel="Round", ylabel="Effort, all agents")
    busiest = np.argsort(-effort.sum(axis=0), kind="stable")[:most]
    image = each.imshow(
        effort[:, busiest].T,
        aspect="auto",
        cmap="Blues",
        vmin=0,
        vmax=effort.max() or 1,
        interpolation="nearest",
    )
    each.set_yticks(range(len(busiest)), [plain(agents[i][:24]) for i in busiest], fontsize=7)
    each.grid(False)
    each.set(
        xlabel="Round",
        ylabel="Agent" if len(agents) <= most else f"The {most} agents given most",
    )
    each.figure.colorbar(image, label="Effort")
    whole_ticks(total, each)


def _estimate(run: Any, truth: np.ndarray) -> Figure:
    figure, (course, final) = panels(2)
    course.plot(run.estimate_error_curve, color=COLOURS[0])
    course.set(
        xlabel="Round",
        ylabel="Estimate error (RMSE)",
        ylim=(-0.02 * (run.estimate_error_curve.max() or 1), None),
    )
    shown = _sample(len(truth), _MOST_DOTS)
    final.vlines(
        truth[shown],
        run.lower[-1, shown],
        run.upper[-1, shown],
        color=COLOURS[5],
        alpha=0.5,
        linewidth=0.8,
        label="bounds",
    )
    final.plot(
        truth[shown],
        run.estimate[-1, shown],
        "o",
        color=COLOURS[0],
        markersize=3,
        label="final estimate",
    )
    final.axline((truth[0], truth[0]), slope=1, color="0.3", linewidth=0.8, label="exact")
    final.set(xlabel="True susceptibility", ylabel="Estimate")
    legend_below(figure)
    return figure


def _phases(details: dict[str, np.ndarray]) -> Figure:
    labels = {
        "phase": "Phase",
        "cycle": "Cycle",
        "alpha": "Excitation level α",
        "delta": "Margin δ",
        "lyapunov": "Lyapunov function R",
        "combined_error": "Combined error",
    }
    figure, axes = panels(len(labels), size=(4.0, 2.6))
    for plot, (name, label) in zip(axes, labels.items()):
        plot.step(np.arange(len(details[name])), details[name], where="post", color=COLOURS[0])
        plot.set(xlabel="Round", ylabel=label)
        if name not in ("phase", "cycle"):
            log_if_wide(plot, details[name])
    axes[0].set_yticks([0, 1], ["explore", "exploit"])
    return figure
