"""What runs on a Dask worker."""

import pickle
import sys
import threading
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import jax
import pyarrow as pa

from jaxopinion.errors import InputError
from jaxopinion.limits import memory_bytes
from jaxopinion.numerics.builds import share_the_card
from jaxopinion.sweeps.cache import cache_folder
from jaxopinion.sweeps.computing.compiler import Compiler
from jaxopinion.sweeps.computing.engine import Engine
from jaxopinion.sweeps.computing.own_traces import Traces, changed_among, own_traces
from jaxopinion.sweeps.computing.program_cache import program_cache
from jaxopinion.sweeps.executors.local import blas, bytes_per_thread
from jaxopinion.sweeps.identity.own_code import Sources
from jaxopinion.sweeps.watching import Watcher

# Dask pauses a worker at 0.8 of its limit.
_USABLE_SHARE = 0.7
# The jobs that this process has sent out.
JOBS_FROM_HERE: set[str] = set()


class Job(NamedTuple):
    name: str
    sources: Sources
    # The plan and its parts. It can be unpickled only once the sources are in place.
    pickled: bytes
    # What the user's classes compute on the client.
    traces: Traces
    cached: bool
    batch: int | None


class _ClientsModules(MetaPathFinder, Loader):
    """Imports a user's modules from the client's text, whatever files the worker has."""

    def __init__(self) -> None:
        self._sources: Sources = {}

    def replace(self, sources: Sources) -> None:
        for name in (*self._sources, *sources):
            sys.modules.pop(name, None)
        self._sources = sources
        if self not in sys.meta_path:
            sys.meta_path.insert(0, self)

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        if (source := self._sources.get(name)) is None:
            # A folder of modules needs no __init__.py.
            is_folder = any(other.startswith(f"{name}.") for other in self._sources)
            found = (f.find_spec(name, *_) for f in sys.meta_path if f is not self)
            return ModuleSpec(name, None, is_package=True) if is_folder and not any(found) else None
        beside = [str(Path(source.path).parent)] if source.is_package else None
        return spec_from_file_location(
            name, source.path, loader=self, submodule_search_locations=beside
        )

    def exec_module(self, module: ModuleType) -> None:
        path, text = self._sources[module.__name__]
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))


_modules = _ClientsModules()
# The latest job's engine, and the turns of the threads that its memory allows.
_latest: dict[str, tuple[Engine, threading.Semaphore]] = {}
_starting = threading.Lock()


def compute(job: Job, part: int, seeds: Sequence[int]) -> pa.Table:
    with _starting:
        if job.name not in _latest:
            _latest.clear()
            _latest[job.name] = _start(job)
        engine, turn = _latest[job.name]
    devices = jax.local_devices()
    number = part + seeds[0] // len(seeds)
    with turn:
        return engine.compute(part, seeds, devices[number % len(devices)]).combine_chunks()


def _start(job: Job) -> tuple[Engine, threading.Semaphore]:
    from distributed import get_worker

    worker = get_worker()
    share_the_card()
    # A worker in the client's own process has the client's modules already.
    if job.name not in JOBS_FROM_HERE:
        _modules.replace(job.sources)
    # This is the program's own plan, sent by the client that the worker serves.
    plan, parts = pickle.loads(job.pickled)
    limit, needed = worker.memory_manager.memory_limit, bytes_per_thread(plan)
    memory = min(memory_bytes(), _USABLE_SHARE * limit) if limit else memory_bytes()
    if needed > memory:
        raise InputError(
            f"One run needs about {needed / 2**30:,.2f} GiB of memory, and the worker "
            f"{worker.address} allows {memory / 2**30:,.2f} GiB. Raise its --memory-limit."
        )
    threads = max(min(worker.state.nthreads, int(memory / 2 / needed)), 1)
    cache = program_cache(cache_folder() if job.cached else None, by_source=False)
    blas().limit(limits=1)
    compiler = Compiler(Watcher(), cache)
    if changed := changed_among(job.traces, own_traces(plan, compiler)):
        raise InputError(
            f"On the worker {worker.address}, {changed[0]} computes something else than here: it "
            "reads a file or a variable that differs there. Make them alike, or read it once at "
            "the top of your module, so that the value travels with the class."
        )
    engine = Engine(plan, parts, threads, compiler, job.batch, memory)
    return engine, threading.Semaphore(threads)
