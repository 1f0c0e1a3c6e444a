"""The figures of one run."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxopinion.model.scale import Scale
from jaxopinion.reporting.style import COLOURS, legend_below, log_if_wide, panels, plain

_MOST_LINES, _MOST_ROWS, _MOST_DOTS = 200, 40, 2000


def _sample(size: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, size - 1, most).astype(int))


def run_figures(
    run: Any, agents: tuple[str, ...], truth: np.ndarray, target: Any, scale: Scale
) -> Iterator[tuple[str, Figure]]:
    yield "opinions", _opinions(scale.from_unit(run.opinions), scale.from_unit(np.asarray(target)))
    yield "error", _error(run, target, scale)
    yield "effort", _effort(run.effort, agents)
    yield "estimate", _estimate(run, truth)
    if "phase" in run.details:
        yield "phases", _phases(run.details)


def _opinions(opinions: np.ndarray, target: np.ndarray) -> Figure:
    figure, (plot,) = panels()
    shown = _sample(opinions.shape[1], _MOST_LINES)
    lines = plot.plot(opinions[:, shown], color=COLOURS[0], alpha=0.35, linewidth=0.8)
    lines[0].set_label(
        "agents"
        if len(shown) == opinions.shape[1]
        else f"{len(shown)} of {opinions.shape[1]:,} agents"
    )
    plot.plot(opinions.mean(axis=1), color="black", label="mean")
    levels = np.unique(target)
    for level in levels[_sample(len(levels), 12)]:
        plot.axhline(level, color=COLOURS[1], linestyle="--", linewidth=1, label="target")
    plot.set(xlabel="Round", ylabel="Opinion")
    legend_below(figure)
    return figure


def _error(run: Any, target: Any, scale: Scale) -> Figure:
    figure, (plot,) = panels()
    largest = scale.width * run.error_curve
    plot.plot(largest, color=COLOURS[0], label="largest, max |x − d|")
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
    legend_below(figure)
    return figure


def _effort(effort: np.ndarray, agents: tuple[str, ...]) -> Figure:
    figure, (total, each) = panels(2, size=(5.0, 4.5))
    total.stairs(effort.sum(axis=1), np.arange(len(effort) + 1) - 0.5, fill=True, color=COLOURS[0])
    total.set(xlabel="Round", ylabel="Effort, all agents")
    busiest = np.argsort(-effort.sum(axis=0), kind="stable")[:_MOST_ROWS]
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
        ylabel="Agent" if len(agents) <= _MOST_ROWS else f"The {_MOST_ROWS} agents given most",
    )
    figure.colorbar(image, label="Effort")
    return figure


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
