"""Small and medium graphs: the sweep against NumPy, Numba and the bare matrix products."""

import os
import statistics
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy.linalg  # noqa: F401  (Numba calls this BLAS, which must be loaded to be limited)

from benchmarks import dense_peers as peers
from benchmarks.bare_products import BARE_PRODUCTS, with_blas
from benchmarks.measuring import SweepPath, race, spread, table, tell, timed
from jaxopinion.reporting.style import draw_bands, legend_below, log_if_wide, panels, render
from jaxopinion.sweeps.computing.instances import Drawer
from jaxopinion.sweeps.executors.local import blas
from jaxopinion.sweeps.planning.grid import make_plan
from jaxopinion.sweeps.planning.spec import read_spec

ROUNDS, REPEATS, CORES = 100, 5, os.cpu_count() or 1
# (agents, graphs, settings a graph)
CASES = [(32, 512, 64), (8, 2048, 64), (128, 64, 64), (512, 8, 64), (32, 8192, 1)]
OURS, LIMIT = "jaxopinion", "matrix products alone"
_PLAIN = "jaxopinion, without one kernel"
_LOOP_RUNS = 64


def spec_for(n: int, graphs: int, settings: int) -> dict[str, Any]:
    """The budget runs out in about a third of the settings."""
    a, b = (
        ({"linspace": [0.05, 0.4, 8]}, {"linspace": [0.8, 0.99, 8]})
        if settings > 1
        else (0.2, 0.95)
    )
    return {
        "seeds": graphs,
        "horizon": ROUNDS,
        "budget_per_agent": 5.0,
        "network": {"generator": "watts-strogatz", "n": n, "k": min(n // 2, 6), "p": 0.3},
        "policy": {"controller": "schedule", "estimator": "gradient", "a": a, "b": b},
    }


def _across_cores(work: Callable[..., Any], *stacks: np.ndarray, cores: int = CORES) -> list[Any]:
    pieces = zip(*(np.array_split(stack, max(cores, len(stack) // 128)) for stack in stacks))
    with ThreadPoolExecutor(cores) as pool:
        return list(pool.map(lambda piece: work(*piece), pieces))


def _contenders(spec: dict[str, Any], quick: bool) -> tuple[dict[str, Callable[[], Any]], int]:
    plan = make_plan(read_spec(spec))
    settings = [np.ascontiguousarray(plan.groups[0].numbers[key]) for key in ("a", "b", "budget")]

    def draw(seeds: np.ndarray) -> tuple[np.ndarray, ...]:
        mixing, agents, *_ = Drawer().draw(plan.ensembles[0], seeds)
        return mixing.matrix, agents.susceptibility, agents.opinion - 1

    prepare = partial(_across_cores, draw, np.array(plan.seeds))
    stacks = [np.concatenate(parts) for parts in zip(*prepare())]
    (graphs, n), width = stacks[1].shape, max(len(settings[0]), 64)
    few = min(max(_LOOP_RUNS // len(settings[0]), 1), graphs)

    def batched() -> np.ndarray:
        def piece(*stack: np.ndarray) -> np.ndarray:
            return peers.numpy_batched(*stack, *settings, ROUNDS)

        # On small arrays, threads only fight over the interpreter.
        cores = 1 if n <= 32 and len(settings[0]) > 1 else CORES
        return np.concatenate(_across_cores(piece, *stacks, cores=cores))

    # As many multiply-adds as the runs need, in a shape that suits a matrix library.
    matrices = stacks[0][:: width // len(settings[0])]
    contenders = {
        OURS: SweepPath(spec),
        _PLAIN: SweepPath(spec, JAXOPINION_ONE_KERNEL="off"),
        "Numba, BLAS over settings": lambda: peers.numba_blas(*stacks, *settings, ROUNDS),
        "Numba, one run at a time": lambda: peers.numba_single(*stacks, *settings, ROUNDS),
        "NumPy, batched": batched,
        "NumPy loop": lambda: peers.numpy_loop(
            *(stack[:few] for stack in stacks), *settings, ROUNDS
        ),
        **{
            name: partial(_across_cores, make(n, width, 2 * ROUNDS), matrices)
            for name, make in BARE_PRODUCTS.items()
        },
        "draw": prepare,
    }
    if quick:
        peer = "Numba, BLAS over settings" if len(settings[0]) > 1 else "Numba, one run at a time"
        contenders = {name: contenders[name] for name in (OURS, peer, "draw")}
    return contenders, few


def _peak() -> float:
    """The most float64 operations a second that all cores reach, in products that fit their caches."""

    def rate(size: int) -> float:
        count, matrices = 2**29 // size**3, np.ones((CORES, size, size)) / size
        work = partial(_across_cores, with_blas(size, size, count), matrices)
        return 2 * CORES * count * size**3 / min(timed(work)[0] for _ in range(7))

    with blas().limit(limits=1):
        return max(map(rate, (96, 192, 384, 768)))


def _share_of_peak(n: int, rounds: int, seconds: float, peak: float) -> str:
    """A round is two products with an n × n matrix."""
    return f"{4 * n**2 * rounds / seconds / peak:.0%}"


def printed() -> str:
    """The quick form: against the peer that is usually the best, with half the graphs."""
    rows, peak = [], _peak()
    for n, graphs, settings in CASES:
        tell(f"n = {n}, {graphs // 2:,} graphs x {settings}")
        with blas().limit(limits=1):
            contenders, _ = _contenders(spec_for(n, graphs // 2, settings), quick=True)
            ours, peer, drawing = race(contenders, 5, _check).values()
        kernel = statistics.median(contenders[OURS].kernel_seconds[1:])
        ratios = ((peer.median + drawing.median) / ours.median, peer.median / kernel)
        share = _share_of_peak(n, graphs // 2 * settings * ROUNDS, kernel, peak)
        rows.append([f"n = {n}, {graphs // 2:,} graphs x {settings}", *ratios, share])
    header = ["Work", "Our speed against Numba, whole job", "Kernel alone", "Share of the peak"]
    return f"{table(header, rows)}\n\nThe peak is {peak / 1e9:.0f} GFLOP/s in float64."


def _check(results: dict[str, Any]) -> None:
    ours = (
        results[OURS].to_pandas()[["final_error", "cost", "estimate_error", "saturated"]].to_numpy()
    )
    for name, rows in results.items():
        if name.startswith("Num"):
            rows = rows.reshape(-1, 4)
            np.testing.assert_allclose(rows, ours[: len(rows)], rtol=0, atol=1e-9, err_msg=name)


def _case(
    n: int, graphs: int, settings: int, peak: float
) -> tuple[list[Any], str, list[dict[str, Any]]]:
    tell(f"n = {n}, {graphs:,} graphs x {settings}")
    with blas().limit(limits=1):
        contenders, few = _contenders(spec_for(n, graphs, settings), quick=False)
        timings = race(contenders, REPEATS, _check)
    bare = [timings.pop(name) for name in BARE_PRODUCTS]
    timings[LIMIT] = min(bare, key=lambda timing: timing.median)
    drawing, rounds = timings.pop("draw").median, graphs * settings * ROUNDS
    kernels = {name: np.array(timing.seconds) for name, timing in timings.items()}
    kernels["NumPy loop"] *= graphs / few
    kernels |= {name: np.array(contenders[name].kernel_seconds[1:]) for name in (OURS, _PLAIN)}
    wholes = {name: seconds + drawing for name, seconds in kernels.items() if name != LIMIT}
    wholes |= {name: np.array(timings[name].seconds) for name in (OURS, _PLAIN)}
    rows = [
        [
            name,
            spread(wholes[name]) if name in wholes else "",
            spread(kernels[name]),
            rounds / np.median(kernels[name]) / 1e6,
            f"{max(timing.first - timing.median, 0):.1f}",
        ]
        for name, timing in timings.items()
    ]
    best = min(
        (name for name in wholes if OURS not in name), key=lambda name: np.median(wholes[name])
    )

    def ratio(seconds: dict[str, np.ndarray], other: str) -> float:
        return float(np.median(seconds[other]) / np.median(seconds[OURS]))

    case = f"n = {n}, {graphs:,} graphs x {settings}"
    summary = [
        case,
        best,
        ratio(wholes, best),
        ratio(kernels, best),
        ratio(wholes, "Numba, one run at a time"),
        ratio(wholes, best) / ratio(wholes, _PLAIN),
        f"{ratio(kernels, LIMIT):.0%}",
        _share_of_peak(n, rounds, np.median(kernels[OURS]), peak),
    ]
    header = ["", "Whole job, s", "Kernel, s", "Kernel, million rounds/s", "Compile, s"]
    points = [
        {
            "series": name,
            "x": n,
            **dict(zip(("high", "mean", "low"), rounds / np.percentile(seconds, [0, 50, 100]))),
        }
        for name, seconds in (wholes | {LIMIT: kernels[LIMIT]}).items()
        if settings > 1 and name != _PLAIN
    ]
    return summary, f"### {case}\n\n{table(header, rows)}", points


def _own_variants() -> str:
    tell("our own variants")
    base = spec_for(*CASES[0])
    grid = {"optimism": {"linspace": [0, 0.7, 8]}, "rest": {"linspace": [0, 0.07, 8]}}
    karate = base | {
        "seeds": 8192,
        "network": {"name": "karate"},
        "policy": spec_for(34, 1, 1)["policy"],
    }
    specs = {
        "`schedule` + `gradient`, float64": base,
        "The same in float32": base | {"precision": "float32"},
        "`targeted` + `least-squares`, float64": base
        | {"policy": {"controller": "targeted", "estimator": "least-squares", **grid}},
        "Karate club, 8,192 seeds, one setting, openness drawn": karate,
        "32,768 seeds with fixed openness, which share V": karate
        | {"seeds": 32_768, "agents": {"openness": 0.5}},
    }
    paths = {name: SweepPath(spec) for name, spec in specs.items()}
    timings = race(paths, REPEATS)
    kernel = {name: statistics.median(path.kernel_seconds[1:]) for name, path in paths.items()}
    first = next(iter(specs))
    rows = []
    for name, timing in timings.items():
        scale = len(timings[first].result) / len(timing.result)
        rows.append(
            [
                name,
                str(timing),
                scale * timing.median / timings[first].median,
                scale * kernel[name] / kernel[first],
            ]
        )
    return table(
        ["Sweep", "Whole job, s", "Time per run, against the first", "The same for the kernel"],
        rows,
    )


def report() -> tuple[str, dict[str, bytes]]:
    timed(SweepPath(spec_for(4, 1, 1)))
    peak = _peak()
    summaries, details, points = zip(*(_case(*case, peak) for case in CASES))
    lines = pd.DataFrame([point for case in points for point in case]).sort_values(
        "x", kind="stable"
    )
    figure, (plot,) = panels(size=(7.0, 4.0))
    draw_bands(plot, lines, list(lines["series"].unique()))
    plot.set(xlabel="Agents", ylabel="Rounds per second, whole job")
    log_if_wide(plot, lines["x"], "x")
    plot.set_yscale("log")
    legend_below(figure)
    header = [
        "Work",
        "Best peer",
        "Our speed against it, whole job",
        "Kernel alone",
        "Against Numba one run at a time",
        "Against the best, without one kernel",
        "Our kernel's share of the product rate",
        "Of the peak",
    ]
    page = f"""
# Speed on small and medium graphs

`schedule` + `gradient`, {ROUNDS} rounds, float64, Watts-Strogatz graphs. All contenders agree to 1e-9 and
take {REPEATS} turns each; times are medians with their range. A ratio above 1 means that we are faster.

Our whole job is a real sweep, with its plan, Parquet files and every result column. A peer's whole
job is its kernel plus our code for drawing and inverting the graphs on all cores; it writes nothing.
With one setting a graph our kernel finds V itself, by elimination, which is quicker than that. The peers could
take this shortcut too, and do not. It counts in our kernel's time, and not in theirs.
The NumPy loop is timed on about {_LOOP_RUNS} runs and scaled. The product rate is that of the products
alone, by NumPy's BLAS or by XLA, whichever is quicker.

The cores peak at {peak / 1e9:.0f} GFLOP/s in float64, in BLAS products of the size that suits them best. A round is
4n² operations, so no code can pass {peak / 4 / 32**2 / 1e6:.0f} million rounds a second at n = 32. "Without one kernel" is
`JAXOPINION_ONE_KERNEL=off`, as from JAX 0.13; it matters up to 64 agents.

{table(header, summaries)}

![Rounds per second against agents](dense-scaling.png)

## Our own variants

{_own_variants()}

## Each case

""" + "\n\n".join(details)
    return page, {"dense-scaling.png": render("figure", figure)["figure.png"]}
