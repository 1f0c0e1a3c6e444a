"""Dask's overhead against the local engine, on the same cores."""

import os
import tempfile
from pathlib import Path

from distributed import LocalCluster

from benchmarks.commands import GRID
from benchmarks.measuring import COMMAND, run_command, spread, table

SEEDS, TURNS = 110_000, 2


def _turn(cores: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "spec.toml")
        spec.write_text(GRID.format(seeds=SEEDS))
        words = [*COMMAND, "sweep", spec, "--no-report", "--no-cache", "--out"]
        local = run_command([*words, Path(folder, "local")]).seconds
        with LocalCluster(
            n_workers=cores, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster:
            dask = run_command(
                [*words, Path(folder, "dask"), "--scheduler", cluster.scheduler_address]
            ).seconds
        # A chunk's name ends in the checksum of its rows.
        if sorted(os.listdir(Path(folder, "local/runs"))) != sorted(
            os.listdir(Path(folder, "dask/runs"))
        ):
            raise AssertionError("The cluster's rows differ from the local ones.")
    return local, dask


def report() -> tuple[str, dict[str, bytes]]:
    cores = os.cpu_count() or 1
    local, dask = zip(*(_turn(cores) for _ in range(TURNS)))
    page = f"""
# Dask's overhead

The whole command for {64 * SEEDS:,} runs of 100 rounds, {TURNS} turns each way. The rows are equal byte for byte.
Client, scheduler and {cores} one-thread workers share the cores that the local engine has to itself.

{table(["Engine", "Seconds"], [["local", spread(local)], ["Dask on loopback", spread(dask)]])}

Overhead: **{sum(dask) / sum(local) - 1:.0%}**.
"""
    return page, {}
