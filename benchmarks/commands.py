"""Whole commands, each in a process of its own: time and peak memory."""

import json
import os
import re
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from benchmarks.measuring import COMMAND, ONE_OPERATION, Finished, run_command, spread, table
from jaxopinion.io.networks.generators import parse_generator

GRID = """
seeds = {seeds}
horizon = 100
budget = 160
[network]
generator = "watts-strogatz"
n = 32
k = 6
p = 0.3
[[policy]]
controller = "schedule"
estimator = "gradient"
a = {{ linspace = [0.05, 0.4, 8] }}
b = {{ linspace = [0.8, 0.99, 8] }}
"""
WIDE = """
[network]
generator = "barabasi-albert"
n = 100000
m = 5
[[policy]]
controller = "schedule"
b = { linspace = [0.8, 0.99, 16] }
"""


class _Scratch:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def run(self, *words: object, cache: str = "") -> Finished:
        return run_command([*COMMAND, *words], JAXOPINION_CACHE=cache or str(self.folder / "cache"))

    def sweep(self, spec: str, *flags: str, cache: str = "") -> Finished:
        if "=" in spec:
            (self.folder / "spec.toml").write_text(spec)
            spec = str(self.folder / "spec.toml")
        return self.run(
            "sweep", spec, "--out", tempfile.mkdtemp(dir=self.folder), *flags, cache=cache
        )


def _starting(scratch: _Scratch) -> str:
    first = scratch.run("run", "karate")
    turns = [
        (
            scratch.run("--help").seconds,
            run_command([sys.executable, "-c", ONE_OPERATION]).seconds,
            scratch.run("run", "karate").seconds,
        )
        for _ in range(7)
    ]
    helping, bare, second = zip(*turns)
    quick, full = (
        scratch.run("paper", "--out", scratch.folder / f"paper{len(flags)}", *flags, cache="off")
        for flags in (["--quick"], [])
    )
    ratio = statistics.median(second) / statistics.median(bare)
    rows = [
        ["`jaxopinion --help`", spread(helping), ""],
        ["Importing JAX and running one operation", spread(bare), ""],
        ["`jaxopinion run karate`, first call", first.seconds, first.peak_gib],
        [f"`jaxopinion run karate`, later calls: {ratio:.2f} times the import", spread(second), ""],
        ["`jaxopinion paper --quick`, no cache", quick.seconds, quick.peak_gib],
        ["`jaxopinion paper`, no cache", full.seconds, full.peak_gib],
    ]
    return table(["Command", "Seconds", "Peak GiB"], rows)


def _many_runs(scratch: _Scratch) -> str:
    rows = []
    for label, seeds, flags in (
        ("first call", 15_625, ()),
        ("compiled program cached", 15_625, ()),
        ("cached, `--no-report`", 15_625, ("--no-report",)),
        ("cached", 1_563, ()),
    ):
        done = scratch.sweep(GRID.format(seeds=seeds), *flags)
        kernel = float(re.findall(r"([\d.]+) s of it in the kernel", done.output)[0])
        rows.append(
            [
                f"{64 * seeds:,}, {label}",
                done.seconds,
                kernel,
                f"{1 - kernel / done.seconds:.0%}",
                done.peak_gib,
            ]
        )
    folder = scratch.folder / "ten-million"
    (scratch.folder / "short.toml").write_text(
        GRID.format(seeds=156_250)
        .replace("horizon = 100", "horizon = 1")
        .replace("n = 32", "n = 8")
    )
    scratch.run("sweep", scratch.folder / "short.toml", "--out", folder, "--no-report")
    report = scratch.run("report", folder)
    return (
        table(["Runs", "Seconds", "In the kernel", "Outside it", "Peak GiB"], rows)
        + f"\n\n`jaxopinion report` on ten million rows takes {report.seconds:.0f} s and {report.peak_gib:.2f} GiB."
    )


def _large_graphs(scratch: _Scratch) -> str:
    files = {}
    for size in (100_000, 1_000_000):
        _, one, other = parse_generator(f"barabasi-albert:n={size},m=5").edges(np.array([0]))
        path = files[f"{size:,} agents, from a file"] = scratch.folder / f"{size}.tsv"
        csv.write_csv(
            pa.table({"a": one, "b": other}),
            path,
            csv.WriteOptions(include_header=False, delimiter="\t"),
        )
    enron = Path(os.environ.get("JAXOPINION_TEST_NETWORKS", ""), "Email-Enron.txt.gz")
    if enron.exists():
        files["Enron email, 36,692 agents"] = enron
    rows = []
    for label, path in files.items():
        edges = json.loads(scratch.run("info", path, "--json").output)["edges"]
        first, again = (scratch.run("run", path, "--json") for _ in range(2))
        answer = json.loads(again.output)
        errors = f"{answer['final_error']:.3g}; 2-norm {answer['final_error_l2']:.3g}"
        rows.append(
            [
                label,
                f"{edges:,}",
                first.seconds,
                again.seconds,
                1e6 * again.seconds / edges,
                max(first.peak_gib, again.peak_gib),
                errors,
            ]
        )
    wide = scratch.sweep(WIDE, "--no-report")
    header = [
        "Network",
        "Edges",
        "First call, s",
        "Second call, s",
        "Microseconds an edge",
        "Peak GiB",
        "Final error",
    ]
    return f"{table(header, rows)}\n\nA sweep of 16 settings on 100,000 agents peaks at {wide.peak_gib:.2f} GiB."


def report() -> tuple[str, dict[str, bytes]]:
    with tempfile.TemporaryDirectory() as folder:
        scratch = _Scratch(Path(folder))
        page = f"""
# Whole commands

## Starting up, and the paper

{_starting(scratch)}

## Many runs

`jaxopinion sweep` with `schedule` + `gradient`, n = 32, 64 settings a graph, 100 rounds. Time in the
kernel is the mean over the threads. All else is outside it: imports, compiling, drawing, writing
and the report. Peak memory is that of the largest process; the report has one of its own.

{_many_runs(scratch)}

## Large graphs

`jaxopinion run FILE` with the defaults: `targeted` + `least-squares`, 50 rounds, one unit an agent.
The generated graphs are Barabasi-Albert. The Enron row needs SNAP's Email-Enron.txt.gz in the folder
that `JAXOPINION_TEST_NETWORKS` names.

{_large_graphs(scratch)}
"""
    return page, {}
