"""Whether the range that `advise` predicts holds, and what whole units cost."""

import warnings
from typing import Any

import jax
import numpy as np

import jaxopinion as jo
from benchmarks.measuring import table

_DEFAULT = (jo.Targeted(), jo.LeastSquares())
_ROBUST = (jo.Robust(), jo.Kalman())
_NAMES = {_DEFAULT: "`targeted`", _ROBUST: "`robust`"}
_SMALL, _LARGE = "watts-strogatz:n=24,k=4,p=0.2", "barabasi-albert:n=200,m=2"
_POOR = "settled:levels=7,response_rate=0.8"
_HORIZON, _DRAWS, _WHOLE_SEEDS = 8, 19, 40
# Policy, network, world, noise, rounds done, campaigns.
_RANGES = [
    (_DEFAULT, "karate", "settled", 0.03, 0, 100),
    (_DEFAULT, "karate", "settled", 0.03, 3, 100),
    (_DEFAULT, "karate", "settled", 0.0, 3, 100),
    (_DEFAULT, _SMALL, "settled", 0.08, 6, 100),
    (_DEFAULT, _SMALL, _POOR, 0.03, 3, 100),
    (_DEFAULT, _LARGE, "settled", 0.03, 3, 100),
    (_DEFAULT, _SMALL, "stepwise:fade=0.1", 0.03, 3, 100),
    (_DEFAULT, _SMALL, "bounded-confidence", 0.03, 3, 100),
    (_DEFAULT, _SMALL, "stepwise:fatigue=0.7,satiation=1", 0.03, 3, 100),
    (_ROBUST, _SMALL, "settled", 0.03, 0, 60),
    (_ROBUST, _SMALL, "settled", 0.03, 3, 60),
    (_ROBUST, _SMALL, _POOR, 0.03, 3, 60),
    (_ROBUST, _SMALL, "stepwise:fade=0.1", 0.03, 3, 60),
    (_ROBUST, _LARGE, "settled", 0.03, 3, 60),
]


def _society(name: str, seed: int) -> jo.Society:
    return jo.Society.draw(jo.load_network(name, seed=seed), seed)


def _range_row(policy: Any, name: str, world: str, noise: float, done: int, count: int) -> Any:
    sides, widths = [], []
    for seed in range(count):
        society = _society(name, seed)
        terms = {"horizon": _HORIZON, "budget": 1.5 * society.size, "noise": noise}
        run = jax.device_get(jo.simulate(society, *policy, world=world, **terms))
        log = jo.Log(society.agents, run.observed[: done + 1], run.effort[:done])
        advice = jo.advise(log, society, *policy, draws=_DRAWS, left_after=0, **terms)
        low, high = advice.predicted_range
        sides.append(int(run.final_error > high) - int(run.final_error < low))
        widths.append(high / low)
    shares = (f"{np.mean(np.array(sides) == side):.0%}" for side in (0, -1, 1))
    case = (_NAMES[policy], society.size, f"`{world}`", f"{noise:g}", done, count)
    return [*case, *shares, f"{np.median(widths):.2f}"]


def _whole_row(policy: Any, priced: bool, each: float) -> list[Any]:
    ratios, unspent = [], []
    for seed in range(_WHOLE_SEEDS):
        society = _society("karate", seed)
        price = np.random.default_rng(seed).uniform(0.5, 2, society.size) if priced else None
        terms = {"horizon": _HORIZON, "budget": round(each * society.size), "price": price}
        free, whole = (
            jo.simulate(society, *policy, noise=0.03, whole_units=flag, record="final", **terms)
            for flag in (False, True)
        )
        ratios.append(whole.final_error / free.final_error)
        unspent.append(terms["budget"] - float(whole.cost))
    case = (_NAMES[policy], "0.5 to 2" if priced else "1", terms["budget"])
    figures = (np.exp(np.mean(np.log(ratios))), np.mean(unspent), max(unspent))
    return [*case, *(f"{figure:.2f}" for figure in figures)]


def report() -> tuple[str, dict[str, bytes]]:
    with jax.enable_x64(True), warnings.catch_warnings(action="ignore", category=jo.InputWarning):
        ranges = [_range_row(*case) for case in _RANGES]
        whole = [
            _whole_row(policy, priced, each)
            for policy in _NAMES
            for priced in (False, True)
            for each in (0.5, 1.5, 3)
        ]
    header = ["Policy", "Agents", "True world", "Noise", "Rounds done", "Campaigns"]
    page = f"""
# Advice

`targeted` has `least-squares`, and `robust` has `kalman`. Campaigns have {_HORIZON} rounds, and seeds from 0.

## Does the 90% range hold?

Each campaign is simulated to its end, with 1.5 units an agent. `advise` gets the log of its first rounds, and is
not told the world. It makes {_DRAWS} draws, the fewest that it ever takes. The standard error of a share is 3 to 4
points. The range allows for other worlds. Before the first round, 19 draws hold too few of the paper's world, whose
campaigns then often end below it; with more draws it is widened to hold there too.

{table([*header, "Covered", "Ended below", "Ended above", "Upper end over lower"], ranges)}

## What whole units cost

The karate club at noise 0.03, over {_WHOLE_SEEDS} seeds: the geometric mean of the final error with `whole_units`, over
that without. One unit moves an agent 20 to 100% of the way, so units are coarse here.

{table(["Policy", "Prices", "Budget", "Error ratio", "Mean unspent", "Most unspent"], whole)}
"""
    return page, {}
