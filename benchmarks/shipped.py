"""Running a shipped sweep for its figures and rows."""

import pandas as pd

import jaxopinion as jo
from jaxopinion.reporting.comparison import compare
from jaxopinion.reporting.page import csv_of
from jaxopinion.reporting.style import render
from jaxopinion.reporting.sweep_figures import sweep_figures

_STATISTICS = [
    "cost_mean",
    "final_error_mean",
    "final_error_low",
    "final_error_high",
    "final_error_l2_mean",
]


def run_shipped(name: str, files: dict[str, bytes], *figures: str) -> pd.DataFrame:
    """Adds the sweep's summary and the named figures to `files`, and returns its rows."""
    results = jo.sweep(name)
    comparison = compare(results, results.summary())
    columns = ["policy", *comparison.conditions, *comparison.choices, *_STATISTICS]
    columns += ["clusters_mean"] if "clusters_mean" in comparison.summary else []
    columns += [comparison.mean] if comparison.mean not in columns else []
    files[f"{name}.csv"] = csv_of(comparison.summary[columns], digits=5)
    for drawn in sweep_figures(results, comparison):
        if drawn.name in figures:
            files[f"{name}-{drawn.name}.png"] = render("figure", drawn.figure)["figure.png"]
    return results.to_pandas()
