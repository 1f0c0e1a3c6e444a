"""The same sweeps on JAX's default device, such as a GPU, and on the CPU: their rows and times."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import GRID, WIDE
from benchmarks.measuring import COMMAND, run_command, table, tell
from jaxopinion.sweeps.storage.results import Results
from jaxopinion.terms import PARTS

_LISTENING = """seeds = 20000
horizon = 100
network = { generator = "watts-strogatz", n = 300, k = 6, p = 0.1 }
world = { name = "bounded-confidence" }
policy = { controller = "uniform", estimator = "prior" }
"""
_SWEEPS = {
    "256,000 runs on 32 agents": GRID.format(seeds=4000),
    "The same in float32": 'precision = "float32"' + GRID.format(seeds=4000),
    "16 runs on 100,000 agents": WIDE,
    "20,000 runs of `bounded-confidence` on 300 agents": _LISTENING,
}
_SMALL = """seeds = 8
horizon = 6
noise = 0.03
network = [
    { generator = "barabasi-albert", n = 40, m = 2, mixing = "dense", label = "dense" },
    { generator = "barabasi-albert", n = 40, m = 2, mixing = "sparse", label = "sparse" },
]
"""
_LEARNING = {"controller": "targeted", "estimator": "least-squares"}
# Searches and float32 networks amplify rounding, so the largest difference is shown too.
_AGREES = 1e-6
_ASK = "import jax; print(jax.devices()[0].device_kind)"


def _played(spec: str, times: int, **environment: str) -> tuple[list[float], pd.DataFrame]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "spec.toml")
        path.write_text(spec)
        words = [*COMMAND, "sweep", path, "--no-report", "--out"]
        environment["JAXOPINION_CACHE"] = f"{folder}/cache"
        outs = [Path(folder, str(turn)) for turn in range(times)]
        seconds = [run_command([*words, out], **environment).seconds for out in outs]
        return seconds, Results(outs[0]).to_pandas().sort_values(["seed", "setting"])


def compared(role: str, names: tuple[str, ...], **environment: str) -> list[list[object]]:
    """For each of these parts: its runs, how many end as on the CPU, and the largest difference."""
    tell(f"the rows of each {role}")
    policy = "".join(
        f"{key} = {value!r}\n"
        for key, value in (_LEARNING | {role: list(names)}).items()
        if key != "world"
    )
    spec = f"{_SMALL}[policy]\n{policy}" + (f"[world]\nname = {list(names)}\n" * (role == "world"))
    ours, cpu = _played(spec, 1, **environment)[1], _played(spec, 1, JAX_PLATFORMS="cpu")[1]
    apart = np.abs(ours["final_error"].to_numpy() - cpu["final_error"].to_numpy())
    each = {name: apart[(ours[role] == name).to_numpy()] for name in names}
    return [
        [f"`{name}`", role, len(own), (own <= _AGREES).sum(), f"{own.max():.0e}"]
        for name, own in each.items()
    ]


def report() -> tuple[str, dict[str, bytes]]:
    # This process must leave the device's memory to the commands.
    device = subprocess.check_output([sys.executable, "-c", _ASK], text=True).strip()
    rows = [
        row for role in ("world", "controller", "estimator") for row in compared(role, PARTS[role])
    ]
    times = []
    for name, spec in _SWEEPS.items():
        tell(name)
        default, cpu = _played(spec, 2)[0], _played(spec, 2, JAX_PLATFORMS="cpu")[0]
        times.append([name, *default, *cpu, cpu[1] / default[1]])
    header = [f"{where}, {cache}, s" for where in (device, "CPU") for cache in ("first", "again")]
    page = f"""
# On {device}

## The same rows as on the CPU

Each world, controller and estimator plays 6 rounds on a dense and a sparse graph of 40 agents, in float64. Its partners
are `targeted` and `least-squares`. A run agrees if its final error is within {_AGREES:.0e} of the CPU's.

{table(["Name", "Part", "Runs", "Agree", "Largest difference"], rows)}

## Speed

Whole commands, first with an empty cache and then again.

{table(["Sweep", *header, "Speed-up"], times)}
"""
    return page, {}
