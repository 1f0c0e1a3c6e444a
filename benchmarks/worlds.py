"""The Hegselmann-Krause picture, and the worlds against NDlib."""

import random
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

import jaxopinion as jo
from benchmarks.measuring import race, table, timed
from benchmarks.shipped import run_shipped
from jaxopinion.model.measures import CLUSTER_GAP
from jaxopinion.terms import PARTS

_NO_CONTROL = {"controller": "none", "estimator": "prior"}
_FULLY_OPEN = {"opinion": {"uniform": [0.0, 1.0]}, "openness": 1.0}
_SIZE, _RUNS, _ROUNDS = 50, 20, 30


def _hegselmann_krause(files: dict[str, bytes]) -> str:
    rows = run_shipped("hegselmann-krause", files, "clusters")
    shown = rows[rows["confidence"].isin([0.01, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3])]
    counts = shown.groupby("confidence")["clusters"]
    consensus = counts.agg(lambda clusters: (clusters == 1).mean())
    return table(
        ["Confidence", *map(str, consensus.index)],
        [
            ["Mean clusters", *counts.mean()],
            ["Runs in consensus", *(f"{s:.0%}" for s in consensus)],
        ],
    )


def _in_ndlib(model: Any, opinion: np.ndarray, iterations: int, **settings: float) -> np.ndarray:
    from ndlib.models import ModelConfig

    configuration = ModelConfig.Configuration()
    for key, value in settings.items():
        configuration.add_model_parameter(key, value)
    if not settings:
        for agent in range(len(opinion)):
            configuration.add_node_configuration("stubbornness", agent, 0.0)
    model.set_initial_status(configuration)
    model.status, model.initial_status = dict(enumerate(opinion)), dict(enumerate(opinion))
    model.sts = opinion.copy()
    # Its first iteration only reports the start.
    for _ in range(iterations + 1):
        model.iteration(node_status=False)
    return np.array([model.status[agent] for agent in range(len(opinion))])


def _warm_sweep(
    network: dict[str, Any], world: dict[str, Any], seeds: int
) -> tuple[float, pd.DataFrame]:
    spec = {"seeds": seeds, "horizon": _ROUNDS, "network": network, "agents": _FULLY_OPEN}
    spec |= {"world": world, "policy": _NO_CONTROL}
    (timing,) = race({"ours": lambda: jo.sweep(spec)}, 3).values()
    return timing.median, timing.result.to_pandas()


