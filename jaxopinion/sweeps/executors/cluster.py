"""Running chunks on dask.distributed. Rows come back to the client, which alone writes them."""

import pickle
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

from jaxopinion.errors import InputError, RunError
from jaxopinion.sweeps.computing.own_traces import Traces
from jaxopinion.sweeps.executors.local import Keep, keep_bundle, seeds_of
from jaxopinion.sweeps.executors.worker import JOBS_FROM_HERE, Job
from jaxopinion.sweeps.identity.installed import source_digest
from jaxopinion.sweeps.identity.own_code import sources_of, users_modules
from jaxopinion.sweeps.planning.chunks import Chunk, Part, bundles
from jaxopinion.sweeps.planning.plan import Plan
from jaxopinion.sweeps.storage.tables import Tabulator
from jaxopinion.version import __version__

_CONNECT_SECONDS, _POLL_SECONDS = 10, 5
# An adaptive cluster grows by the work that it sees waiting.
_BACKLOG = 256


def connect(scheduler: Any, stack: ExitStack) -> Any:
    """A client for an address, or the given client."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, which is the extra 'cluster'. In the project's folder, run: "
            'pip install ".[cluster]"'
        ) from None
    if isinstance(scheduler, Client):
        return scheduler
    if not str(scheduler).strip():
        raise InputError("--scheduler is empty. Give the address that `dask scheduler` prints.")
    try:
        return stack.enter_context(
            Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        )
    except (OSError, ValueError, TimeoutError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler} ({str(error).splitlines()[0]}). Start"
            " one with `dask scheduler` and give the address that it prints, or leave out"
            " --scheduler."
        ) from None


def _task() -> Callable[..., Any]:
    """It travels by value, so that a worker with another version, or none, can still say so."""
    wanted = (__version__, source_digest())

    def compute(job: bytes, part: int, seeds: Sequence[int]) -> Any:
        from importlib import import_module

        from distributed import get_worker

        number, digest = "missing", None
        with suppress(ImportError):
            number = import_module("jaxopinion").__version__
            digest = import_module("jaxopinion.sweeps.identity.installed").source_digest()
        if (number, digest) != wanted:
            other = " with other code" if number == wanted[0] else ""
            return f"The worker {get_worker().address} has jaxopinion {number}{other}"
        worker = import_module("jaxopinion.sweeps.executors.worker")
        return worker.compute(pickle.loads(job), part, seeds)

    return compute


def _by_value(content: Any) -> bytes:
    """With what a user's classes read as it is in this process, and not as an import would give."""
    import cloudpickle

    already = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in users_modules() if module.__name__ not in already]
    with ExitStack() as stack, suppress(Exception):
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(content)
    # Something in a module cannot be pickled. The worker imports it, and checks the result.
    return cloudpickle.dumps(content)


def _job(plan: Plan, parts: Sequence[Part], traces: Traces, cached: bool, batch: int | None) -> Job:
    # The client has the settings' columns, so they travel neither there nor back.
    bare = replace(plan, settings=plan.settings.select(["setting"]))
    try:
        pickled = _by_value((bare, list(parts)))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"Cannot send {' or '.join(plan.classes)} to the workers ({error}). Move the class to "
            "a module of its own."
        ) from None
    return Job(uuid.uuid4().hex, sources_of(plan.classes.values()), pickled, traces, cached, batch)


def run_on_cluster(
    client: Any,
    plan: Plan,
    parts: Sequence[Part],
    chunks: Sequence[Chunk],
    keep: Keep,
    traces: Traces,
    cached: bool,
    batch: int | None,
    tell: Callable[[str], None],
) -> None:
    """The scheduler reruns the chunks of a lost worker, and keeps the plan to send it anew."""
    from distributed import KilledWorker
    from distributed.client import FutureCancelledError
    from distributed.comm import CommClosedError

    if not client.nthreads():
        tell(
            "The scheduler has no worker yet, so the work is queued. Unless the cluster scales up "
            "by itself, start one with `dask worker ADDRESS`."
        )
    job, task = _job(plan, parts, traces, cached, batch), _task()
    JOBS_FROM_HERE.add(job.name)
    payload = client.submit(bytes, pickle.dumps(job), key=f"plan-{job.name}")
    waiting = enumerate(bundles(chunks, [batch or 0] * len(parts)))
    tabulator = Tabulator(plan.settings, plan.scale.width)
    running: dict[Any, list[Chunk]] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    try:
        while True:
            if client.status != "running":
                raise CommClosedError
            room = _BACKLOG + 3 * sum(client.nthreads().values()) - len(running)
            for number, bundle in islice(waiting, max(room, 0)):
                key = f"chunk-{job.name}-{number}"
                given = (payload, bundle[0].part, seeds_of(bundle))
                future = client.submit(task, *given, key=key, priority=-number)
                running[future] = bundle
                future.add_done_callback(finished.put)
            if not running:
                return
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            if isinstance(rows := future.result(), str):
                raise InputError(
                    f"{rows}, and this is {__version__}. Install the same version on every "
                    "worker, and start them again. Finished chunks are kept."
                )
            keep_bundle(keep, running.pop(future), tabulator.with_settings(rows))
    except ImportError as error:
        raise InputError(f"A worker cannot run the sweep ({error}). Install it there.") from None
    except KilledWorker:
        raise RunError(
            "A chunk killed every worker that took it, most likely for lack of memory. Finished "
            "chunks are kept: give the workers more memory, and run the same command again."
        ) from None
    except (FutureCancelledError, OSError):
        raise RunError(
            "The Dask scheduler was lost. Finished chunks are kept: start it again, and run the "
            "same command."
        ) from None
    finally:
        if running and client.status == "running":
            with suppress(OSError):
                client.cancel(list(running))
