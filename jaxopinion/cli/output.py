"""Printing results."""

import json
import math
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from jaxopinion.errors import Doubt, InputWarning, Routine, count_of

# Spaces and joiners that ordinary names hold. A printed command needs them as they are.
_HARMLESS = "\xa0\xad\u2007\u2009\u200c\u200d\u202f\u3000"


def printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return "".join(c if c.isprintable() or c in _HARMLESS else repr(c)[1:-1] for c in text)


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        finite = value.dtype.kind != "f" or bool((abs(value) < math.inf).all())
        return value.tolist() if finite else _strict(value.tolist())
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(answer: dict[str, Any]) -> str:
    return json.dumps(_strict(answer), allow_nan=False)


def number(value: Any, digits: int = 4) -> str:
    return (
        "-"
        if value is None or math.isnan(value)
        else f"{value:.{digits}g}"
        if abs(value) < 1e4
        else f"{value:,.0f}"
    )


def print_table(rows: Sequence[Sequence[object]]) -> None:
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    for row in cells:
        print("  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())


def tell(message: str) -> None:
    """Progress and warnings go to standard error."""
    print("\x1b[K" * sys.stderr.isatty() + printable(message), file=sys.stderr, flush=True)


def print_notes(notes: Iterable[str], verbose: bool = True, kind: str = "Note") -> None:
    # A doubt has gone to standard error as a warning.
    notes = [note for note in notes if not isinstance(note, Doubt)]
    shown = [note for note in notes if verbose or not isinstance(note, Routine)]
    for note in shown:
        print(f"{kind}: {printable(note)}")
    if hidden := len(notes) - len(shown):
        print(f"--verbose adds {count_of(hidden, 'routine note')}.")


@contextmanager
def telling_warnings() -> Iterator[None]:
    """Print each InputWarning once, as a line of its own."""
    told, show = set(), warnings.showwarning

    def show_ours(message: Any, category: type[Warning], *where: Any) -> None:
        if not issubclass(category, InputWarning):
            show(message, category, *where)
        elif str(message) not in told:
            told.add(str(message))
            tell(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show_ours  # type: ignore[assignment]
        yield
