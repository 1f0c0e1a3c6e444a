"""Numbers as people type them: decimal commas, grouped thousands, percentages."""

import math
import re
from collections.abc import Iterable

MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", ".", "-", "–", "?"})
# As SPSS and Stata export theirs.
MISSING |= {"#null!", *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz")}
TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0, "checked": 1.0, "unchecked": 0.0}
# Single letters are names too, so they count only where a number must stand.
SHORT_TRUTH = TRUTH | {"y": 1.0, "n": 0.0, "t": 1.0, "f": 0.0}
# What a spreadsheet shows where a formula or a look-up has failed.
ERROR_CELL = re.compile(r"#(N/A|N/D|NV|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!)")
# What surveys write for a missing answer.
USUAL_CODE = re.compile(r"-(9+|8+|7+|98|998)|9{2,4}[789]?|9[78]|8{2,4}|7{2,4}")
# One mark before exactly three digits may be a decimal mark or may group thousands.
TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
UNGROUPED = re.compile(r"[+-]?(?:\d+(?:([.,])\d*)?|([.,])\d+)(?:[eE][+-]?\d+)?", re.ASCII)
GROUPED = re.compile(
    r"([+-]?[1-9]\d{0,2}([., '’\xa0\u202f])\d{3}(?:\2\d{3})*)(?:(?!\2)([.,])(\d*))?", re.ASCII
)
# A currency, or another unit after its number.
CURRENCY = re.compile(
    r"[A-Z]{0,2}[$€£¥₹₦₱₩₽₺¢]|^[A-Z]{3}(?=\s?\d)|(?<=\d)\s?[A-Z]{3}$|KSh|Rs\.?|kr\.?|zł"
    r"|(?<=\d) (?!hundred|thousand|.illion)[a-z]{3,}$"
)
INTEGER = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)


class AmbiguousNumber(ValueError):
    """A number such as 1,234 where the decimal mark is not known."""


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    return parse_number(cell, ".") is not None


def parse_number(cell: str, decimal: str | None, hundred_percent: float = 1.0) -> float | None:
    """The finite number in `cell`, or None if it holds none."""
    cell = cell.replace("\u2212", "-")
    percent = cell.endswith("%")
    if percent:
        cell = cell[:-1].rstrip()
    doubtful = TWO_READINGS.fullmatch(cell)
    if doubtful and decimal is None:
        raise AmbiguousNumber(cell)
    if UNGROUPED.fullmatch(cell) and not (doubtful and doubtful[1] != decimal):
        value = float(cell.replace(",", "."))
    elif grouped := GROUPED.fullmatch(cell):
        value = float(f"{grouped[1].replace(grouped[2], '')}.{grouped[4] or 0}")
    else:
        return None
    if percent:
        value /= 100 / hundred_percent
    return value if math.isfinite(value) else None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that have only one reading."""
    marks = set()
    for cell in cells:
        if "," in cell or "." in cell:
            cell = CURRENCY.sub("", cell).strip("% \xa0").lstrip("\u2212")
            if TWO_READINGS.fullmatch(cell):
                continue
            if plain := UNGROUPED.fullmatch(cell):
                marks.add(plain[1] or plain[2])
            elif (grouped := GROUPED.fullmatch(cell)) and grouped[3]:
                marks.add(grouped[3])
    return marks
