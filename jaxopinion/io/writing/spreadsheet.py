"""CSV in which text stays text when a spreadsheet opens it."""

import csv
import math
import os
import re
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import TextIO

from jaxopinion.errors import InputError
from jaxopinion.io.tables.numbers import ERROR_CELL
from jaxopinion.io.tables.text import PathLike

# Text that already looks escaped is escaped again, so that reading can undo it exactly.
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")
PLAIN_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# csv leaves these bare, and they could read back as a comment, a delimiter, a format or a number.
FRAGILE = re.compile(r"^\s*([#%*]|//|graph\s*\[)|[\r\t;|]|^\d+\.0$", re.I)


def escape(text: str) -> str:
    risky = FORMULA_START.match(text) and not PLAIN_NUMBER.fullmatch(text)
    return "'" + text if risky or ERROR_CELL.fullmatch(text.lstrip("'")) else text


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
        fragile = any(isinstance(value, str) and FRAGILE.search(value) for value in row)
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