def _against_ndlib() -> str:
    from ndlib.models.opinions import AlgorithmicBiasModel, FJModel, HKModel

    random.seed(0)
    np.random.seed(0)

    def theirs(name: str, run: Callable[[nx.Graph, np.ndarray], np.ndarray], seeds: int) -> Any:
        network = jo.load_network(name)
        graph = nx.from_scipy_sparse_array(network.adjacency)
        starts = [jo.Society.draw(network, seed, **_FULLY_OPEN).opinion for seed in range(seeds)]
        seconds, finals = timed(lambda: [run(graph, start) for start in starts])
        return seconds, np.array(finals)

    slow, finals = theirs("ring:n=2000,k=10", lambda g, x: _in_ndlib(FJModel(g), x, _ROUNDS), _RUNS)
    fast, rows = _warm_sweep({"generator": "ring", "n": 2000, "k": 10}, {"name": "stepwise"}, _RUNS)
    apart = np.abs(np.linalg.norm(finals - 1, axis=1) - rows["final_error_l2"]).max()
    np.testing.assert_array_less(apart, 1e-9)
    lines = [["DeGroot, ring of 2,000", f"The final errors differ by {apart:.0e}", "", slow, fast]]

    def mean_clusters(counts: Any) -> str:
        return f"{np.mean(counts):.2f} ± {np.std(counts, ddof=1) / len(counts) ** 0.5:.2f} clusters"

    complete = {"generator": "complete", "n": _SIZE}
    for bound in (0.1, 0.2, 0.3):
        models = {
            "Deffuant": (
                lambda g, x, e=bound: _in_ndlib(
                    AlgorithmicBiasModel(g), x, _ROUNDS * 3, epsilon=e, gamma=0
                ),
                complete,
                {"name": "deffuant", "confidence": bound, "meetings": 12},
            ),
            "Hegselmann-Krause": (
                lambda g, x, e=bound: _in_ndlib(HKModel(g), x, _ROUNDS * _SIZE // 3, epsilon=e),
                complete | {"self_loops": True},
                {"name": "bounded-confidence", "confidence": bound},
            ),
        }
        for label, (run, network, world) in models.items():
            slow, finals = theirs(f"complete:n={_SIZE}", run, _RUNS)
            fast, rows = _warm_sweep(network, world, _RUNS)
            counts = 1 + (np.diff(np.sort(finals), axis=1) > CLUSTER_GAP).sum(axis=1)
            results = map(mean_clusters, (counts, rows["clusters"]))
            lines.append([f"{label}, confidence {bound}", *results, slow, fast])
    header = ["Model", "NDlib", "jaxopinion", "NDlib, s", "jaxopinion, s", "Ratio"]
    return table(header, [[*line, f"{line[-2] / line[-1]:.0f}"] for line in sorted(lines)])


def _speed() -> str:
    worlds: dict[str, Any] = {"None named": None} | {
        f"`{name}`": {"name": name} for name in PARTS["world"]
    }
    worlds["`settled`, with every fault"] = {
        "fatigue": 0.3,
        "fade": 0.1,
        "shock": 0.01,
        "levels": 7,
    } | {"response_rate": 0.7, "hidden_ties": 0.3, "hidden_openness": True}
    columns = []
    for size, seeds in ((34, 1000), (10_000, 2)):
        spec = {"seeds": seeds, "noise": 0.03, "budget_per_agent": [0.5, 1, 1.5, 2]}
        spec["network"] = {"generator": "watts-strogatz", "n": size, "k": 6, "p": 0.3}
        spec["policy"] = {"controller": "targeted", "estimator": "least-squares"}
        sweeps = {
            name: lambda s=spec | {"world": world}: jo.sweep(s) for name, world in worlds.items()
        }
        columns.append([timing.median for timing in race(sweeps, 3).values()])
    header = ["World", "34 agents, 4,000 runs, s", "10,000 agents, 8 runs, s"]
    return table(header, list(zip(worlds, *columns)))


def report() -> tuple[str, dict[str, bytes]]:
    files: dict[str, bytes] = {}
    page = f"""
# Other worlds

How the policies fare in them is on [another page](realistic.md).

## Clusters against confidence

The sweep `hegselmann-krause`: 625 agents with uniform opinions, 50 seeds, 60 rounds, no control.

{_hegselmann_krause(files)}

![Clusters against confidence](hegselmann-krause-clusters.png)

## Against NDlib {version("ndlib")}

{_RUNS} runs from the same opinions, with openness 1 and no control. Ours is a whole sweep of {_ROUNDS} rounds on all
cores, once compiled; compiling adds about a second. NDlib uses one core. Its DeGroot is `FJModel` with no
stubbornness, the same equation as ours. The other two are on a complete graph of {_SIZE}, and can agree only
in distribution, shown as the mean and its standard error:

- Its Deffuant (`AlgorithmicBiasModel` with no bias) has one pair meet at a time, and ours many. Both get
  about {_ROUNDS * 6} meetings an agent.
- Its `HKModel` moves one agent an iteration, and leaves out that agent's own opinion; ours moves all at
  once. It gets {_ROUNDS // 3} moves an agent. It also works out {_SIZE} moves for each that it makes, which swells the ratio.

{_against_ndlib()}

## The time that each world takes

`targeted` + `least-squares` on Watts-Strogatz graphs, 50 rounds, noise 0.03: whole sweeps, once compiled.

{_speed()}
"""
    return page, files
