"""`robust` and `trained` with noisy surveys, few rounds and a wrong model, beside rivals."""

import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jaxopinion as jo
from benchmarks.measuring import table
from benchmarks.shipped import run_shipped
from benchmarks.steering import geometric_means

_ROBUST = {"controller": "robust"}
_TARGETED = {"controller": "targeted", "estimator": "least-squares"}
_BLIND = {"controller": "uniform", "estimator": "prior", "b": [0.01, 0.5, 0.9, 1.0]}
_TUNED_ON = [{"name": "karate"}, {"generator": "watts-strogatz", "n": 34, "k": 6, "p": 0.3}]
_OTHER = {"generator": "erdos-renyi", "n": 150, "p": 0.04}


def _rows(seeds: int, networks: list[Any], policies: list[Any], **terms: Any) -> pd.DataFrame:
    spec = {"seeds": seeds, "budget_per_agent": 1.5, "network": networks, "policy": policies}
    rows = jo.sweep(spec | terms).to_pandas()
    assert (rows["status"] == "ok").all()
    return rows


def _errors(rows: pd.DataFrame, case: list[str]) -> pd.DataFrame:
    """A column for each controller, with the setting that did best in the case."""
    means = geometric_means(rows, [*case, "controller", "setting"])
    return means.groupby([*case, "controller"], sort=False).min().unstack(sort=False)


def _grid(ratios: pd.Series, across: list[str], units: dict[str, str], style: str = ".2f") -> str:
    def label(names: Any, values: Any) -> str:
        values = values if isinstance(values, tuple) else (values,)
        return ", ".join(units.get(name, "{}").format(v) for name, v in zip(names, values))

    wide = ratios.unstack(across).reindex(ratios.index.droplevel(across).unique())
    return table(
        ["", *(label(across, column) for column in wide)],
        [
            [label(wide.index.names, key), *(format(value, style) for value in row)]
            for key, row in wide.iterrows()
        ],
    )


_UNITS = {"horizon": "{} rounds", "noise": "noise {:g}", "budget_per_agent": "{:g} an agent"}


def _against_blind(rows: pd.DataFrame, down: list[str], across: list[str]) -> str:
    errors = _errors(rows, down + across)
    ratios = errors[["robust", "trained", "targeted"]].div(errors["uniform"], axis=0)
    overall = [
        [f"`{name}`", f"{np.exp(np.log(r).mean()):.2f}", f"{r.max():.2f}", f"{(r > 1).sum()}"]
        for name, r in ratios.items()
    ]
    header = [
        "Over the best blind plan",
        "Geometric mean",
        "Worst",
        f"Cases lost, of {len(ratios)}",
    ]
    cells = ratios.apply(lambda row: "{:.2f}, {:.2f} ({:.2f})".format(*row), axis=1)
    return f"{table(header, overall)}\n\n{_grid(cells, across, _UNITS, '')}"


def _under_noise() -> str:
    filtered = {"label": "filtered", "controller": "targeted", "estimator": "kalman"}
    terms = {"noise": [0.03, 0.1], "horizon": [4, 10, 50]}
    rows = _rows(100, _TUNED_ON, [_ROBUST, _TARGETED, filtered, _BLIND], **terms)
    rows.loc[rows["policy"] == "filtered", "controller"] = "filtered"
    errors = _errors(rows, ["network", "noise", "horizon"])
    ratios = pd.concat(
        {
            "`robust` over `targeted`": errors["robust"] / errors["targeted"],
            "`targeted` with `kalman`, over `targeted`": errors["filtered"] / errors["targeted"],
            "`robust` over the best blind plan": errors["robust"] / errors["uniform"],
        },
        names=["ratio"],
    )
    return _grid(ratios, ["noise", "horizon"], _UNITS)


