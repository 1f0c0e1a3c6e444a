"""`trained` far from the sizes and horizons that it was trained on."""

import warnings

import numpy as np

import jaxopinion as jo
from benchmarks.measuring import table
from benchmarks.steering import geometric_means

_HORIZONS = [2, 7, 25, 120]
_WORLDS = [{"label": "settled"}, {"label": "tiring", "name": "stepwise", "fatigue": 0.3}]
_WORLDS.append({"label": "fading", "name": "stepwise", "steps": 2, "fade": 0.04})
# Each with its seeds. No default may be tuned on these.
_NETWORKS = {
    "Ring, 7": ({"generator": "ring", "n": 7}, 64),
    "Star, 15": ({"generator": "star", "n": 15}, 64),
    "Complete, 12": ({"generator": "complete", "n": 12}, 64),
    "Florentine families, 15": ({"name": "florentine"}, 64),
    "Les Misérables, 77": ({"name": "les-miserables"}, 32),
    "Star, 300": ({"generator": "star", "n": 300}, 8),
    "Watts-Strogatz, 300": ({"generator": "watts-strogatz", "n": 300, "k": 6, "p": 0.1}, 8),
    "Erdős-Rényi, 1,000": ({"generator": "erdos-renyi", "n": 1000, "p": 0.01}, 4),
    "Barabási-Albert, 3,000": ({"generator": "barabasi-albert", "n": 3000, "m": 3}, 4),
}
_POLICIES = [
    {"controller": "trained"},
    {"controller": "uniform", "estimator": "prior", "b": [0.01, 0.5, 0.9, 1.0]},
]


def report() -> tuple[str, dict[str, bytes]]:
    rows, found = [], []
    columns = [(world["label"], rounds) for world in _WORLDS for rounds in _HORIZONS]
    terms = {"horizon": _HORIZONS, "noise": 0.03, "budget_per_agent": 1.5, "world": _WORLDS}
    for name, (network, seeds) in _NETWORKS.items():
        with warnings.catch_warnings(action="ignore", category=jo.InputWarning):
            runs = jo.sweep(terms | {"network": network, "seeds": seeds, "policy": _POLICIES})
        case = ["world", "horizon", "controller"]
        errors = geometric_means(runs.to_pandas(), [*case, "setting"]).groupby(case).min().unstack()
        ratios = (errors["trained"] / errors["uniform"]).loc[columns].to_numpy()
        rows.append([name, seeds, *(f"**{r:.2f}**" if r > 1.1 else f"{r:.2f}" for r in ratios)])
        found += list(ratios)
    header = [f"{world}, {rounds}" for world, rounds in columns]
    page = f"""
# `trained` on other sizes and horizons

The geometric mean of its final error over that of the best blind plan, which is picked on the same seeds. Noise 0.03 and
1.5 units an agent. A column is a world and a number of rounds: "tiring" is `stepwise` with `fatigue` 0.3, and "fading" has
two steps and `fade` 0.04. Bold is over 1.1. Training met stars, near-rings and tiring worlds at other sizes, chosen with
the tiring columns in view. It met no complete graph.

Over all {len(found)} cases the geometric mean is **{np.exp(np.mean(np.log(found))):.2f}**, and the worst is **{max(found):.2f}**.

{table(["Network and agents", "Seeds", *header], rows)}

It stands beside `robust` [in realistic cases](realistic.md) and [on people as trials find them](field.md).
"""
    return page, {}
