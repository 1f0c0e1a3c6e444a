"""float32 against float64."""

import numpy as np

import jaxopinion as jo
from benchmarks.measuring import table

SMALL = {"generator": "watts-strogatz", "n": 32, "k": 6, "p": 0.3}
LARGE = {"generator": "barabasi-albert", "n": 10_000, "m": 5}
CASES = [
    ("schedule", "gradient", SMALL, 1000),
    ("two-phase", "gradient", SMALL, 1000),
    ("nrs-ofo", "known", SMALL, 1000),
    ("targeted", "least-squares", SMALL, 1000),
    ("schedule", "known", LARGE, 4),
    ("targeted", "least-squares", LARGE, 4),
]


def report() -> tuple[str, dict[str, bytes]]:
    rows = []
    for controller, estimator, network, seeds in CASES:
        policy = {"controller": controller, "estimator": estimator}
        spec = {
            "seeds": seeds,
            "budget_per_agent": [0.5, 1.5, 5.0],
            "network": network,
            "policy": policy,
        }
        exact, rough = (
            jo.sweep(spec | {"precision": p}).to_pandas()["final_error"]
            for p in ("float64", "float32")
        )
        relative = np.abs(rough / exact - 1).to_numpy()
        rows.append(
            [
                f"`{controller}` + `{estimator}`",
                f"{network['n']:,}",
                f"{len(exact):,}",
                *(f"{v:.1e}" for v in np.percentile(relative, [50, 99, 100])),
            ]
        )
    page = f"""
# float32 against float64

Relative difference of the final error on the same instances: 50 rounds, and 0.5, 1.5 and 5 units of
budget an agent. A controller that ranks agents or switches phase could take another path at a near
tie, and then differ by more.

{table(["Policy", "Agents", "Runs", "Median", "99th percentile", "Largest"], rows)}
"""
    return page, {}
