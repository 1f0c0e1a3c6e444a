"""A line on standard error now and then, so that a long command is never silent."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from jaxopinion.cli.output import printable, tell

_FIRST_BEAT_SECONDS, _LONGEST_BEAT_SECONDS = 2.2, 4


@contextmanager
def heartbeat(title: str, state: str) -> Iterator[Callable[[str], None]]:
    """Tells the latest state now and then, also through one long step, and none if it is quick."""
    latest, over = [state], threading.Event()

    def beat() -> None:
        wait = _FIRST_BEAT_SECONDS
        while not over.wait(wait):
            if sys.stderr.isatty():
                # One line, which the next overwrites.
                print(f"\x1b[K{title}: {printable(latest[0])[:60]}", end="\r", file=sys.stderr)
            else:
                tell(f"Note: {title}: {latest[0]}")
            wait = min(1.5 * wait, _LONGEST_BEAT_SECONDS)

    (beating := threading.Thread(target=beat, daemon=True)).start()
    try:
        yield lambda state: latest.__setitem__(0, state)
    finally:
        over.set()
        beating.join()
        print("\x1b[K" * sys.stderr.isatty(), end="", file=sys.stderr, flush=True)
