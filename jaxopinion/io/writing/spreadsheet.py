"""CSV in which text stays text when a spreadsheet opens it."""

import csv
import math
import os
import re
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import TextIO

from jaxopinion.errors import InputError
from jaxopinion.io.tables.text import PathLike

# Text that already looks escaped is escaped again, so that reading can undo it exactly.
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
PLAIN_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def escape(text: str) -> str:
    risky = FORMULA_START.match(text) and not PLAIN_NUMBER.fullmatch(text)
    return "'" + text if risky else text


def unescape(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and escape(cell[1:]) == cell else cell


def write_csv(
    target: PathLike | TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """Write UTF-8 CSV to a path or an open text file. None and NaN become empty cells."""
    if isinstance(target, str | os.PathLike):
        try:
            with open(target, "w", encoding="utf-8", newline="") as file:
                write_csv(file, header, rows)
        except OSError as error:
            raise InputError(
                f"{target} cannot be written: {error.strerror}. Choose another place."
            ) from None
        return
    plain = csv.writer(target, lineterminator="\n")
    quoted = csv.writer(target, lineterminator="\n", quoting=csv.QUOTE_ALL)
    plain.writerow(map(_cell, header))
    for row in rows:
        cells = [_cell(value) for value in row]
        # csv leaves these bare, and they would read back as a line end or a comment.
        fragile = "\r" in "".join(cells) or (cells and cells[0].startswith(("#", "%")))
        (quoted if fragile else plain).writerow(cells)


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return escape(value)
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return "" if math.isnan(value) else repr(float(value))
    return escape(str(value))
