"""The three shipped studies, and the threshold model against NDlib."""

from importlib.metadata import version

import networkx as nx
import numpy as np
import pandas as pd

import jaxopinion as jo
from benchmarks.measuring import race, table, timed
from benchmarks.shipped import run_shipped

_RUNS, _ROUNDS, _THRESHOLD = 100, 20, 0.31


def _means(rows: pd.DataFrame, measure: str, conditions: list[str]) -> pd.DataFrame:
    keys = [*conditions, "budget_per_agent"]
    return rows.pivot_table(measure, keys, "policy", sort=False).sort_index()


def _shown(means: pd.DataFrame) -> str:
    flat = means.reset_index()
    return table([str(name).replace("_", " ") for name in flat], flat.to_numpy().tolist())


def _break_even(means: pd.DataFrame) -> str:
    """The budget at which the mean error falls to a half, between the two budgets beside it."""

    def budget(errors: pd.Series) -> str:
        budgets = errors.index.get_level_values("budget_per_agent")
        if not errors.iloc[0] > 0.5 > errors.iloc[-1]:
            return f"over {budgets[-1]:g}" if errors.iloc[-1] > 0.5 else f"under {budgets[0]:g}"
        return f"{np.interp(-0.5, -errors, budgets):.2f}"

    return _shown(means.groupby(["zealot_share", "rival_budget_per_agent"]).agg(budget))


def _against_ndlib() -> str:
    from ndlib.models import ModelConfig
    from ndlib.models.epidemics import ThresholdModel

    network, first = jo.load_network("watts-strogatz:n=1000,k=6,p=0.1"), {"share": 0.04}
    graph = nx.from_scipy_sparse_array(network.adjacency)
    starts = [jo.Society.draw(network, seed, adopted=first).adopted for seed in range(_RUNS)]

    def theirs(start: np.ndarray) -> float:
        model, configuration = ThresholdModel(graph), ModelConfig.Configuration()
        configuration.add_model_initial_configuration("Infected", np.flatnonzero(start).tolist())
        for agent in graph:
            configuration.add_node_configuration("threshold", agent, _THRESHOLD)
        model.set_initial_status(configuration)
        # Its first iteration only reports the start.
        model.iteration_bunch(_ROUNDS + 1, node_status=False)
        return float(np.mean(list(model.status.values())))

    slow, shares = timed(lambda: list(map(theirs, starts)))
    world = jo.Stepwise(adoption=jo.Adoption(-1e5 * _THRESHOLD, 0, 1e5))
    spec = {"seeds": _RUNS, "horizon": _ROUNDS, "network": network, "agents": {"adopted": first}}
    spec |= {"world": world, "policy": {"controller": "none"}}
    (ours,) = race({"ours": lambda: jo.sweep(spec)}, 3).values()
    np.testing.assert_allclose(ours.result.to_pandas()["final_adopted"], shares, atol=1e-12)
    return (
        f"On a small world of 1,000 agents, 4% start as adopters, and all have the threshold {_THRESHOLD}. In each of {_RUNS} runs of {_ROUNDS} rounds,\n"
        f"the same share adopts here as in NDlib's `ThresholdModel`: from {min(shares):.0%} to {max(shares):.0%}. NDlib takes {slow:.2g} s on one core, and our sweep\n"
        f"{ours.median:.2g} s once compiled, though it also plays the opinions. NDlib has no model that rewires. For Numba, see [the speed page](../speed/talk.md)."
    )


def report() -> tuple[str, dict[str, bytes]]:
    files: dict[str, bytes] = {}
    opposed = run_shipped("opposition", files, "final-mean-error")
    opposed = _means(opposed, "final_mean_error", ["zealot_share", "rival_budget_per_agent"])
    echo = _means(run_shipped("echo-chamber", files, "polarization"), "polarization", ["rate"])
    adopted = run_shipped("adoption", files, "final-adopted")
    page = f"""
# Bots, a rival, echo chambers and adoption

Each is a shipped sweep, whose file gives its conditions. The people are the default ones, who are easier to move than trials find.
The simple rules spend early or late as suits the study, and were not tuned further. Bands are 95% intervals of the mean over seeds.

## What budget does it take to outweigh bots or a rival?

`jaxopinion sweep opposition`. The bots are the five best connected of 100, and the rival has one unit an agent. The table gives the budget
for each agent that brings the mean opinion back to the middle.

{_break_even(opposed)}

![Mean error against cost](opposition-final-mean-error.png)

## Can steering undo an echo chamber?

`jaxopinion sweep echo-chamber`. The table gives the polarization at the end. Two camps that stay where they began have about 5.4.

{_shown(echo)}

![Polarization against cost](echo-chamber-polarization.png)

## Whom should we persuade, for the most adoption?

`jaxopinion sweep adoption`. The table gives the share who have adopted. The simple rules spend all in the first round.

{_shown(_means(adopted, "final_adopted", ["adoption_peers"]))}

![The share who adopt, against cost](adoption-final-adopted.png)

## Thresholds against NDlib {version("ndlib")}

{_against_ndlib()}
"""
    return page, files
