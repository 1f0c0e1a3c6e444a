"""The waits of `advise` and `train`, with an empty cache and after it."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jax
import numpy as np
import psutil

import jaxopinion as jo
from benchmarks.measuring import COMMAND, ONE_OPERATION, run_command, spread, table, tell

TURNS = 3
_PEOPLE, _ROUNDS = 320, 6
_CASES = Path(__file__).parents[1] / "sweeps" / "training" / "largest.toml"


def advise_twice(folder: Path, **environment: str) -> list[float]:
    """Seconds for the second round of a campaign with an empty cache, and then for the third."""
    network = jo.load_network(f"watts-strogatz:n={_PEOPLE},k=6,p=0.3")
    society, lines = jo.Society.draw(network), zip(network.listener, network.speaker)
    run = jax.device_get(jo.simulate(society, jo.Degree(), horizon=_ROUNDS, noise=0.05))
    (folder / "ties.txt").write_text("".join(f"p{a} p{b}\n" for a, b in lines if a < b))
    words = ["advise", folder / "log.csv", "--network", folder / "ties.txt", "--noise", 0.05]
    words += ["--controller", "robust", "--horizon", _ROUNDS, "--budget", _PEOPLE]
    seconds = []
    for done in (1, 2):
        rows = (
            f"{t},p{k},{np.clip(run.observed[t, k], 0, 1):.2f},{run.effort[t, k] * (t < done):.2f}\n"
            for t in range(done + 1)
            for k in range(_PEOPLE)
        )
        (folder / "log.csv").write_text("round,agent,opinion,effort\n" + "".join(rows))
        cache = {"JAXOPINION_CACHE": str(folder / "cache")}
        seconds.append(run_command([*COMMAND, *words], **environment | cache).seconds)
    return seconds


def train_twice(folder: Path, **environment: str) -> list[float]:
    """Processor seconds until the first step is saved, and the same after a kill."""
    saved, seconds = folder / "weights.npz.partial", []
    words = [*COMMAND, "train", _CASES, "--out", folder / "weights.npz"]
    settings = os.environ | environment | {"JAXOPINION_CACHE": str(folder / "cache")}

    def stamp() -> int:
        return saved.stat().st_mtime_ns if saved.exists() else 0

    for _ in range(2):
        before, process = stamp(), psutil.Popen(words, env=settings, stderr=subprocess.DEVNULL)
        while stamp() == before:
            if process.poll() is not None:
                raise RuntimeError("train ended before its first step")
            time.sleep(0.05)
        seconds.append(sum(process.cpu_times()[:2]))
        process.kill()
        process.wait()
    return seconds


def page() -> str:
    advice, training, starts = [], [], []
    for _ in range(TURNS):
        tell("advise and train")
        with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
            advice.append(advise_twice(Path(one)))
            starts.append(run_command([sys.executable, "-c", ONE_OPERATION]).seconds)
            training.append(train_twice(Path(other)))
    start = statistics.median(starts)
    rows = [
        [
            f"`advise` with `robust` on {_PEOPLE} people, in starts",
            *map(spread, np.transpose(advice) / start),
        ],
        [
            "`train` on `largest.toml`: processor seconds to its first step",
            *map(spread, np.transpose(training)),
        ],
    ]
    return table(["", "Empty cache", "The next round, or resumed"], rows)
