"""A sweep from spec to results."""

import os
import time
import warnings
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import jax
import pyarrow as pa

from jaxopinion.errors import Doubt, InputError, count_of, some_of
from jaxopinion.limits import check_memory
from jaxopinion.numerics.builds import share_the_card
from jaxopinion.sweeps.cache import cache_folder
from jaxopinion.sweeps.computing.compiler import Compiler
from jaxopinion.sweeps.computing.own_traces import own_traces
from jaxopinion.sweeps.computing.program_cache import program_cache
from jaxopinion.sweeps.executors.local import run_locally
from jaxopinion.sweeps.planning.chunks import Chunk, Part, missing_chunks, plan_parts
from jaxopinion.sweeps.planning.grid import make_plan
from jaxopinion.sweeps.planning.provenance import make_manifest
from jaxopinion.sweeps.planning.spec import read_spec
from jaxopinion.sweeps.progress import Progress
from jaxopinion.sweeps.resuming import check_same_kind
from jaxopinion.sweeps.storage.columns import measures_in, measures_of
from jaxopinion.sweeps.storage.results import Results
from jaxopinion.sweeps.storage.revisions import notice
from jaxopinion.sweeps.storage.rows import Held
from jaxopinion.sweeps.storage.store import Store
from jaxopinion.sweeps.storage.tables import codes_as_text
from jaxopinion.sweeps.watching import Watcher

_ROW_BYTES = 300


def sweep(
    spec: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    seeds: int | None = None,
    shard: tuple[int, int] = (1, 1),
    scheduler: Any = None,
    threads: int | None = None,
    batch: int | None = None,
    progress: bool = True,
) -> Results:
    """Run a sweep: a TOML file, the name of a shipped one, or the same content as a dict.

    With `out`, rows go to that folder chunk by chunk, and a second call computes only what is
    missing. Without it they stay in memory. `seeds` overrides the spec's. `shard` is (I, N), with I
    from 1. `scheduler` is a Dask address or client. `threads` and `batch` (seeds in one call) are
    chosen for the machine unless given. Compiled programs are kept in the user's cache folder.
    With `progress`, a sweep of more than a few seconds says how far it is, on standard error.
    """
    given = spec if isinstance(spec, Mapping) else os.fspath(spec)
    folder = None if out is None else Path(out)
    with closing(Progress("sweep")) as shown:
        how = (seeds, shard, scheduler, threads, batch, cache_folder(warnings.warn))
        return run_sweep(given, folder, shown if progress else Watcher(), *how)


def run_sweep(
    given: str | Mapping[str, Any],
    out: Path | None,
    watcher: Watcher,
    seeds: int | None = None,
    shard: tuple[int, int] = (1, 1),
    scheduler: Any = None,
    threads: int | None = None,
    batch: int | None = None,
    cache: Path | None = None,
    alone: bool = False,
) -> Results:
    """`alone` says that the process is a command: it runs only our code and what the file names."""
    if not 1 <= shard[0] <= shard[1]:
        raise InputError(
            f"The shard {shard[0]}/{shard[1]} does not exist. Give I/N with I from 1 to N."
        )
    for name, value in (("threads", threads), ("batch", batch)):
        if value is not None and value < 1:
            raise InputError(f"{name} = {value} is out of range. Give 1 or more.")
    if shard[1] > 1 or scheduler is not None:
        share_the_card()
    with watcher.timing("plan"):
        spec = read_spec(given, seeds)
        plan = make_plan(spec, cache)
    for note in plan.notes:
        # A doubt has been given as a warning.
        if not isinstance(note, Doubt):
            watcher.tell(note)
    with ExitStack() as stack:
        if scheduler is not None:
            from jaxopinion.sweeps.executors.cluster import connect, run_on_cluster

            client = connect(scheduler, stack)
        device = "Dask workers" if scheduler is not None else jax.local_devices()[0].device_kind
        manifest = make_manifest(spec, plan, plan_parts(plan), out, device)
        programs = program_cache(cache, by_source=alone and all(map(plan.is_built_in, plan.groups)))
        compiler = Compiler(watcher, programs, quick_builds=alone)
        traces = {} if out is None and scheduler is None else own_traces(plan, compiler)
        manifest["traces"] = traces
        store, kept = None if out is None else Store(out), []
        done: dict[int, list[range]] = {}
        if store is None:
            check_memory(
                _ROW_BYTES * plan.runs, f"Keeping {plan.runs:,} runs", "Give a folder as `out`."
            )
        else:
            check_same_kind(store.folder, manifest, plan, compiler)
            manifest = store.open(manifest, plan.settings)
            if mixed := notice(manifest):
                watcher.warn(f"{out}: {mixed}")
            done, damaged = store.finished()
            if damaged:
                watcher.tell(
                    f"Moved {count_of(len(damaged), 'damaged or stray file')} to {out}/damaged, and"
                    f" any rows in them are computed again: {some_of(damaged, 3)}."
                )
        unkept = [name for name in measures_of(plan.resolved) if name not in measures_in(manifest)]
        parts = [Part(*part) for part in manifest["parts"]]

        def runs_in(chunk: Chunk) -> int:
            return len(chunk.seeds) * (parts[chunk.part].stop - parts[chunk.part].first)

        def keep(chunk: Chunk, table: pa.Table) -> None:
            with watcher.timing("write"):
                if store is None:
                    kept.append(Held(*chunk, codes_as_text(table)))
                else:
                    store.add(*chunk, table.drop_columns(unkept))
            watcher.advance(runs_in(chunk))

        chunks = missing_chunks(parts, plan.seeds, done, shard)
        already = sum(runs_in(Chunk(part, seeds)) for part in done for seeds in done[part])
        watcher.start(sum(map(runs_in, chunks)), already)
        began, kernel_seconds = time.perf_counter(), None
        if scheduler is None:
            kernel_seconds = run_locally(plan, parts, chunks, keep, compiler, threads, batch)
        elif chunks:
            cached = cache is not None
            run_on_cluster(client, plan, parts, chunks, keep, traces, cached, batch, watcher.tell)
        watcher.finish(time.perf_counter() - began, kernel_seconds)
    return Results._in_memory(manifest, plan.settings, kept) if out is None else Results(out)
