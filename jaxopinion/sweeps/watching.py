"""Following a sweep: its progress, and where its time goes."""

import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

PHASES = ("import", "plan", "trace", "compile", "load", "draw", "kernel", "write", "report")


class Watcher:
    """Hears how a sweep is going, from several threads."""

    def __init__(self) -> None:
        # For each of PHASES, summed over the threads.
        self.seconds: defaultdict[str, float] = defaultdict(float)
        self._lock = threading.Lock()

    @contextmanager
    def timing(self, phase: str) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            with self._lock:
                self.seconds[phase] += time.perf_counter() - start

    def tell(self, note: str) -> None:
        pass

    def warn(self, note: str) -> None:
        warnings.warn(note, stacklevel=4)

    def start(self, runs: int, already: int) -> None:
        pass

    @contextmanager
    def compiling(self) -> Iterator[None]:
        """Around the building of one program that no cache holds."""
        with self.timing("compile"):
            yield

    def advance(self, runs: int) -> None:
        pass

    def finish(self, seconds: float, kernel_seconds: float | None) -> None:
        pass
