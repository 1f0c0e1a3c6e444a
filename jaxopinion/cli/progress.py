"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import sys
import threading
import time
from datetime import timedelta
from typing import Any

from jaxopinion.cli.output import tell
from jaxopinion.sweeps.runner import Watcher

_SECONDS_BETWEEN_LINES = 10


class Progress(Watcher):
    def __init__(self, title: str) -> None:
        self._title, self._lock = title, threading.Lock()
        self._bar: Any = None

    def tell(self, note: str) -> None:
        tell(f"Note: {note}")

    def start(self, runs: int, already: int) -> None:
        self._runs, self._done = runs, 0
        self._began = self._shown = time.monotonic()
        if already:
            tell(f"{self._title}: {already:,} runs are done already, and {runs:,} are left.")
        if runs and sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, TextColumn
            from rich.progress import Progress as Bar

            self._bar = Bar(
                BarColumn(20),
                TextColumn("{task.description}", markup=False),
                console=Console(stderr=True),
                transient=True,
            )
            self._task = self._bar.add_task(f"compiling, then {runs:,} runs", total=runs)
            self._bar.start()

    def advance(self, runs: int) -> None:
        with self._lock:
            self._done += runs
            now = time.monotonic()
            rate = self._done / max(now - self._began, 1e-9)
            left = timedelta(seconds=round((self._runs - self._done) / rate))
            state = f"{self._done:,}/{self._runs:,} runs, {rate:,.0f} runs/s, {left} left"
            if self._bar:
                self._bar.update(self._task, completed=self._done, description=state)
            elif now - self._shown > _SECONDS_BETWEEN_LINES:
                self._shown = now
                tell(f"{self._title}: {state}")

    def close(self) -> None:
        if self._bar:
            self._bar.stop()

    def finish(self, seconds: float, kernel_seconds: float | None) -> None:
        self.close()
        if self._runs:
            kernel = (
                "" if kernel_seconds is None else f", {kernel_seconds:.1f} s of it in the kernel"
            )
            tell(
                f"{self._title}: {self._runs:,} runs in {seconds:.1f} s"
                f" ({self._runs / seconds:,.0f} runs/s){kernel}."
            )
