"""Time this checkout against a commit, in turns. Below 1, the checkout is the quicker."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import first_steps, one_run, planning, waiting
from benchmarks.measuring import COMMAND, machine, run_command, spread, table, tell

_CHECKOUT = Path(__file__).parents[1]
_CACHES = ("empty cache", "filled cache")

# Given a version's folder and an empty one, the seconds of each of its parts.
Work = Callable[[Path, Path], dict[str, float]]


def _picking(version: Path) -> dict[str, str]:
    """The working folder stays off the path, so that this alone decides which code runs."""
    return {"PYTHONPATH": str(version), "PYTHONSAFEPATH": "1"}


def _advise(size: int, version: Path, folder: Path) -> dict[str, float]:
    """After the first round of six, on a ring."""
    log, ties = folder / "log.csv", folder / "ties.txt"
    first, effort = np.random.default_rng(0).uniform(0, 0.5, (2, size))
    rows = [f"0,p{k},{first[k]:.2f},{effort[k]:.2f}" for k in range(size)]
    pushed = first + 0.6 * effort * (1 - first)
    rows += [f"1,p{k},{x:.2f}," for k, x in enumerate(0.7 * pushed + 0.3 * pushed.mean())]
    log.write_text("\n".join(["round,agent,opinion,effort", *rows, ""]))
    ties.write_text("".join(f"p{k} p{(k + 1) % size}\n" for k in range(size)))
    words = ["advise", log, "--network", ties, "--controller", "robust", "--noise", 0.03]
    words = [*COMMAND, *words, "--horizon", 6, "--budget", 2 * size]
    settings = _picking(version) | {"JAXOPINION_CACHE": str(folder / "cache")}
    return {state: run_command(words, **settings).seconds for state in _CACHES}


def _sweep(case: waiting.Case, version: Path, folder: Path) -> dict[str, float]:
    times = waiting.cold_then_warm(case, folder, **_picking(version))
    return {state: each["whole"] for state, each in zip(_CACHES, times)}


def _twice(work: Callable[..., list[float]], version: Path, folder: Path) -> dict[str, float]:
    return dict(zip(_CACHES, work(folder, **_picking(version))))


@cache
def _player(version: Path) -> Any:
    """It lives on, so that a turn compiles nothing and the two versions' turns lie close."""
    words, pipe = [sys.executable, one_run.__file__], subprocess.PIPE
    settings = os.environ | _picking(version)
    return subprocess.Popen(words, stdin=pipe, stdout=pipe, text=True, env=settings)


def _plan(network: str, horizon: int, version: Path, _: Path) -> dict[str, float]:
    print(network, horizon, file=_player(version).stdin, flush=True)
    if answer := _player(version).stdout.readline():
        return json.loads(answer)
    _player.cache_clear()
    raise RuntimeError("the run ended without an answer")


def _work() -> Iterator[tuple[str, Work]]:
    for size in (3, 12, 34):
        yield f"advise: {size} agents", partial(_advise, size)
    yield "advise: 320 agents", partial(_twice, first_steps.advise_twice)
    yield "train: processor time to the first step", partial(_twice, first_steps.train_twice)
    for case in (*waiting.CASES, *waiting.OTHER_CASES):
        yield f"waiting: {case.name.partition(':')[0]}", partial(_sweep, case)
    for network, horizon in planning.CASES:
        yield f"planning: {network}, {horizon} rounds", partial(_plan, network, horizon)


def _rows(name: str, work: Work, versions: list[Path], turns: int) -> list[list[object]]:
    def once(version: Path) -> dict[str, float]:
        tell(f"{name}: {version.name}")
        with tempfile.TemporaryDirectory() as folder:
            return work(version, Path(folder))

    times = [[once(version) for version in versions] for _ in range(turns)]
    rows: list[list[object]] = []
    for part in times[0][0]:
        then, now = np.array([[each[part] for each in turn] for turn in times]).T
        rows.append(
            [name, part, statistics.median(then), statistics.median(now), spread(now / then)]
        )
        tell(f"{name}, {part}: {rows[-1][-1]}")
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.against", description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("only", nargs="*", help="words in the names of the work to time")
    parser.add_argument("--turns", type=int, default=3)
    given, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory(prefix="commit-") as old:
        files = subprocess.check_output(["git", "archive", given.commit], cwd=_CHECKOUT)
        subprocess.run(["tar", "-xC", old], input=files, check=True)
        # Bytecode is made now, so that neither version's first turn pays for it.
        packages = [Path(each, "jaxopinion") for each in (old, _CHECKOUT)]
        subprocess.run([sys.executable, "-m", "compileall", "-q", *packages], check=True)
        for name, work in _work():
            if any(word in name for word in given.only or [""]):
                try:
                    rows += _rows(name, work, [Path(old), _CHECKOUT], given.turns)
                except RuntimeError as error:
                    rows.append([name, f"failed: {str(error).splitlines()[0]}", "", "", ""])
    print(table(["Work", "", f"{given.commit}, s", "Now, s", "Ratio"], rows))
    print(f"\nOn: {machine()}.")


if __name__ == "__main__":
    main()
