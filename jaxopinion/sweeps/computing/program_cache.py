"""Compiled programs on disk. A stale one is a wrong result, so a key holds all that shapes it."""

import hashlib
import os
import pickle
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib.utils
from jax.experimental.serialize_executable import deserialize_and_load, serialize

from jaxopinion.sweeps.cache import processor, read_entry, write_entry
from jaxopinion.sweeps.identity.installed import source_digest, source_is_as_loaded
from jaxopinion.version import versions

_silencing = threading.Lock()


@cache
def _hits_in_jaxs_cache() -> Counter[int]:
    """For each thread, from the first call on."""
    hits: Counter[int] = Counter()

    def count(event: str, **_: Any) -> None:
        hits[threading.get_ident()] += event == "/jax/compilation_cache/cache_hits"

    jax.monitoring.register_event_listener(count)
    return hits


@contextmanager
def _quiet_log() -> Iterator[None]:
    """On some processors, XLA reports its own tuning hints as missing features at every load."""
    level = os.environ.get("TF_CPP_MIN_LOG_LEVEL", "1")
    set_level = getattr(jaxlib.utils, "absl_set_min_log_level", None)
    if level not in ("1", "2") or set_level is None:
        yield
        return
    with _silencing:
        set_level(3)
        try:
            yield
        finally:
            set_level(int(level))


class ProgramCache:
    """Programs are found by their traced text, which is safe whatever code made them.

    With `by_source` they are found by our source files instead, and nothing is traced. That is for
    a process that runs no code but ours.
    """

    def __init__(self, folder: Path, by_source: bool) -> None:
        self._folder, self._hits = folder, _hits_in_jaxs_cache()
        self._source = source_digest() if by_source and source_is_as_loaded() else None

    @property
    def trusts_source(self) -> bool:
        return self._source is not None

    def key(self, device: Any, options: dict[str, Any], program: str) -> str:
        """`program` is its text, or with `trusts_source` all that it is traced from."""
        settings = {k: v for k, v in jax.config.values.items() if "cache" not in k}
        flags = {k: v for k, v in os.environ.items() if k.startswith(("XLA_", "LIBTPU_"))}
        flags.pop("XLA_PYTHON_CLIENT_PREALLOCATE", None)
        machine = (processor(), device.id, device.device_kind, device.client.platform_version)
        loaded = (jax.__version__, versions(), self._source)
        described = (loaded, machine, *(sorted(d.items()) for d in (settings, flags, options)))
        return hashlib.sha256(f"{described}\n{program}".encode()).hexdigest()

    def load(self, key: str, device: Any) -> Any:
        """None if there is none that works. It is then compiled and stored again."""
        if (content := read_entry(self._folder, key)) is None:
            return None
        with suppress(Exception), _quiet_log():
            # read_entry returns only what this user wrote, whole.
            code, takes, gives = pickle.loads(content)
            return deserialize_and_load(code, takes, gives, device.client, [device])
        return None

    def store(self, key: str, build: Callable[[], Any]) -> Any:
        """Build a program, and keep it if that is safe."""
        hits = self._hits[threading.get_ident()]
        program = build()
        # One that came from JAX's own cache serialises without its code, and then fails when run.
        fresh = hits == self._hits[threading.get_ident()]
        # Modules are imported late, so an edit since the key was made may be in this program.
        if fresh and (not self.trusts_source or source_is_as_loaded()):
            # Not every back end can serialise.
            with suppress(ValueError, NotImplementedError, jax.errors.JaxRuntimeError):
                write_entry(self._folder, key, pickle.dumps(serialize(program)))
        return program


def program_cache(folder: Path | None, by_source: bool) -> ProgramCache | None:
    return None if folder is None else ProgramCache(folder, by_source)
