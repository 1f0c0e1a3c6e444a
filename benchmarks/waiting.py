"""How long a user waits for an ordinary sweep, with an empty cache and after it."""

import json
import re
import statistics
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import first_steps
from benchmarks.measuring import COMMAND, ONE_OPERATION, run_command, spread, table
from jaxopinion.sweeps.storage.results import Results
from jaxopinion.sweeps.watching import PHASES

REPEATS, OTHER_REPEATS = 3, 2
_LEARNER = '[[policy]]\ncontroller = "targeted"\nestimator = "least-squares"\n'
_KARATE = '[[network]]\nname = "karate"\n'
_TEN = "horizon = [4, 6, 8, 10, 15, 20, 25, 30, 40, 50]\nnoise = 0.03\n"
_SMALL_WORLD = '[[network]]\ngenerator = "watts-strogatz"\nn = {}\nk = 6\np = 0.3\n'
_MIXED = f"""budget_per_agent = 1.5
{_KARATE}{_SMALL_WORLD.format(34)}
[[policy]]
controller = "targeted"
estimator = ["known", "least-squares"]
[[policy]]
controller = "schedule"
estimator = "gradient"
[[policy]]
controller = "uniform"
estimator = "prior"
"""
_OWN = """
import dataclasses, jaxopinion as jo

@dataclasses.dataclass(frozen=True)
class Even(jo.Controller):
    def step(self, state, view):
        return state, view.cap * view.budget_left / view.rounds_left / view.cap.sum()
"""
_REALISTIC = """seeds = 4
horizon = [6, 12]
noise = 0.05
budget_per_agent = 1.5
network = { name = "karate" }
world = [
    { name = ["settled", "stepwise", "bounded-confidence"] },
    { label = "fade", fade = 0.1 },
    { label = "fatigue", fatigue = 0.3 },
    { label = "hidden", hidden_ties = 0.3, hidden_openness = true },
]
policy = [
    { controller = "robust" },
    { controller = "targeted", estimator = "least-squares" },
    { controller = "uniform", estimator = "prior" },
]
"""
_WHOLE_UNITS = """seeds = 100
horizon = [4, 8]
noise = 0.05
outcome = ["mean", "share"]
threshold = 0.5
whole_units = true
network = { generator = "barabasi-albert", n = 16, m = 2 }
world = [{ name = "settled" }, { name = "stepwise", fade = 0.1 }]
policy = [
    { controller = ["trained", "random", "degree", "nomination", "neediest"] },
    { controller = "targeted", estimator = "least-squares" },
]
"""


class Case(NamedTuple):
    name: str
    spec: str
    # What runs next on the same cache: this spec, or else the same one.
    edited: str = ""
    report: bool = False


CASES = [
    Case("Ten horizons", f"seeds = 200\n{_TEN}{_KARATE}{_LEARNER}"),
    Case(
        "The mixed grid",
        f"seeds = 300\nhorizon = [10, 50]\nnoise = [0, 0.01, 0.03, 0.1]\n{_MIXED}",
        f"seeds = 400\nhorizon = [8, 20, 45]\nnoise = [0, 0.02, 0.05]\n{_MIXED}",
    ),
    Case("`cost-of-learning` with its report", "cost-of-learning", report=True),
]
OTHER_CASES = [
    Case(
        "The realistic sweep: `robust`, `targeted` and `uniform` in the six worlds of `stress`; karate, horizons 6 and 12, noise 0.05, 4 seeds",
        _REALISTIC,
        _REALISTIC.replace("[6, 12]", "[5, 10]").replace("0.05", "0.08"),
    ),
    Case(
        "100,000 runs of `trained`; karate, 10 rounds, noise 0.03, `stepwise` with fatigue",
        f'seeds = 100000\nhorizon = 10\nnoise = 0.03\n{_KARATE}[[policy]]\ncontroller = "trained"\n'
        '[world]\nname = "stepwise"\nfatigue = 0.3\n',
    ),
    Case(
        "Whole units: `trained`, `targeted` and four simple rules; two outcomes, two worlds, two horizons; 16 agents, 100 seeds",
        _WHOLE_UNITS,
        _WHOLE_UNITS.replace("[4, 8]", "[5, 10]").replace("0.05", "0.08"),
    ),
    Case(
        "The mixed grid, then edited to four times the work",
        CASES[1].spec,
        f"seeds = 500\nhorizon = [15, 60]\nnoise = [0, 0.005, 0.02, 0.05, 0.2]\n{_MIXED}",
    ),
    Case(
        "Ten horizons, then edited to no noise",
        CASES[0].spec,
        CASES[0].spec.replace("noise = 0.03", "noise = 0"),
    ),
    Case(
        "Ten horizons on 15 agents, with curves",
        f'seeds = 200\nrecord = "curves"\n{_TEN}[network]\nname = "florentine"\n{_LEARNER}',
    ),
    Case("Ten horizons on 150 agents", f"seeds = 50\n{_TEN}{_SMALL_WORLD.format(150)}{_LEARNER}"),
    Case(
        "Ten horizons on 3,000 agents, sparse",
        f"seeds = 2\n{_TEN}{_SMALL_WORLD.format(3000)}{_LEARNER}",
    ),
    Case(
        "Ten horizons, a user's own class",
        f'seeds = 200\n{_TEN}{_KARATE}[[policy]]\ncontroller = "own:Even"\n',
    ),
    Case(
        "Ten horizons, `optimal`", f'seeds = 2\n{_TEN}{_KARATE}[[policy]]\ncontroller = "optimal"\n'
    ),
]


