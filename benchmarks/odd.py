"""`robust` and `trained` in the cases that a sceptic would try, beside the best simple rule."""

import warnings
from pathlib import Path
from typing import Any

import jax
import networkx as nx
import numpy as np
import pandas as pd

import jaxopinion as jo
from benchmarks.measuring import table, tell
from jaxopinion.training.family import runs_of_case
from jaxopinion.training.lost import excess

_SIZE, _SEEDS, _DRAWN = 24, 32, 600
_FIRST = str(Path(__file__).parents[1] / "sweeps/training/first.npz")
_OURS = ["robust", "trained"]
_PLAIN = {
    "seeds": _SEEDS,
    "horizon": 8,
    "noise": 0.03,
    "budget_per_agent": 1,
    "outcome": ["max", "mean"],
    "network": {"generator": "barabasi-albert", "n": _SIZE, "m": 2},
    "policy": [
        {"controller": _OURS},
        {"controller": "uniform", "estimator": "prior", "b": [0.01, 0.9, 1]},
        {"controller": "degree", "b": [0.01, 1, 100], "by_gap": [False, True]},
        {"controller": "neediest", "b": [0.01, 1, 100]},
    ],
}


def _on(graph: nx.Graph, **traits: Any) -> dict[str, Any]:
    named = {name: dict(enumerate(values)) for name, values in traits.items()}
    return {"network": {"graph": nx.convert_node_labels_to_integers(graph)}, "agents": named}


_PIECES = (nx.complete_graph(12), nx.path_graph(6), nx.star_graph(3), nx.path_graph(2))
_BLOCKS = nx.planted_partition_graph(2, 12, 0.5, 0.03, seed=0)
_CAMPS = _on(nx.Graph(_BLOCKS), opinion=[0.1] * 12 + [0.9] * 12)
_ODD = {
    "Hubs": {},
    "A chain": _on(nx.path_graph(_SIZE)),
    "One listens to all, and nobody else listens": _on(nx.DiGraph((0, k) for k in range(1, _SIZE))),
    "Four islands": _on(nx.disjoint_union_all(_PIECES)),
    "Two camps": _CAMPS,
    "Two camps, with the target between them": _CAMPS | {"target": 0.5},
    "Ten units an agent": {"budget_per_agent": 10},
    "A star whose hub costs as much as all others": _on(nx.star_graph(_SIZE - 1), price=[23] + [1] * 23),
    "Satiation 2": {"world": {"satiation": 2}},
    "Satiation 4": {"world": {"satiation": 4}},
}  # fmt: skip
# No default may be tuned on these.
_OTHER_KINDS = {
    "A grid": _on(nx.grid_2d_graph(4, 6)),
    "A ring of cliques": _on(nx.ring_of_cliques(6, 4)),
    "Four who talk to twenty": _on(nx.complete_bipartite_graph(4, 20)),
    "A cycle of one-way ties": _on(nx.cycle_graph(_SIZE, nx.DiGraph)),
    "Talk in pairs": {"world": {"name": "deffuant", "confidence": 0.4}},
    "Rewiring": {"world": {"name": "rewiring", "confidence": 0.25, "rate": 0.3}},
    "Openness that fades": {"world": {"openness_fade": 0.3}},
    "A rival with half of our budget": {"rival": {"controller": "degree", "budget_per_agent": 0.5}},
    "Satiation 3, on a grid of 100, for 25 rounds": _on(nx.grid_2d_graph(10, 10)) | {"world": {"satiation": 3}, "horizon": 25},
    "Satiation 3, for 4 rounds": {"world": {"satiation": 3}, "horizon": 4},
}  # fmt: skip
_BUDGETS = [0.5, 1, 2, 3, 4, 6]
_MONEY = {"Fade 0.05": {"fade": 0.05}, "Fatigue 0.3": {"fatigue": 0.3}}


def _errors(changes: dict[str, Any], by: list[str]) -> pd.Series:
    """Geometric means for each controller, with the setting that did best."""
    rows = jo.sweep(_PLAIN | changes).to_pandas()
    error = np.where(rows["outcome"] == "max", rows["final_error"], rows["final_mean_error"])
    means = rows.assign(log=np.log(error + 1e-9)).groupby([*by, "controller", "setting"])["log"]
    return np.exp(means.mean().groupby([*by, "controller"]).min())


