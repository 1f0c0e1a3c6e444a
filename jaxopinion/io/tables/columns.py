"""Columns with a type, and what their headers say. Every layout is judged on these."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

from jaxopinion.io.tables.numbers import ERROR_CELL, SHORT_TRUTH, is_missing, is_number
from jaxopinion.io.tables.words import is_no_answer, is_scale_answer
from jaxopinion.io.writing.spreadsheet import unescape

DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{1,2}:\d\d")
# How pandas and numpy.savetxt write whole numbers that they hold as floats.
WHOLE_FLOAT = re.compile(r"\d{1,15}\.0|\d\.\d{18}e\+0\d", re.ASCII)
# Places and groups, within which a survey may number its people from 1.
PLACE = re.compile(
    r"(vill(age)?|school|class(room)?|site|cluster|community|group|team|ward|district|town|city|region"
    r"|country|cohort|cent(er|re)|clinic|office|camp|net(work)?|(redcap)?dataaccessgroup"
    r"|networkcanvasegouuid)"
    r"(id|no|nr|num|number|name|code)?"
)
_WORD = re.compile(r"\d+(?:[-/.]\d+)+|\d+|[A-Z]?[a-z]+(?![^\W\d_A-Z])|[^\W\d_]+")
_UNIT = re.compile(
    r"([\W_]+(score|scale|rating|level|from|on|a|share|usd|eur|gbp|chf|inr|kes|dollars|euros|pct|percent"
    r"|\d{1,3}[\W_]*(to|[-–_. ])[\W_]*\d{1,3}|(in|per|out[\W_]of)[\W_].+)"
    r"|/(visit|contact|call|hour|unit|week|round))+\W*$",
    re.I,
)


def header_key(name: str) -> str:
    """A header without case, spaces, punctuation or a unit in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.casefold()) or name


def loose_key(name: str) -> str:
    """Also without a form's group before it, or a range or unit after it: `visit/price in USD`."""
    bare = re.sub(r"\(.*\)|\[.*\]", "", name[:200])
    return header_key(re.sub(r"^(\w+/)+(?=\w{4})", "", _UNIT.sub("", bare)) or name)


def words_of(text: str) -> list[re.Match[str]]:
    """Words, numbers and dates, also where they are joined as in `trustWave2`."""
    return list(_WORD.finditer(text))


def name_in(cell: str) -> str:
    # A column of ids with gaps is saved as floats.
    return cell[:-2] if cell.endswith(".0") and WHOLE_FLOAT.fullmatch(cell) else unescape(cell)


def is_date(cell: str) -> bool:
    # Four parts make an internet address.
    return bool(DATE.match(cell)) and cell.count(".") < 3


def is_blank(cell: str) -> bool:
    return is_missing(cell) or bool(ERROR_CELL.fullmatch(cell)) or is_no_answer(cell)


@dataclass(frozen=True)
class Column:
    position: int
    title: str
    cells: list[str]

    @cached_property
    def values(self) -> set[str]:
        return {name_in(cell) for cell in set(self.cells) if not is_blank(cell)}

    @cached_property
    def kind(self) -> str:
        """empty, number, truth, answer (on a scale in words), time or text."""
        tests = {
            "empty": lambda _: False,
            "number": is_number,
            "truth": lambda cell: is_number(cell) or cell.lower() in SHORT_TRUTH,
            "time": is_date,
            "answer": lambda cell: is_number(cell) or is_scale_answer(cell),
        }
        return next((kind for kind, test in tests.items() if all(map(test, self.values))), "text")

    @property
    def is_place(self) -> bool:
        return bool(PLACE.fullmatch(loose_key(self.title)))


def typed_columns(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[Column]:
    return [
        Column(k, title, [row[k] if k < len(row) else "" for row in rows])
        for k, title in enumerate(header)
    ]


def telling_apart(keys: Sequence[object], spare: Sequence[Column]) -> Iterator[list[Column]]:
    """One column or two, within whose groups the repeated `keys` are all different."""
    few = [c for c in spare if 1 < len(c.values) <= len(keys) / 2 and all(c.cells)]
    few = sorted(few, key=lambda column: not column.is_place)[:8]
    choices = [*combinations(few, 1), *combinations(few, 2)]
    for columns in sorted(choices, key=lambda columns: not all(c.is_place for c in columns)):
        if len(set(zip(keys, *(column.cells for column in columns)))) == len(keys):
            yield list(columns)
