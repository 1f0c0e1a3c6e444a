"""summary.csv, figures/ and report.html for a results folder."""

import base64
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from jaxopinion.errors import as_precise_as, some_of
from jaxopinion.io.writing.saving import csv_bytes, locked, writing_to
from jaxopinion.reporting.comparison import Comparison, by_outcome, compare, describe
from jaxopinion.reporting.costs import differ
from jaxopinion.reporting.curve_figures import CURVE_FIGURES
from jaxopinion.reporting.fonts import NO_FONT, fill_gaps
from jaxopinion.reporting.rendering import render_all
from jaxopinion.reporting.report_files import report_output
from jaxopinion.reporting.sweep_figures import sweep_figures
from jaxopinion.sweeps.storage.results import Results

_MOST_ROWS = 200
_FIGURES = (
    "worlds",
    "clusters",
    "final-error",
    "final-mean-error",
    "final-share",
    "final-error-l2",
    "paired-difference",
    "cost",
    "conditions",
    "heat-map",
    *CURVE_FIGURES,
)
_FIGURE_FILES = [
    f"figures/{name}{outcome}.{kind}"
    for name in _FIGURES
    for outcome in ("", "-max", "-mean", "-share")
    for kind in ("png", "pdf")
]


def csv_of(frame: pd.DataFrame, digits: int | None = None) -> bytes:
    def cell(value: Any) -> Any:
        if pd.isna(value):
            return None
        return float(f"{value:.{digits}g}") if digits and isinstance(value, float) else value

    return csv_bytes({name: map(cell, frame[name].tolist()) for name in frame})


def best_rows(comparisons: dict[str, Comparison]) -> list[list[str]]:
    """A header, then the best setting under each outcome and condition."""
    several, first = len(comparisons) > 1, next(iter(comparisons.values()))
    header = ["Condition", "Best policy", "Outcome" if several else first.judged.capitalize()]
    tables, unequal = zip(*(_best_rows(c, ["outcome"] * several) for c in comparisons.values()))
    rows = [[*header, "95% interval", "Cost", "Cost of all settings"], *chain(*tables)]
    return rows if any(unequal) else [row[:-1] for row in rows]


def _best_rows(comparison: Comparison, named: list[str]) -> tuple[list[list[str]], bool]:
    """Also whether the settings compared spent unequally."""
    summary, rows = comparison.summary.dropna(subset=comparison.mean), []
    keys = [summary[name] for name in comparison.conditions] or np.zeros(len(summary))
    costs = summary["cost_mean"].groupby(keys, dropna=False)
    best = comparison.best_settings().head(_MOST_ROWS)
    best = best.assign(least=costs.transform("min"), most=costs.transform("max"))
    for row in best.to_dict("records"):
        low, high = row[f"{comparison.measure}_low"], row[f"{comparison.measure}_high"]
        shown = as_precise_as(low, high)
        rows.append(
            [
                describe(row, named + comparison.conditions or ["budget"]),
                ", ".join(filter(None, [row["policy"], describe(row, comparison.choices)])),
                shown(row[comparison.mean]),
                "" if pd.isna(low) else f"{shown(low)} to {shown(high)}",
                f"{row['cost_mean']:.4g}",
                f"{row['least']:.4g} to {row['most']:.4g}",
            ]
        )
    return rows, bool(differ(best["least"], best["most"]).any())


def failure_rows(results: Results) -> list[list[str]]:
    counts: Counter[tuple[str, str]] = Counter()
    policies = results.settings["policy"].tolist()
    for (setting, reason), times in results._status_counts.items():
        if reason != "ok":
            counts[policies[setting], reason] += times
    rows = [
        [policy, reason, f"{times:,}"] for (policy, reason), times in counts.most_common(_MOST_ROWS)
    ]
    return [["Policy", "Status", "Runs"], *rows] if rows else []


def _covered(settings: pd.DataFrame) -> str:
    """The networks, sizes and horizons of a sweep, in a few words."""

    def span(name: str) -> str:
        return " to ".join(dict.fromkeys(f"{x:,}" for x in settings[name].agg(["min", "max"])))

    networks = some_of(list(settings["network"].unique()), 4)
    return f"Networks: {networks}. People: {span('n')}. Rounds: {span('horizon')}."


def write_report(results: Results, folder: Path) -> tuple[list[list[str]], list[list[str]]]:
    """Returns the tables of best settings and of failures."""
    summary = results.summary()
    comparisons = {name: compare(results, part) for name, part in by_outcome(summary).items()}
    warnings = dict.fromkeys(results.manifest.get("warnings", ()))
    figures: list[dict[str, Any]] = []

    def drawn() -> Iterator[tuple[str, Figure]]:
        for outcome, comparison in comparisons.items():
            for name, caption, figure in sweep_figures(results, comparison):
                if fill_gaps(figure):
                    warnings[NO_FONT] = None
                if len(comparisons) > 1:
                    caption = f"Where the aim is '{outcome}'. {caption}"
                    if any(name == other["name"] for other in figures):
                        name += re.sub(r"[^\w-]+", "-", f"-{outcome}")
                width = int(figure.get_figwidth() * 100)
                figures.append({"name": name, "caption": caption, "width": width})
                yield f"figures/{name}", figure

    files = {"summary.csv": csv_of(summary)} | render_all(drawn())
    for shown in figures:
        shown["image"] = base64.b64encode(files[f"figures/{shown['name']}.png"]).decode()
    best, failures = best_rows(comparisons), failure_rows(results)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxopinion.reporting"), autoescape=True
    )
    page = environment.get_template("report.html").render(
        manifest=results.manifest,
        results=results,
        runs=len(results),
        covered=_covered(results.settings),
        warnings=warnings,
        figures=figures,
        best=best,
        cut=len(best) > _MOST_ROWS,
        failures=failures,
    )
    files["report.html"] = page.encode()
    with writing_to(folder), locked(folder / ".lock"):
        report_output(folder, _FIGURE_FILES).save(files)
    return best, failures