def _without_noise() -> str:
    best = {"controller": "optimal", "estimator": "known", "objective": "max"}
    policies, horizons = [_ROBUST, _TARGETED, best], [4, 10, 50]
    rows = pd.concat(
        [
            _rows(100, _TUNED_ON, policies, horizon=horizons),
            _rows(20, [_OTHER], policies, horizon=horizons),
        ],
        ignore_index=True,
    )
    errors = _errors(rows, ["network", "horizon"])
    ratios = errors[["robust", "targeted"]].div(errors["optimal"], axis=0)
    cells = ratios.apply(lambda row: "{:.2f} ({:.2f})".format(*row), axis=1)
    return _grid(cells, ["horizon"], _UNITS, "")


def _coverage() -> str:
    worlds = [{"label": "full surveys"}, {"label": "poor", "levels": 7, "response_rate": 0.7}]
    terms = {"noise": [0.0, 0.03, 0.1], "horizon": [10, 50], "world": worlds}
    rows = pd.concat(
        [_rows(40, _TUNED_ON, [_ROBUST], **terms), _rows(10, [_OTHER], [_ROBUST], **terms)]
    )
    shares = rows.groupby(["world", "network", "noise", "horizon"], sort=False)["coverage"].mean()
    return _grid(shares, ["noise", "horizon"], _UNITS, ".1%")


def _with_trained(rows: pd.DataFrame, file: Path) -> pd.DataFrame:
    spec = tomllib.loads(file.read_text()) | {"policy": {"controller": "trained"}}
    rows = pd.concat([rows, jo.sweep(spec).to_pandas()], ignore_index=True)
    assert (rows["status"] == "ok").all()
    return rows


def report() -> tuple[str, dict[str, bytes]]:
    files: dict[str, bytes] = {}
    here = Path(__file__).parent
    stress = _with_trained(run_shipped("stress", files, "worlds"), here / "../sweeps/stress.toml")
    unseen = _with_trained(jo.sweep(here / "unseen.toml").to_pandas(), here / "unseen.toml")
    page = f"""
# Noisy surveys, few rounds and a wrong model

Every figure is a ratio of geometric means of the final error, over seeds from 0. The defaults were tuned on
seeds from 1000. `robust` has `kalman`, and `targeted` has `least-squares`. The best blind plan is `uniform` +
`prior` with b = 0.01, 0.5, 0.9 or 1, picked for each case on the published seeds, which favours it. Above 1,
the rival wins. A cell has `robust`, then `trained` where it was run, and `targeted` in brackets.

## The worlds that `robust` was tuned on

The sweep `stress`: 100 seeds, 34 agents, noise 0.03, 1.5 units an agent. `trained` met [the same kinds of
world](../../docs/training.md#the-shipped-weights), on other graphs and seeds.

{_against_blind(stress, ["world"], ["network", "horizon"])}

![Mean final error of each policy in each world](stress-worlds.png)

## Cases that nothing was tuned on

The sweep [`benchmarks/unseen.toml`](../../benchmarks/unseen.toml): 24 seeds, 40 to 200 agents, noise 0.06, target
0.9, other traits, and mixtures of faults. No filter of `kalman` models talk in pairs, and `trained` never met it.

{_against_blind(unseen, ["world", "network"], ["budget_per_agent", "horizon"])}

## The paper's world, with noise

100 seeds, 34 agents, 1.5 units an agent.

{_under_noise()}

## The paper's world, without noise

Over `optimal` with `objective = "max"`, which knows h. 1.5 units an agent; 100 seeds at 34 agents, and 20 on
an Erdős-Rényi graph of {_OTHER["n"]}.

{_without_noise()}

## Do the intervals hold?

The share of true susceptibilities inside the 95% intervals of `kalman`, under `robust` in the paper's world. Poor
surveys have 7 levels and a response rate of 0.7. The graphs are as above, with 40 and 10 seeds. With no noise at all,
they need not hold: the joint filter's then mostly allow for rounding errors, and on poor surveys those of the filter for larger
graphs grow too narrow over many rounds.

{_coverage()}
"""
    return page, files