def _against_rules(cases: dict[str, dict[str, Any]]) -> str:
    rows = []
    for name, changes in cases.items():
        tell(f"  {name}")
        errors = _errors(changes, ["outcome"]).unstack()
        ratios = errors[_OURS].div(errors.drop(columns=_OURS).min(axis=1), axis=0).unstack()
        rows.append([name, *(f"**{r:.2f}**" if r > 1.05 else f"{r:.2f}" for r in ratios)])
    return table(["Case", *(f"`{policy}`, {outcome}" for policy, outcome in ratios.index)], rows)


def _more_money() -> str:
    rows = []
    for name, world in _MONEY.items():
        changes = {"horizon": 40, "budget_per_agent": _BUDGETS, "outcome": "max", "world": world}
        errors = _errors(changes | {"policy": {"controller": _OURS}}, ["budget_per_agent"])
        rows += [
            [name, f"`{policy}`", *(f"{x:.3f}" for x in values)]
            for policy, values in errors.unstack().items()
        ]
    return table(["World", "Policy", *(f"{each:g}" for each in _BUDGETS)], rows)


def _cap() -> str:
    drawn = [
        jo.Society.draw(jo.load_network(f"barabasi-albert:n={_SIZE},m=2", seed=seed), seed)
        for seed in range(_SEEDS)
    ]
    h, rows = np.array([each.susceptibility for each in drawn])[:, None], []
    policies = {"`robust`": jo.Robust(), "`trained`": jo.Trained(), "Format 1": jo.Trained(_FIRST)}
    for rate in (0.1, 0.3, 0.9):
        rows.append([rate])
        for policy in policies.values():
            terms = {"horizon": 40, "budget": 72, "noise": 0.003, "max_rate": rate}
            run = jo.simulate(jo.Society.stack(drawn), policy, **terms)
            push, error = np.asarray(run.effort) * h / rate, np.exp(np.log(run.final_error).mean())
            rows[-1].append(f"{error:.4f} ({np.median(push[push > 0.5]):.2f})")
    return table(["`max_rate`", *policies], rows)


def _drawn() -> str:
    rows = []
    for name, player in (("`trained`", jo.Trained()), ("Format 1", jo.Trained(_FIRST))):
        with jax.enable_x64(False):
            cases = (runs_of_case(k, np.random.default_rng([1, k])) for k in range(_DRAWN))
            ratios = np.exp([excess(runs, player) for runs in cases])
        over = (f"{(ratios > bound).mean():.1%}" for bound in (1.05, 1.25))
        rows.append([name, f"{np.exp(np.log(ratios).mean()):.2f}", *over, f"{ratios.max():.2f}"])
    return table(["Weights", "Geometric mean", "Over 1.05", "Over 1.25", "Worst"], rows)


def report() -> tuple[str, dict[str, bytes]]:
    warnings.simplefilter("ignore", jo.InputWarning)
    page = f"""
# Odd cases

Each figure is a policy's final error over that of the best of 12 simple rules, as geometric means over {_SEEDS} seeds. The rule is picked on
the same seeds, which favours it. Bold is a loss of over 5%. The policy aims at the largest error (max) or at the mean. Unless it says otherwise, a
case has {_SIZE} agents on a graph with hubs, 8 rounds, noise 0.03 and one unit an agent.

## Kinds that were in view

Both policies were tuned with cases like these, on other seeds.

{_against_rules(_ODD)}

## Kinds that were not

`trained` never met these graphs, these kinds of talk, or a rival. The last two cases have satiation at other sizes and horizons.

{_against_rules(_OTHER_KINDS)}

## Fresh cases of the training family

{_DRAWN} [cases drawn at random](../../docs/training.md#the-shipped-weights), which training did not draw, with 4 to 32 runs each. The rival is the best of two to four
simple rules. "Format 1" is [the weights that training starts from](../../sweeps/training), which may pass `max_rate`.

{_drawn()}

## More money

The largest final error after 40 rounds, by the budget for each agent.

{_more_money()}

## What the cap costs

The largest final error after 40 rounds, with three units an agent and noise 0.003. In brackets is the median push over `max_rate`, among those of
at least half of it.

{_cap()}
"""
    return page, {}
