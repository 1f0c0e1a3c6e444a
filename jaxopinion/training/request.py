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
    SHIPPED,
    Weights,
    fresh_weights,
    grown,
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
from jaxopinion.training.cases import Cases, Source
from jaxopinion.training.family import Family
from jaxopinion.training.lost import Lost
from jaxopinion.training.score import Score, rival_errors, scores

DEFAULT_STEPS = 500
_RATES = {True: 0.012, False: 0.002}
_CHECKPOINT_SECONDS = 5
# Past this many steps, training from other weights goes at a higher rate, up to this factor.
_LONG, _MOST_FASTER = 2500, 2.0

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
    start: str | os.PathLike[str] | None = None,
    seed: int = 0,
    progress: Callable[[str], None] = lambda _: None,
) -> Training:
    """Train `trained` on the societies, worlds and campaigns of a sweep, and write it to `out`.

    `spec` is as for `sweep`, or a list of such, which then count alike. "random" stands for cases
    drawn at random, and "lost" for those of them that the first weights lose. Training starts from
    the weights in `start`, or the shipped ones, unless `from_scratch`. After a stop, the same call
    goes on where it was.
    """
    if isinstance(steps, bool) or not isinstance(steps, int | np.integer) or steps < 1:
        raise InputError(f"steps is {steps!r}. Give a whole number, 1 or more.")
    if from_scratch and start is not None:
        raise InputError("Training starts either from scratch or from given weights. Give one.")
    check_seed(seed)
    path, listed = Path(out), spec if isinstance(spec, list | tuple) else [spec]
    check_folder(path.parent)
    progress("reading the cases")
    origin = None if from_scratch else SHIPPED if start is None else os.fspath(start)
    first = fresh_weights(seed) if origin is None else read_weights(origin)
    sources = [_source(each, first, int(seed), progress) for each in listed]
    asked = ([each.identity() for each in sources], int(steps), from_scratch, int(seed))
    compiler, stages = Compiler(Watcher(), None), _stages(origin, sources, int(steps), int(seed))
    plans = (each.plan for each in sources if isinstance(each, Cases))
    traces = {k: x for plan in plans for k, x in own_traces(plan, compiler).items()}
    request = repr(asked) + ("" if start is None else stages[-1]["start"])
    identity = {"request": hashlib.sha256(request.encode()).hexdigest(), "traces": traces}
    # A user's classes may have changed since an earlier call traced them.
    fresh = compiler.as_the_code_is if traces else nullcontext
    checkpoint = path.with_name(f"{path.name}.partial")
    with jax.enable_x64(False), blas().limit(limits=1), fresh():
        if not _is_finished(path, identity):
            work = _Work(sources, from_scratch, int(steps), int(seed), checkpoint, identity, fresh)
            parameters = work.finished(first, progress)
            ranges = _widened(first.ranges, (each for s in sources for each in s.ranges()))
            about = {"ranges": ranges, "stages": stages} | identity
            with _writing(path):
                if not _is_finished(path, identity):
                    write_whole(path, packed(parameters, about))
                checkpoint.unlink(missing_ok=True)
        controller = Trained(str(path))
        return Training(path, steps, tuple(scores(sources, controller, progress)), controller)


def _source(given: Any, first: Weights, seed: int, progress: Callable[[str], None]) -> Source:
    given = given if isinstance(given, Mapping) else os.fspath(given)
    if given not in (Family.title, Lost.title) or os.path.isfile(given):
        return Cases(given)
    return Family() if given == Family.title else Lost(first, seed, progress)


def _stages(origin: str | None, sources: Sequence[Source], steps: int, seed: int) -> list[Any]:
    """Those that made the first weights, and this one. `start` is the SHA-256 of their file."""
    start = origin and hashlib.sha256(Path(origin).read_bytes()).hexdigest()
    own = {"start": start, "cases": [each.title for each in sources], "steps": steps, "seed": seed}
    return [*(unpacked(origin)[1].get("stages", ()) if origin else ()), own]


@dataclass(frozen=True)
class _Work:
    sources: Sequence[Source]
    from_scratch: bool
    steps: int
    seed: int
    checkpoint: Path
    identity: dict[str, Any]
    fresh: Callable[[], Any]

    def finished(self, first: Weights, progress: Callable[[str], None]) -> dict[str, Any]:
        done, state = self._resumed(learning.first_state(first.parameters))
        sources = [each for each in self.sources for _ in range(each.turns)]
        saved, turns = 0.0, sources * (2 if len(sources) == 1 else 1)
        faster = 1 if self.from_scratch else min(max(self.steps / _LONG, 1), _MOST_FASTER)
        rate = _RATES[self.from_scratch] * faster
        progress(f"resuming at step {done:,}" if done else "compiling the first steps")
        with ThreadPoolExecutor(min(usable_cores(), len(turns))) as pool:
            for step in range(done, self.steps):
                asked = [
                    pool.submit(self._slope, state[0], step, *turn) for turn in enumerate(turns)
                ]
                state = _updated(self.steps, rate, state, [each.result() for each in asked])
                progress(f"step {step + 1:,} of {self.steps:,}")
                if time.monotonic() > saved + _CHECKPOINT_SECONDS:
                    self._save(step + 1, state)
                    saved = time.monotonic()
        return jax.device_get(state[0])

    def _slope(self, parameters: Any, step: int, turn: int, source: Source) -> Any:
        """On one case. Its chance comes from the step alone, so a stop changes nothing."""
        generator = np.random.default_rng([self.seed, step, turn])
        maturity = step / self.steps if self.from_scratch else 1.0
        with jax.enable_x64(False), self.fresh():
            runs = source.drawn(generator)
            return _slopes(*runs, parameters, rival_errors(runs).min(axis=0), maturity)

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
        kept = map(grown, leaves.values(), jax.tree.leaves(blank))
        return about["step"], jax.tree.unflatten(jax.tree.structure(blank), kept)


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
