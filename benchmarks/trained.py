"""`trained` far from the sizes and horizons that it was trained on."""

import warnings

import numpy as np

import jaxopinion as jo
from benchmarks.measuring import table
from benchmarks.steering import geometric_means

_FIRST = {
    "horizon": [2, 7, 25, 120],
    "noise": 0.03,
    "budget_per_agent": 1.5,
    "world": [
        {"label": "settled"},
        {"label": "tiring", "name": "stepwise", "fatigue": 0.3},
        {"label": "fading", "name": "stepwise", "steps": 2, "fade": 0.04},
    ],
}
# Each with its seeds.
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
# No default may be tuned on these.
_UNSEEN = {
    "horizon": [3, 14, 70],
    "noise": 0.02,
    "budget_per_agent": 1.25,
    "world": [
        {"label": "settled", "fatigue": 0.15},
        {"label": "tiring", "name": "stepwise", "steps": 2, "fatigue": 0.5},
        {"label": "fading", "name": "stepwise", "fade": 0.015},
    ],
}
_BLOCKS = {"generator": "stochastic-block", "sizes": [9, 9], "p": [[0.7, 0.1], [0.1, 0.7]]}
_UNSEEN_NETWORKS = {
    "Two blocks of 9": (_BLOCKS, 64),
    "Complete, 25": ({"generator": "complete", "n": 25}, 48),
    "Ring of degree 6, 60": ({"generator": "ring", "n": 60, "k": 6}, 32),
    "Tree, 700": ({"generator": "barabasi-albert", "n": 700, "m": 1}, 6),
}
_POLICIES = [
    {"controller": "trained"},
    {"controller": "uniform", "estimator": "prior", "b": [0.01, 0.5, 0.9, 1.0]},
]


def _ratios(terms: dict, networks: dict) -> str:
    rows, found = [], []
    columns = [(world["label"], rounds) for world in terms["world"] for rounds in terms["horizon"]]
    for name, (network, seeds) in networks.items():
        with warnings.catch_warnings(action="ignore", category=jo.InputWarning):
            runs = jo.sweep(terms | {"network": network, "seeds": seeds, "policy": _POLICIES})
        case = ["world", "horizon", "controller"]
        errors = geometric_means(runs.to_pandas(), [*case, "setting"]).groupby(case).min().unstack()
        ratios = (errors["trained"] / errors["uniform"]).loc[columns].to_numpy()
        rows.append([name, seeds, *(f"**{r:.2f}**" if r > 1.1 else f"{r:.2f}" for r in ratios)])
        found += list(ratios)
    header = [f"{world}, {rounds}" for world, rounds in columns]
    return (
        f"Over all {len(found)} cases the geometric mean is **{np.exp(np.mean(np.log(found))):.2f}**, and the"
        f" worst is **{max(found):.2f}**.\n\n{table(['Network and agents', 'Seeds', *header], rows)}"
    )


def report() -> tuple[str, dict[str, bytes]]:
    page = f"""
# `trained` on other sizes and horizons

The geometric mean of its final error over that of the best blind plan, which is picked on the same seeds. A column is a
world and a number of rounds. Bold is over 1.1. It also stands beside `robust` [in realistic cases](realistic.md) and
[in simulations modelled on published trials](field.md).

## From 7 to 3,000 agents

Noise 0.03 and 1.5 units an agent. "Tiring" is `stepwise` with `fatigue` 0.3, and "fading" has two steps and `fade` 0.04.
Training met graphs and worlds of these kinds, at 8 to 128 agents.

{_ratios(_FIRST, _NETWORKS)}

## Cases that nothing was tuned on

Noise 0.02 and 1.25 units an agent. "Settled" has `fatigue` 0.15, "tiring" two steps and `fatigue` 0.5, and "fading" one
step and `fade` 0.015, which is too slow to see soon.

{_ratios(_UNSEEN, _UNSEEN_NETWORKS)}
"""
    return page, {}
