"""`optimal` against IPOPT."""

import os
from multiprocessing import get_context

import numpy as np

import jaxopinion as jo
from benchmarks import ipopt
from benchmarks.measuring import SweepPath, table, timed

NETWORKS = (
    "karate",
    "barabasi-albert:n=34,m=3",
    "watts-strogatz:n=34,k=6,p=0.3",
    "erdos-renyi:n=34,p=0.2",
)
SEEDS, BATCH, BUDGET, HORIZON = 6, 24, 51.0, 50


def report() -> tuple[str, dict[str, bytes]]:
    cores, problems = os.cpu_count() or 1, []
    for name in NETWORKS:
        for seed in range(SEEDS):
            network = jo.load_network(name, seed=seed)
            society = jo.Society.draw(network, seed)
            problems.append(
                (
                    network.adjacency.toarray(),
                    society.openness,
                    society.susceptibility,
                    society.opinion - 1,
                    BUDGET,
                    HORIZON,
                )
            )
    os.environ["OMP_NUM_THREADS"] = "1"
    with get_context("spawn").Pool(cores) as pool:
        errors, seconds = np.transpose(pool.starmap(ipopt.solve, problems))
    del os.environ["OMP_NUM_THREADS"]
    tables = [{"generator" if ":" in name else "name": name} for name in NETWORKS]
    path = SweepPath(
        {
            "seeds": BATCH,
            "budget": BUDGET,
            "horizon": HORIZON,
            "network": tables,
            "policy": {"controller": "optimal"},
        }
    )
    (first, _), (warm, results) = timed(path), timed(path)
    ours = results.matrices(["final_error_l2"], np.arange(len(NETWORKS)))["final_error_l2"][
        :, :SEEDS
    ]
    ratios = ours / errors.reshape(ours.shape)
    rows = [
        [
            name,
            *(f"{f(r):.3f}" for f in (np.min, np.mean, np.max)),
            f"{np.sum(r <= 1.02)} of {r.size}",
        ]
        for name, r in [*zip(NETWORKS, ratios), ("all", ratios)]
    ]
    each, theirs = warm / len(results), seconds.mean() / cores
    page = f"""
# `optimal` against IPOPT

Final 2-norm error of `optimal` over IPOPT's, budget {BUDGET:g}, {HORIZON} rounds, seeds 0 to {SEEDS - 1}. The optimiser's
settings were chosen on seeds from 1000. IPOPT runs through CasADi, by sparse multiple shooting from
the even plan. Both find local optima.

{table(["Network", "Least", "Mean", "Most", "Within 2% or below"], rows)}

With all cores in use, an instance takes {1000 * each:.0f} ms in a sweep of {len(results)} (after {first - warm:.0f} s of compiling), and
{theirs:.2f} s with IPOPT (building its problem not counted): **{theirs / each:.0f} times faster**.
"""
    return page, {}
