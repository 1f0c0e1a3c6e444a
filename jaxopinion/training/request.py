"""`train`: the steps, their checkpoints, and the file at the end."""

import hashlib
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxopinion.controllers.learned.weights import (
    Weights,
    fresh_weights,
    packed,
    read_weights,
    unpacked,
)
from jaxopinion.controllers.trained import Trained
from jaxopinion.errors import InputError
from jaxopinion.io.writing.saving import (
    check_folder,
    make_folder,
    sole_writer,
    write_whole,
    writing_to,
)
from jaxopinion.limits import usable_cores
from jaxopinion.numerics.builds import Build
from jaxopinion.numerics.compiling import Lightly
from jaxopinion.numerics.randomness import check_seed
from jaxopinion.sweeps.computing.compiler import Compiler
from jaxopinion.sweeps.computing.own_traces import changed_among, own_traces
from jaxopinion.sweeps.executors.local import blas
from jaxopinion.sweeps.watching import Watcher
from jaxopinion.training import learning
from jaxopinion.training.cases import Cases
from jaxopinion.training.score import Score, scores

DEFAULT_STEPS = 500
_RATES = {True: 0.012, False: 0.002}
# Training draws its seeds from here on, far from any that a sweep will use.
_FIRST_SEED = 2**31
# The agents in one batch, and the seconds between checkpoints.
_BATCH_AGENTS, _CHECKPOINT_SECONDS = 512, 5
# Stored files hold a hash of these keys of the sweep, in this order. Others count only if given.
_HASHED_KEYS = """first_seed horizon target budget budget_per_agent noise max_rate outcome threshold
goal whole_units round_budget prior scale precision tolerance record network agents policy world"""

_slopes = Lightly(learning.slopes, static=1)
_updated = Lightly(learning.updated, Build.QUICK, static=2)


@dataclass(frozen=True)
class Training:
    """`controller` plays the weights in `path`."""

    path: Path
    steps: int
    scores: tuple[Score, ...]
    controller: Trained = field(repr=False)

    def to_pandas(self) -> Any:
        """A row for each case that was scored."""
        import pandas as pd

        return pd.DataFrame(self.scores)


def train(
    spec: Any,
    out: str | os.PathLike[str],
    *,
    steps: int = DEFAULT_STEPS,
    from_scratch: bool = False,
    seed: int = 0,
    progress: Callable[[str], None] = lambda _: None,
) -> Training:
    """Train `trained` on the societies, worlds and campaigns of a sweep, and write it to `out`.

    `spec` is as for `sweep`, or a list of such, which then count alike. Training starts from the
    shipped weights, unless `from_scratch`. After a stop, the same call goes on where it was.
    """
    if isinstance(steps, bool) or not isinstance(steps, int | np.integer) or steps < 1:
        raise InputError(f"steps is {steps!r}. Give a whole number, 1 or more.")
    check_seed(seed)
    path, listed = Path(out), spec if isinstance(spec, list | tuple) else [spec]
    check_folder(path.parent)
    progress("reading the cases")
    cases = [Cases(each if isinstance(each, Mapping) else os.fspath(each)) for each in listed]
    first = fresh_weights(seed) if from_scratch else read_weights(None)
    asked = ([(_spec_of(c), c.plan.inputs) for c in cases], int(steps), from_scratch, int(seed))
    compiler = Compiler(Watcher(), None)
    traces = {k: x for c in cases for k, x in own_traces(c.plan, compiler).items()}
    identity = {"request": hashlib.sha256(repr(asked).encode()).hexdigest(), "traces": traces}
    # A user's classes may have changed since an earlier call traced them.
    fresh = compiler.as_the_code_is if traces else nullcontext
    checkpoint = path.with_name(f"{path.name}.partial")
    with jax.enable_x64(False), blas().limit(limits=1), fresh():
        if not _is_finished(path, identity):
            work = _Work(cases, from_scratch, int(steps), int(seed), checkpoint, identity, fresh)
            parameters = work.finished(first, progress)
            ranges = _widened(first.ranges, (each for c in cases for each in c.ranges()))
            with _writing(path):
                if not _is_finished(path, identity):
                    write_whole(path, packed(parameters, {"ranges": ranges} | identity))
                checkpoint.unlink(missing_ok=True)
        controller = Trained(str(path))
        return Training(path, steps, tuple(scores(cases, controller, progress)), controller)