def _start() -> float:
    return run_command([sys.executable, "-c", ONE_OPERATION]).seconds


def _saved(folder: Path, spec: str) -> str:
    """What the command takes: a shipped sweep's name, or a file with the spec."""
    if "=" not in spec:
        return spec
    (folder / "spec.toml").write_text(spec)
    (folder / "own.py").write_text(_OWN)
    return str(folder / "spec.toml")


def _sweep(
    folder: Path, spec: str, report: bool = False, **environment: str
) -> tuple[dict[str, float], Path]:
    """The seconds in all and in each phase, and the results folder. The cache is in `folder`."""
    spec, out = _saved(folder, spec), Path(tempfile.mkdtemp(dir=folder))
    flags = ["--out", out, "--timings", *([] if report else ["--no-report"])]
    environment["JAXOPINION_CACHE"] = str(folder / "cache")
    done = run_command([*COMMAND, "sweep", spec, *flags], **environment)
    line = done.output.rpartition("summed over threads")[2]
    phases = {name: float(seconds) for name, seconds in re.findall(r"(\w+) (\d+\.\d+)", line)}
    return phases | {"whole": done.seconds}, out


def cold_then_warm(case: Case, folder: Path, **environment: str) -> list[dict[str, float]]:
    specs = (case.spec, case.edited or case.spec)
    return [_sweep(folder, spec, case.report, **environment)[0] for spec in specs]


def _cases(cases: list[Case], repeats: int, scratch: str, starts: list[float]) -> str:
    rows = []
    for case in cases:
        turns, beside = [], []
        for _ in range(repeats):
            turns.append(cold_then_warm(case, Path(tempfile.mkdtemp(dir=scratch))))
            beside.append(_start())
        starts += beside
        labels = (case.name, "then edited" if case.edited else "then repeated")
        for label, times in zip(labels, zip(*turns)):
            whole = [time["whole"] for time in times]
            ratio = f"**{statistics.median(whole) / statistics.median(beside):.1f}**"
            phases = (f"{statistics.median(t[phase] for t in times):.2f}" for phase in PHASES)
            rows.append([label, ratio, spread(whole), *phases])
        print(f"waiting: {case.name}", file=sys.stderr, flush=True)
    return table(["Sweep", "Starts", "Seconds", *PHASES], rows)


def _against_numba(scratch: str) -> str:
    seeds, rounds, budget, a, b = 1000, 50, 50.0, [0.05, 0.1, 0.2, 0.4], [0.8, 0.95]
    spec = f"seeds = {seeds}\nhorizon = {rounds}\nbudget = {budget}\n{_SMALL_WORLD.format(32)}"
    spec += f'[[policy]]\ncontroller = "schedule"\nestimator = "gradient"\na = {a}\nb = {b}\n'
    kernels = {
        "Numba, BLAS over settings": "numba_blas",
        "Numba, one run at a time": "numba_single",
    }
    seconds = defaultdict(list)
    for _ in range(OTHER_REPEATS):
        folder = Path(tempfile.mkdtemp(dir=scratch))
        for filled in (False, True):
            ours, out = _sweep(folder, spec)
            seconds["jaxopinion", filled].append(ours["whole"])
            expected = Results(out).to_pandas()["final_error"].mean()
            for name, kernel in kernels.items():
                given = json.dumps([kernel, seeds, rounds, budget, a, b, str(folder / "numba")])
                done = run_command([sys.executable, "-m", "benchmarks.first_answer_peer", given])
                np.testing.assert_allclose(float(done.output.split()[-1]), expected, atol=1e-9)
                seconds[name, filled].append(done.seconds)
    rows = [
        [name, spread(seconds[name, False]), spread(seconds[name, True])]
        for name in ("jaxopinion", *kernels)
    ]
    return table(["", "Empty cache, s", "Filled cache, s"], rows)


def report() -> tuple[str, dict[str, bytes]]:
    starts: list[float] = []
    with tempfile.TemporaryDirectory() as scratch:
        main = _cases(CASES, REPEATS, scratch, starts)
        others = _cases(OTHER_CASES, OTHER_REPEATS, scratch, starts)
        numba = _against_numba(scratch)
    page = f"""
# Waiting for an ordinary sweep

Each time is a whole `jaxopinion sweep --timings`, first with an empty cache and then with what that
left. A start is the time to import JAX and run one operation, taken in turns with the sweeps:
{spread(starts)} s. Times are medians of {REPEATS} turns, with their range.

Phases are summed over threads, so they can add up to more than the whole. `load` reads programs from
the cache, and `report` is the wait for it after the last run.

{main}

| Sweep | |
|---|---|
| Ten horizons | Karate club, `targeted` + `least-squares`, noise 0.03, horizons from 4 to 50, 200 seeds |
| The mixed grid | Karate club and Watts-Strogatz with 34 agents, horizons 10 and 50, four noises from 0, 300 seeds. `targeted` with `known` and `least-squares`, `schedule` + `gradient`, `uniform` + `prior` |
| Its edit | Horizons 8, 20 and 45, three noises from 0, 400 seeds |

## Other sweeps

{OTHER_REPEATS} turns each, with no report.

{others}

## Advice and training

{first_steps.page()}

## Against Numba

The whole time to a first answer: `schedule` + `gradient` on 1,000 Watts-Strogatz graphs of 32 agents,
8 settings, 50 rounds. A peer is a program that imports no JAX. It draws the graphs, compiles its kernel
from [the dense page](dense.md), and prints a mean, which agrees with ours to 1e-9; it writes no rows.
Numba can keep programs on disk as we do, and does so here.

{numba}
"""
    return page, {}
