"""How often the intervals of `measure_effect` hold the truth, and how wide they are."""

import time
from collections.abc import Callable, Iterator

import numpy as np

import jaxopinion as jo
from benchmarks.campaign_logs import Campaign
from benchmarks.measuring import table, tell
from benchmarks.trial_designs import DESIGNS, UNSEEN, Rng, Trial

SEEDS = range(10_000, 11_000)
HEADER = ["Design", "Figure", "Covered", "Width against the textbook's", "Mean error"]


def _span(values: np.ndarray, form: str) -> str:
    """Over the surveys."""
    ends = dict.fromkeys(format(end(values), form) for end in (np.min, np.max) if len(values))
    return " to ".join(ends) or "-"


def _rows(designs: dict[str, Callable[[Rng], Trial]]) -> Iterator[list[str]]:
    for name, draw in designs.items():
        tell(f"  {name}")
        seen: dict[str, list[np.ndarray]] = {}
        for seed in SEEDS:
            trial = draw(np.random.default_rng(seed))
            found = jo.measure_effect(trial.log, trial.network)
            for figure, truth in trial.truth.items():
                value, lower, upper = (
                    np.array(getattr(found, figure + end)) for end in ("", "_lower", "_upper")
                )
                covered = (lower <= truth) & (truth <= upper)
                row = np.broadcast_arrays(
                    covered, (upper - lower) / 2, trial.textbook[figure], value - truth
                )
                seen.setdefault(figure, []).append(np.array(row))
        for figure, rows in seen.items():
            covered, half, textbook, error = np.ma.masked_invalid(rows).mean(axis=0)
            ratio = _span((half / textbook).compressed(), ".2f")
            yield [name, f"`{figure}`", _span(covered, ".1%"), ratio, _span(error, "+.1f")]


def _milliseconds() -> str:
    drawn = Campaign(0.2, people=500, surveys=5).draw(0)
    network = jo.load_network(drawn.ties, directed=True)
    cases, medians = [(drawn.log.first(1), None), (drawn.log, None), (drawn.log, network)], []
    for case in cases:
        seconds = []
        for _ in range(9):
            start = time.process_time()
            jo.measure_effect(*case)
            seconds.append(time.process_time() - start)
        medians.append(1000 * np.median(seconds))
    return "{:.0f} ms for two surveys, {:.0f} ms for five with visits in every round, and {:.0f} ms with ties too".format(
        *medians
    )


def report() -> tuple[str, dict[str, bytes]]:
    page = f"""
# Trials of many designs

How [`measure_effect`](../../docs/effects.md) does on made-up trials whose truth is known. Each row has {len(SEEDS):,} logs, on
other seeds than the method was tuned on, so a share covered is good to about 1.4 points. The goals: 95% intervals
cover 92 to 98%, and are on average at most 1.3 times as wide as the textbook's. A log with no interval counts as not covered.
Errors are in points of 100. A range runs over the surveys.

{table(HEADER, list(_rows(DESIGNS)))}

## Designs that the method was not tuned on

{table(HEADER, list(_rows(UNSEEN)))}

## The textbook

| Design | Analysis |
|---|---|
| People drawn one by one | Regression on the visit, the answer before and the blocks, with HC1 errors |
| Villages | The same, with CR2 errors and Bell and McCaffrey's degrees of freedom |
| Not all reached | Two-stage least squares |
| A stepped start | One effect for all surveys, with a level for each clinic and each survey, and CR2 errors. It is wrong where the effect changes, so those rows have no ratio |
| Ties | Regression on the visit and the share of visited friends, given the share that the true chances made likely. Its HC1 errors are too small where friends share their news |
| Effort in several rounds | The first survey alone |

`benchmarks/trial_designs.py` has each trial and its analysis. The tests check our errors against statsmodels, SciPy's t tests and that file's CR2.

## Speed

A log of 500 people takes {_milliseconds()}, in processor time.
"""
    return page, {}
