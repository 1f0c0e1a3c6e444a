"""A sweep's progress on standard error: a bar on a terminal, and else a line now and then."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from typing import Any

from jaxopinion.errors import count_of
from jaxopinion.sweeps.watching import Watcher

# The first line comes sooner than the rest, so that a wait is never a long silence.
_FIRST_LINE_SECONDS, _SECONDS_BETWEEN_LINES = 3, 10


class Progress(Watcher):
    """`say` prints a line. Without it, as from Python, quick work says nothing."""

    def __init__(self, title: str, say: Callable[[str], None] | None = None) -> None:
        super().__init__()
        self._say, self._spoke = say or partial(print, file=sys.stderr, flush=True), bool(say)
        self._title, self._closed = title, threading.Event()
        self._runs = self._done = self._compiling = self._compiled = 0
        self._bar: Any = None

    def start(self, runs: int, already: int) -> None:
        self._runs, self._began = runs, time.monotonic()
        if already and self._spoke:
            self._say(f"{self._title}: {already:,} runs are done already, and {runs:,} are left.")
        if runs and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, TextColumn, TimeElapsedColumn
            from rich.progress import Progress as Bar

            self._bar = Bar(
                BarColumn(20),
                TimeElapsedColumn(),
                TextColumn("{task.description}", markup=False),
                console=Console(stderr=True),
                transient=True,
            )
            self._task = self._bar.add_task(self._state(), total=runs)
            self._bar.start()
        elif runs:
            threading.Thread(target=self._log, daemon=True).start()

    def _log(self) -> None:
        wait, prefix = _FIRST_LINE_SECONDS, "Note: "
        while not self._closed.wait(wait):
            if "ipykernel" in sys.modules:
                # A notebook shows one line, which the next overwrites.
                print(
                    f"{self._title}: {self._state()}".ljust(90),
                    end="\r",
                    file=sys.stderr,
                    flush=True,
                )
                self._spoke, wait = True, 1
                continue
            if self._compiling or not self._done or not prefix:
                self._spoke = True
                self._say(f"{prefix}{self._title}: {self._state()}")
            wait, prefix = _SECONDS_BETWEEN_LINES, ""

    def _state(self) -> str:
        state = f"{self._done:,}/{self._runs:,} runs"
        if self._done:
            rate = self._done / max(time.monotonic() - self._began, 1e-9)
            left = timedelta(seconds=round((self._runs - self._done) / rate))
            state += f", {rate:,.0f} runs/s, {left} to go"
        if self._compiling:
            state += f", compiling {count_of(self._compiling, 'program')} ({self._compiled:,} done)"
        return state

    def _count(self, runs: int = 0, compiling: int = 0, compiled: int = 0) -> None:
        with self._lock:
            self._done += runs
            self._compiling += compiling
            self._compiled += compiled
            if self._bar:
                self._bar.update(self._task, completed=self._done, description=self._state())

    @contextmanager
    def compiling(self) -> Iterator[None]:
        self._count(compiling=1)
        try:
            with super().compiling():
                yield
        finally:
            self._count(compiling=-1, compiled=1)

    def advance(self, runs: int) -> None:
        self._count(runs=runs)

    def close(self) -> None:
        self._closed.set()
        if self._bar:
            self._bar.stop()

    def finish(self, seconds: float, kernel_seconds: float | None) -> None:
        self.close()
        if self._runs and self._spoke:
            kernel = "" if kernel_seconds is None else f", {kernel_seconds:.1f} s of it simulating"
            self._say(
                f"{self._title}: {self._runs:,} runs in {seconds:.1f} s"
                f" ({self._runs / seconds:,.0f} runs/s){kernel}."
            )
