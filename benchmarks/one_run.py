"""The run that `planning` times. It uses public names only, so any release can play it.

As a script it answers each line "network horizon" with the seconds of each policy, once compiled.
"""

import json
import sys
import timeit
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax

import jaxopinion as jo

POLICIES = {
    "`targeted` + `least-squares`": (jo.Targeted(), jo.LeastSquares()),
    "`targeted` + `kalman`": (jo.Targeted(), jo.Kalman()),
    "`robust` + `kalman`": (jo.Robust(), jo.Kalman()),
}


def _error(society: jo.Society, policy: Any, horizon: int) -> float:
    terms = {"horizon": horizon, "budget": 1.5 * society.size, "noise": 0.03, "record": "final"}
    return float(jo.simulate(society, *policy, **terms).final_error)


def runs_on(society: jo.Society, horizon: int) -> dict[str, Callable[[], float]]:
    return {label: partial(_error, society, each, horizon) for label, each in POLICIES.items()}


@cache
def _compiled(network: str, horizon: str) -> dict[str, Callable[[], float]]:
    runs = runs_on(jo.Society.draw(jo.load_network(network)), int(horizon))
    for run in runs.values():
        run()
    return runs


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    for line in sys.stdin:
        runs = _compiled(*line.split())
        seconds = {label: timeit.timeit(run, number=1) for label, run in runs.items()}
        print(json.dumps(seconds), flush=True)
