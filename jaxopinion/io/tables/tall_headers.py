"""Headers of several rows: those of Qualtrics and SurveyMonkey, and merged cells."""

from itertools import pairwise, zip_longest
from typing import NamedTuple

from jaxopinion.errors import count_of
from jaxopinion.io.tables.columns import header_key
from jaxopinion.io.tables.numbers import is_number

_QUALTRICS = {"startdate", "responseid", "recordeddate"}
_MONKEY = ("Response", "Open-Ended Response")


class TallHeader(NamedTuple):
    top: int
    height: int
    titles: list[str]
    questions: list[str]
    note: str


def find_tall_header(rows: list[list[str]], kind: str) -> TallHeader | None:
    """`rows` are a table's first, which may open with titles."""
    for k, row in enumerate(rows):
        if k and any(cell.startswith('{"ImportId":"') for cell in row[:5]):
            return _qualtrics(rows, max(k - 2, 0), min(k, 2) + 1, asks=k > 1)
    for k, (top, below) in enumerate(pairwise(rows)):
        # In a workbook, Qualtrics leaves out the import ids.
        if any(
            a != b and header_key(a) == header_key(b) in _QUALTRICS for a, b in zip(top, below[:9])
        ):
            return _qualtrics(rows, k, 2, asks=True)
        monkey = "Collector ID" in top or any(title in below for title in _MONKEY)
        if (monkey and top[0] and not below[0]) or (kind == "log" and _is_merged(top, below)):
            return TallHeader(k, 2, _joined(top, below), [], "Joined two header rows.")
        if len(top) > 1 and all(top):
            break
    return None


def _qualtrics(rows: list[list[str]], top: int, height: int, asks: bool) -> TallHeader:
    note = f"Skipped {count_of(height - 1, 'more header row')} of a Qualtrics export."
    return TallHeader(top, height, rows[top], rows[top + 1] * asks, note)


def _is_merged(top: list[str], below: list[str]) -> bool:
    """Whether a few cells stand above titles that repeat."""
    titled = all(below) and not any(map(is_number, below)) and len(set(below)) < len(below)
    return titled and 1 < sum(map(bool, top)) < len(below)


def _joined(top: list[str], below: list[str]) -> list[str]:
    """A question or a wave stands once, above the first of its columns."""
    question, titles = "", []
    for title, part in zip_longest(top, below, fillvalue=""):
        question = title or question
        parts = [title] if part in ("", *_MONKEY) else [question, part]
        titles.append(" - ".join(filter(None, parts)))
    return titles
