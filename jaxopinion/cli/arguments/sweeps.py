"""The flags of sweep, report and paper."""

from typing import Any


def add(command: Any) -> None:
    sweep = command(
        "sweep",
        "run a grid of settings over many seeds",
        "the results folder (default out/NAME); an unfinished one is resumed",
        json=False,
    )
    sweep.add_argument(
        "spec", metavar="SPEC", help="a TOML file, or a shipped sweep such as cost-of-learning"
    )
    sweep.add_argument(
        "--shard", default="1/1", metavar="I/N", help="compute the I-th of N shares, I from 1"
    )
    sweep.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers"
    )
    sweep.add_argument("--no-report", action="store_true", help="write the rows only")
    sweep.add_argument("--timings", action="store_true", help="say where the time went")
    sweep.add_argument(
        "--threads", type=int, metavar="N", help="host threads (default: one per core)"
    )

    report = command(
        "report", "write the summary, figures and page of a results folder", "", json=False
    )
    report.add_argument("folder", metavar="DIR", help="a folder written by sweep, finished or not")

    paper = command(
        "paper",
        "redraw the paper's five figures",
        "the folder (default results/paper, or out/paper-quick)",
        json=False,
    )
    paper.add_argument("--quick", action="store_true", help="use 8 seeds instead of 200")