@dataclass(frozen=True)
class _Work:
    cases: Sequence[Cases]
    from_scratch: bool
    steps: int
    seed: int
    checkpoint: Path
    identity: dict[str, Any]
    fresh: Callable[[], Any]

    def finished(self, first: Weights, progress: Callable[[str], None]) -> dict[str, Any]:
        done, state = self._resumed(learning.first_state(first.parameters))
        saved, turns, rate = 0.0, range(max(len(self.cases), 2)), _RATES[self.from_scratch]
        progress(f"resuming at step {done:,}" if done else "compiling the first steps")
        with ThreadPoolExecutor(min(usable_cores(), len(turns))) as pool:
            for step in range(done, self.steps):
                asked = [pool.submit(self._slope, state[0], step, turn) for turn in turns]
                state = _updated(self.steps, rate, state, [each.result() for each in asked])
                progress(f"step {step + 1:,} of {self.steps:,}")
                if time.monotonic() > saved + _CHECKPOINT_SECONDS:
                    self._save(step + 1, state)
                    saved = time.monotonic()
        return jax.device_get(state[0])

    def _slope(self, parameters: Any, step: int, turn: int) -> Any:
        """On one case. Its chance comes from the step alone, so a stop changes nothing."""
        generator = np.random.default_rng([self.seed, step, turn])
        cases = self.cases[turn % len(self.cases)]
        group, _ = cases.setting(int(generator.integers(cases.plan.settings.num_rows)))
        count = int(np.clip(_BATCH_AGENTS // cases.plan.ensembles[group.ensemble].size, 2, 32))
        seeds = generator.integers(_FIRST_SEED, 2 * _FIRST_SEED, count)
        maturity = step / self.steps if self.from_scratch else 1.0
        with jax.enable_x64(False), self.fresh():
            runs = cases.runs(group, generator.integers(group.count, size=count), seeds, False)
            return _slopes(*runs, parameters, learning.rival_errors(runs), maturity)

    def _save(self, step: int, state: Any) -> None:
        leaves = {str(k): leaf for k, leaf in enumerate(jax.tree.leaves(jax.device_get(state)))}
        with _writing(self.checkpoint):
            write_whole(self.checkpoint, packed(leaves, {"step": step} | self.identity))

    def _resumed(self, blank: Any) -> tuple[int, Any]:
        if not os.path.lexists(self.checkpoint):
            return 0, blank
        try:
            leaves, about = unpacked(str(self.checkpoint))
        except InputError:
            leaves, about = {}, {}
        if not _is_of(about, self.identity):
            raise InputError(
                f"{self.checkpoint} is damaged, or is the unfinished work of another request. Run "
                "that one again to finish it, or delete the file, or give another --out."
            )
        return about["step"], jax.tree.unflatten(jax.tree.structure(blank), leaves.values())


def _spec_of(cases: Cases) -> dict[str, Any]:
    resolved = cases.plan.resolved
    return dict.fromkeys(_HASHED_KEYS.split()) | {
        k: x for k, x in resolved.items() if x is not None
    }


def _is_of(about: Mapping[str, Any], identity: Mapping[str, Any]) -> bool:
    changed = changed_among(about.get("traces", {}), identity["traces"])
    return about.get("request") == identity["request"] and not changed


def _is_finished(path: Path, identity: Mapping[str, Any]) -> bool:
    """Weights name their request. They take long to make, so no other request replaces them."""
    if not os.path.lexists(path):
        return False
    try:
        read_weights(str(path))
        if _is_of(unpacked(str(path))[1], identity):
            return True
        held = "the weights of another request"
    except InputError:
        held = "no weights"
    raise InputError(
        f"{path} exists and holds {held}, so it was left as it is. Move it away, or give --out "
        "another file."
    )


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    make_folder(path.parent)
    with writing_to(path), sole_writer(path.parent, tidy=True):
        yield


def _widened(ranges: Mapping[str, Any], found: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    wide = dict(ranges)
    for name, values in (item for each in found for item in each.items()):
        if both := [*wide.get(name, ()), *values]:
            wide[name] = [min(both), max(both)]
    return wide
