"""The time that `robust` and `kalman` take, beside the default policy."""

import tempfile
from pathlib import Path
from typing import Any

import jax

import jaxopinion as jo
from benchmarks.measuring import COMMAND, race, run_command, table
from benchmarks.one_run import POLICIES, runs_on

CASES = [
    ("karate", 50),
    ("barabasi-albert:n=1000,m=3", 10),
    ("barabasi-albert:n=10000,m=3", 10),
    ("barabasi-albert:n=100000,m=3", 10),
    ("barabasi-albert:n=100000,m=3", 50),
]


def _row(name: str, horizon: int) -> list[Any]:
    society = jo.Society.draw(jo.load_network(name))
    runs = runs_on(society, horizon)
    default, *_, ours = timings = race(runs, 3 if society.size * horizon <= 10**6 else 1).values()
    ratios = (ours.median / default.median, ours.result / default.result)
    return [f"{society.size:,}", horizon, *(timing.median for timing in timings), *ratios]


def _on_one_core() -> str:
    """Whole commands. The second sweep's further runs give the time of one."""
    with tempfile.TemporaryDirectory() as folder:

        def sweep(seeds: int, out: str) -> float:
            spec = Path(folder, "robust.toml")
            spec.write_text(
                f"seeds = {seeds}\nnoise = 0.03\nbudget_per_agent = 1.5\n"
                '[network]\nname = "karate"\n[[policy]]\ncontroller = "robust"\n'
            )
            words = ["taskset", "-c", "0", *COMMAND, "sweep", spec, "--no-report", "--out"]
            return run_command(
                [*words, Path(folder, out)], JAXOPINION_CACHE=f"{folder}/cache"
            ).seconds

        cold, few, many = sweep(32, "a"), sweep(32, "b"), sweep(232, "c")
    return (
        f"On one core, a sweep of 32 runs of `robust` on the karate club, 50 rounds each, takes {cold:.1f} s with an empty cache and"
        f" {few:.1f} s with a filled one. Each further run adds {(many - few) / 200:.2f} s."
    )


def report() -> tuple[str, dict[str, bytes]]:
    with jax.enable_x64(True):
        rows = [_row(*case) for case in CASES]
    header = ["Agents", "Rounds", *(f"{label}, s" for label in POLICIES)]
    page = f"""
# The time of `robust` and `kalman`

One run of `jo.simulate` in float64, once compiled; the median of three turns, but one in the last row. Noise 0.03 and 1.5 units
an agent, on the karate club and on Barabási-Albert graphs with m = 3. The last two columns are `robust` +
`kalman` over the default policy, on this one seed.

{table([*header, "Time ratio", "Error ratio"], rows)}

{_on_one_core()}
"""
    return page, {}
