"""The mean and the share, in simulations modelled on trials, against the rules of practice."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import jaxopinion as jo
from benchmarks.measuring import table

_FIELD = tomllib.loads((Path(__file__).parents[1] / "sweeps/field.toml").read_text())
_OURS = ["robust", "trained", "targeted"]
_DEAF = {"gamma": [2, 0.1], "range": [0.001, 1], "spike": [0.5, 0.001]}
# No default may be tuned on these.
_OTHERS = {
    "Les Misérables, 4 rounds, 0.3 units": {
        "network": {"name": "les-miserables"},
        "horizon": 4,
        "budget_per_agent": 0.3,
    },
    "Two blocks of 30, 12 rounds, 1 unit, fade 0.15": {
        "network": {"generator": "stochastic-block", "sizes": [30, 30], "p": [[0.2, 0.02], [0.02, 0.2]]},
        "horizon": 12,
        "budget_per_agent": 1,
        "world": _FIELD["world"] | {"fade": 0.15},
    },
    "Ring of 60, 1 round": {"network": {"generator": "ring", "n": 60, "k": 4}, "horizon": 1},
    "Ring of 60, 2 units, no fade": {
        "network": {"generator": "ring", "n": 60, "k": 4},
        "budget_per_agent": 2,
        "world": _FIELD["world"] | {"fade": 0.001},
    },
    "Barabási-Albert of 400, half do not respond, 70% answer": {
        "network": {"generator": "barabasi-albert", "n": 400, "m": 3},
        "agents": _FIELD["agents"] | {"susceptibility": _DEAF},
        "world": _FIELD["world"] | {"response_rate": 0.7},
    },
    "Karate club, 9 rounds, fade 0.3, no fatigue": {
        "network": {"name": "karate"},
        "horizon": 9,
        "world": {"name": "stepwise", "fade": 0.3, "levels": 7},
    },
    "Erdős-Rényi of 100, 14 rounds, 1.5 units, settled talk, satiation 1": {
        "network": {"generator": "erdos-renyi", "n": 100, "p": 0.06},
        "horizon": 14,
        "budget_per_agent": 1.5,
        "world": {"fatigue": 0.4, "fade": 0.08, "satiation": 1, "levels": 5},
    },
    "Watts-Strogatz of 200, 8 rounds, bounded confidence": {
        "network": {"generator": "watts-strogatz", "n": 200, "k": 8, "p": 0.1},
        "horizon": 8,
        "world": _FIELD["world"] | {"name": "bounded-confidence", "confidence": 0.3},
    },
}  # fmt: skip
_OTHER_SEEDS = 32


def _gains(spec: dict) -> pd.DataFrame:
    """For each outcome and network: the best simple rule, its gain, and ours over that."""
    rows = jo.sweep(spec).to_pandas()
    assert (rows["status"] == "ok").all()
    rows["value"] = np.where(
        rows["outcome"] == "share", rows["final_share"], -rows["final_mean_error"]
    )
    pace = rows["b"].map({0.01: ", early", 1: ", evenly", 100: ", late"}).fillna("")
    rows["plan"] = rows["controller"] + np.where(rows["by_gap"].eq(True), " × gap", "") + pace
    means = rows.pivot_table("value", ["outcome", "network"], "plan")
    gains = means.sub(means.pop("none"), axis=0)
    rules = gains.drop(columns=_OURS)
    best = pd.DataFrame({"rule": rules.idxmax(axis=1), "gain": rules.max(axis=1)})
    return best.join(gains[_OURS].div(best["gain"], axis=0)).reset_index()


def _table(gains: pd.DataFrame, case: str) -> str:
    rows = [
        [
            row["outcome"],
            row[case],
            row["rule"],
            f"{row['gain']:.3f}",
            *(f"{row[p]:.2f}" for p in _OURS),
        ]
        for row in gains.sort_values("outcome", kind="stable").to_dict("records")
    ]
    rows += [
        [f"**{outcome}**", "**Average**", "", "", *(f"**{part[p].mean():.2f}**" for p in _OURS)]
        for outcome, part in gains.groupby("outcome")
    ]
    return table(
        ["Outcome", "Case", "Best simple rule", "Its gain", *(f"`{p}`" for p in _OURS)], rows
    )


def report() -> tuple[str, dict[str, bytes]]:
    others = pd.concat(
        _gains(_FIELD | {"seeds": _OTHER_SEEDS} | changes).assign(case=name)
        for name, changes in _OTHERS.items()
    )
    page = f"""
# Simulations modelled on published trials

A policy's gain is its mean outcome less that of doing nothing: the fall in the mean error, or the rise in the share
past 0.6. Our policies' gains are divided by that of the best simple rule, so above 1 they win. That rule is the best of
18 on these same seeds, which favours it: `random`, `degree`, `nomination`, `neediest`, degree × gap and the blind plan,
each spending early, evenly or late. No policy is told the world or h.

## The sweep `field`

[`sweeps/field.toml`](../../sweeps/field.toml): {_FIELD["seeds"]} seeds from 0, 60 agents, 6 rounds and half a unit an agent. Under
a wide prior, one hypothesis of `kalman` expects people of about this kind, and `trained` met such people on other graphs.

{_table(_gains(_FIELD), "network")}

## The same, with satiation 2

A short visit now does more for its cost than a long one, and nothing tells the policies so.

{_table(_gains(_FIELD | {"world": _FIELD["world"] | {"satiation": 2}}), "network")}

## Other cases

As `field`, but for what is named; {_OTHER_SEEDS} seeds. Both policies were tuned to wait under fast fading, on other
graphs and seeds, with the case of two blocks in view.

{_table(others, "case")}
"""
    return page, {}
