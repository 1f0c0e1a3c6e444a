"""A second process for a sweep's report, which gets ready while the sweep runs.

A thread would not do: importing and drawing both hold the interpreter's lock.
"""

import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

# The tables of best settings and of failures.
Tables = tuple[list[list[str]], list[list[str]]]
_START = (
    "import sys; sys.path[:] = sys.argv[1:]; from jaxopinion.cli.reporter import serve; serve()"
)


class Reporter:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        with suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START, *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                bufsize=0,
            )

    def write(self, folder: Path) -> Tables | None:
        """None on any failure. The caller then writes the report itself, and meets the cause."""
        if self._process and self._process.stdin and self._process.stdout:
            with suppress(OSError, ValueError):
                self._process.stdin.write(f"{json.dumps(str(folder))}\n".encode())
                best, failures = json.loads(self._process.stdout.readline())
                return best, failures
        return None

    def close(self) -> None:
        if self._process:
            with self._process:
                self._process.kill()


def serve() -> None:
    import gc
    import warnings
    from queue import SimpleQueue

    from jaxopinion.io.writing.saving import discard_drafts

    asked: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        asked.put(sys.stdin.buffer.readline())
        # The pipe closes when the command ends, however it does.
        sys.stdin.buffer.read()
        discard_drafts()
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    gc.disable()
    from jaxopinion.errors import InputWarning
    from jaxopinion.reporting.page import write_report
    from jaxopinion.reporting.style import warm_up
    from jaxopinion.sweeps.storage.results import Results

    # Nobody sees this process's warnings, so it leaves such a report to the command.
    warnings.simplefilter("error", InputWarning)
    warm_up()
    gc.freeze()
    gc.enable()
    folder = Path(json.loads(asked.get()))
    print(json.dumps(write_report(Results(folder), folder)), flush=True)
