"""The one table reader behind edge lists, matrices, agents files and logs."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from jaxopinion.errors import InputError, count_of, suggest
from jaxopinion.io.archives import Content
from jaxopinion.io.delimited import Cells, split_line, split_text
from jaxopinion.io.numbers import (
    TRUTH,
    TWO_READINGS,
    AmbiguousNumber,
    decimal_marks,
    is_missing,
    parse_number,
)
from jaxopinion.io.spreadsheet import unescape
from jaxopinion.io.text import excerpt

# A header is looked for this far down, below titles.
TITLE_ROWS = 20


def header_key(name: str) -> str:
    """A header without case, spaces, punctuation or a unit in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.casefold()) or name


class Table:
    """Rows of text cells, each with its line in the file."""

    def __init__(self, content: Content, cells: Cells) -> None:
        self.place, self.options, self.notes = content.place, content.options, content.notes
        self.rows, self.lines = cells.rows, cells.lines
        self.comments, self.delimiter = cells.comments, cells.delimiter
        self.header: list[str] | None = None
        if not self.rows:
            raise self.empty()
        margin = min(next(k for k, cell in enumerate(row) if cell) for row in self.rows[:1000])
        # Columns that are empty on the left do not count.
        self.margin = margin if margin and not any(any(row[:margin]) for row in self.rows) else 0
        if self.margin:
            self.rows = [row[margin:] for row in self.rows]

    @classmethod
    def read(cls, content: Content) -> "Table":
        if content.container == "excel":
            from jaxopinion.io.excel import read_sheet

            return cls(content, read_sheet(content))
        return cls.from_text(content, content.text())

    @classmethod
    def from_text(cls, content: Content, text: str) -> "Table":
        return cls(content, split_text(text, content.place, content.options, content.notes))

    def empty(self) -> InputError:
        wanted = "edge" if self.options.kind == "network" else "row"
        return InputError(f"{self.place}: the table is empty. Give it at least one {wanted}.")

    def at(self, row: int) -> str:
        return f"{self.place}, line {self.lines[row]}"

    def skip_titles(self, count: int) -> None:
        if count:
            title = excerpt(" ".join(filter(None, self.rows[0])))
            self.notes.append(f"Skipped {count_of(count, 'title row')} at the top ({title}).")
            del self.rows[:count], self.lines[:count]

    def take_header(self, row: int = 0) -> None:
        self.skip_titles(row)
        self.header = self.rows.pop(0)
        del self.lines[0]
        if not self.rows:
            raise self.empty()
        # R writes row names with no header above them.
        wider = (len(row) == len(self.header) + 1 for row in self.rows)
        if all(wider) and all(row[0] == str(k) for k, row in enumerate(self.rows, 1)):
            self.header.insert(0, "")
        if self.header in self.rows:
            kept = [k for k, row in enumerate(self.rows) if row != self.header]
            self.notes.append(f"Skipped {count_of(len(self.rows) - len(kept), 'repeated header')}.")
            self.rows, self.lines = [self.rows[k] for k in kept], [self.lines[k] for k in kept]
            if not kept:
                raise self.empty()

    def find_header(self, recognise: Callable[[list[str]], bool]) -> bool:
        """Take the first row, or else the last comment, that `recognise` accepts as the header."""
        for row, cells in enumerate(self.rows[:TITLE_ROWS]):
            if recognise(cells):
                self.take_header(row)
                return True
        for comment in reversed(self.comments[-TITLE_ROWS:]):
            cells = split_line(comment.lstrip("#%/ \t"), self.delimiter or " ")
            if len(cells) == len(self.rows[0]) and recognise(cells):
                self.header = cells
                return True
        return False

    def position(self, role: str, known: Sequence[str] = ()) -> int | None:
        """The column that the user gave for `role`, or else the one under a `known` header."""
        keys = [header_key(cell) for cell in self.header or ()]
        wanted, flag = self.options.columns.get(role), self.options.flag("column")
        if wanted is None:
            taken = {self.position(other) for other in self.options.columns}
            key = next((k for k in known if k in keys and keys.index(k) not in taken), None)
        elif self.options.ignores(role):
            return None
        elif self.header and self.header.count(wanted) == 1:
            return self.header.index(wanted)
        elif header_key(wanted) in keys:
            key = header_key(wanted)
        else:
            width = max(map(len, self.rows[:1000]))
            if wanted in map(str, range(1, width + 1)):
                return int(wanted) - 1
            cure = suggest(wanted, self.header) if self.header else f"Give 1 to {width}."
            raise InputError(f"{self.place} has no column '{wanted}' ({flag} {role}). {cure}")
        if key is not None and keys.count(key) > 1:
            raise InputError(
                f"{self.place}: two columns are called '{key}'. "
                f"Remove one, or give a position with {flag} {role}=N."
            )
        return None if key is None else keys.index(key)

    def check_distinct(self, positions: Mapping[str, int | None]) -> None:
        seen: dict[int, str] = {}
        for role, position in positions.items():
            if position is not None and seen.setdefault(position, role) != role:
                raise InputError(
                    f"{self.place}: column {position + 1} cannot be both {seen[position]} and "
                    f"{role}. Give each its own with {self.options.flag('column')}."
                )

    def check_width(self, width: int) -> None:
        for row, cells in enumerate(self.rows):
            if any(cells[width:]):
                raise InputError(
                    f"{self.at(row)}: {count_of(len(cells), 'cell')} where {width} are expected. "
                    "Put names and numbers that hold the delimiter in double quotes, "
                    f"or pass {self.options.flag('delimiter')}."
                )

    def title(self, position: int) -> str:
        named = self.header and position < len(self.header) and self.header[position]
        return f"'{named}'" if named else str(position + 1)

    def column(self, position: int, most: int | None = None) -> list[str]:
        rows = self.rows if most is None else self.rows[:most]
        return [row[position] if position < len(row) else "" for row in rows]

    def names(self, position: int, role: str) -> list[str]:
        cells = self.column(position)
        if "" in cells:
            raise InputError(
                f"{self.at(cells.index(''))}: the {role} is empty. Fill it in or remove the row."
            )
        return [unescape(cell) for cell in cells]

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark, or None where the cells leave it open."""
        if self.options.decimal:
            return self.options.decimal
        marks = decimal_marks(cell for row in self.rows for cell in row)
        return marks.pop() if len(marks) == 1 else None

    def numbers(self, position: int, role: str, hundred_percent: float = 1.0) -> np.ndarray:
        """A column as floats, with NaN for cells that are empty or NA."""
        return self.parse(self.column(position), role, self.at, hundred_percent)

    def parse(
        self, cells: list[str], role: str, at: Callable[[int], str], hundred_percent: float = 1.0
    ) -> np.ndarray:
        values = dict.fromkeys(cells, np.nan)
        commas = any("," in cell for cell in values)
        doubtful = commas or any(map(TWO_READINGS.fullmatch, values))
        decimal = self.decimal if doubtful else None
        if decimal is None and not commas:
            decimal = "."
        for cell in values:
            if is_missing(cell):
                continue
            try:
                value = parse_number(cell, decimal, hundred_percent)
            except AmbiguousNumber:
                raise InputError(
                    f"{at(cells.index(cell))}: the mark in the {role} '{cell}' may be a decimal "
                    "mark or may group thousands. Name the decimal mark: --decimal , or --decimal ."
                ) from None
            if value is None and role == "weight":
                value = TRUTH.get(cell.lower())
            if value is None:
                raise InputError(
                    f"{at(cells.index(cell))}: the {role} {excerpt(cell)} is not a finite number. "
                    f"Correct it, or pick another column with {self.options.flag('column')}."
                )
            values[cell] = value
        if commas and decimal == "," and not self.options.decimal:
            self.notes.append(f"Read commas in the {role} as decimal marks.")
        return np.fromiter(map(values.__getitem__, cells), float, len(cells))
