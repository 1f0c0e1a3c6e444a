"""Dask's overhead against the local engine, on the same cores."""

import os
import tempfile
from pathlib import Path

from distributed import LocalCluster

from benchmarks.commands import GRID
from benchmarks.measuring import COMMAND, run_command, table

SEEDS = 90_000


def report() -> tuple[str, dict[str, bytes]]:
    cores = os.cpu_count() or 1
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
    page = f"""
# Dask's overhead

The whole command for {64 * SEEDS:,} runs of 100 rounds, once each way. The rows are equal byte for byte.
Client, scheduler and {cores} one-thread workers share the cores that the local engine has to itself.

{table(["Engine", "Seconds"], [["local", local], ["Dask on loopback", dask]])}

Overhead: **{dask / local - 1:.0%}**.
"""
    return page, {}
