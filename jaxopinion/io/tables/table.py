"""The one table reader behind edge lists, matrices, agents files and logs."""

import copy
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import compress, pairwise

import numpy as np

from jaxopinion.errors import Doubt, InputError, count_of, some_of, suggest
from jaxopinion.io.tables.accounts import Account, note_account
from jaxopinion.io.tables.archives import TYPED_FILES, Content
from jaxopinion.io.tables.columns import Column, header_key, loose_key, typed_columns
from jaxopinion.io.tables.delimited import Cells, split_line, split_text
from jaxopinion.io.tables.excel import cell_text, read_sheet
from jaxopinion.io.tables.numbers import (
    CURRENCY,
    ERROR_CELL,
    SHORT_TRUTH,
    TWO_READINGS,
    AmbiguousNumber,
    decimal_marks,
    is_missing,
    is_number,
    parse_number,
)
from jaxopinion.io.tables.tall_headers import find_tall_header
from jaxopinion.io.tables.text import excerpt
from jaxopinion.io.tables.typed_files import read_typed
from jaxopinion.io.tables.words import Coded, is_no_answer, label_of, number_and_label
from jaxopinion.io.writing.spreadsheet import unescape

# A header is looked for this far down, below titles.
TITLE_ROWS = 20
# Guesses rest on this many rows, so that the large-file reader makes the same ones.
SAMPLE_ROWS = 1000


class Table(Cells):
    """Rows of text cells, each with its line in the file."""

    def __init__(self, content: Content, cells: Cells) -> None:
        super().__init__(**vars(cells))
        self.place, self.options, self.notes = content.place, content.options, content.notes
        self.header: list[str] | None = None
        self.margin = 0
        if not self.rows:
            self.check_solved()
            raise self.empty()
        margin = min(next(k for k, cell in enumerate(row) if cell) for row in self.rows[:1000])
        # Columns that are empty on the left do not count.
        self.margin = margin if margin and not any(any(row[:margin]) for row in self.rows) else 0
        if self.margin:
            self.rows = [row[margin:] for row in self.rows]
        self._fold_header()
        first, *rest = self.rows
        by_r = (self.delimiter == "\t" or self.quoted) and len(first) > 1 and all(first)
        if by_r and rest and not any(map(is_number, first)) and self.has_row_names(first, rest):
            first.insert(0, "")

    def copy(self) -> "Table":
        """One that a layout may try itself on."""
        other = copy.copy(self)
        other.rows, other.lines = list(map(list, self.rows)), list(self.lines)
        other.notes = list(self.notes)
        return other

    def _fold_header(self) -> None:
        """Make one row of a header that has several."""
        if not (found := find_tall_header(self.rows[:TITLE_ROWS], self.options.kind)):
            return
        self.skip_titles(found.top)
        self.rows[: found.height], self.lines[: found.height] = [found.titles], self.lines[:1]
        self.questions = found.questions
        self.notes.append(found.note)

    def doubt(self, note: str) -> None:
        self.notes.append(Doubt(note))

    def keep_rows(self, kept: Sequence[bool], others: str = "unanswered row") -> None:
        if any(kept) and not all(kept):
            self.notes.append(f"Skipped {count_of(len(kept) - sum(kept), others)}.")
            self.rows = list(compress(self.rows, kept))
            self.lines = list(compress(self.lines, kept))

    def skip_unanswered(self, who: int, answers: Iterable[int]) -> None:
        """A form that was only opened leaves a row with no name and no answer."""
        asked = list(answers)

        def is_filled(row: list[str]) -> bool:
            cells = (cell.lower() for k in asked for cell in row[k : k + 1] if cell)
            return any(row[who : who + 1]) or any(SHORT_TRUTH.get(c, c != "0") for c in cells)

        self.keep_rows(list(map(is_filled, self.rows)))

    def check_solved(self, positions: Iterable[int | None] | None = None) -> None:
        """Refuse a formula with no stored value in these columns, or in any."""
        wanted = {k + self.margin for k in positions or () if k is not None}
        for column, cell in self.unsolved.items():
            if positions is None or column in wanted:
                raise InputError(
                    f"{self.place}, cell {cell}: this is a formula with no stored value. Open the "
                    "workbook in Excel or LibreOffice and save it, which stores the values."
                )

    @classmethod
    def read(cls, content: Content, fits: Callable[[list[list[str]]], float]) -> "Table":
        """`fits` picks among a workbook's sheets, by their first rows."""
        if content.container == "excel":
            return cls(content, read_sheet(content, fits))
        if content.container in TYPED_FILES:
            return cls(content, read_typed(content))
        return cls.from_text(content, content.text())

    @classmethod
    def from_text(cls, content: Content, text: str) -> "Table":
        return cls(content, split_text(text, content.place, content.options, content.notes))

    def empty(self) -> InputError:
        wanted = "edge" if self.options.kind == "network" else "row"
        return InputError(f"{self.place}: the table is empty. Give it at least one {wanted}.")

    def at(self, row: int) -> str:
        return f"{self.place}, {self.unit} {self.lines[row]}"

    def skip_titles(self, count: int) -> None:
        if count:
            title = excerpt(" ".join(filter(None, self.rows[0])))
            self.notes.append(f"Skipped {count_of(count, 'title row')} at the top ({title}).")
            del self.rows[:count], self.lines[:count]

    def take_header(self, row: int = 0) -> None:
        self.skip_titles(row)
        self.header = self.rows.pop(0)
        del self.lines[0]
        if all(row == self.header for row in self.rows):
            raise self.empty()
        if self.has_row_names(self.header, self.rows):
            self.header.insert(0, "")
        self.keep_rows([row != self.header for row in self.rows], "repeated header")

    def has_row_names(self, header: list[str], rows: list[list[str]]) -> bool:
        """R writes row names, in quotes or counting from 1, with no header above them."""
        if not all(len(row) == len(header) + 1 for row in rows):
            return False
        names = [row[0] for row in rows]
        if names == [str(k) for k in range(1, len(rows) + 1)]:
            return True
        if len(set(names)) < len(names) or not (self.quoted or self.delimiter == "\t"):
            return False
        if all(map(str.isdecimal, names)):
            # Those of a subset still rise.
            return self.quoted or (
                any(row[-1] for row in rows) and all(a < b for a, b in pairwise(map(int, names)))
            )
        return any(row[-1] for row in rows) and not set(names) & {row[1] for row in rows}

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
            taken = set()
            for other in self.options.columns:
                with suppress(InputError):  # It may be the stem of several columns.
                    taken.add(self.position(other))
            if not set(known) & set(keys):
                keys = [loose_key(cell) for cell in self.header or ()]
                known = [k for k in known if keys.count(k) == 1]
            key = next((k for k in known if k in keys and keys.index(k) not in taken), None)
        elif self.options.ignores(role):
            return None
        elif self.header and self.header.count(wanted) == 1:
            return self.header.index(wanted)
        elif header_key(wanted) in keys:
            key = header_key(wanted)
        elif len(found := self._called(header_key(wanted))) == 1:
            return found[0]
        else:
            width = max(map(len, self.rows[:1000]))
            if wanted in map(str, range(1, width + 1)):
                return int(wanted) - 1
            cure = suggest(wanted, self.header) if self.header else f"Give 1 to {width}."
            asked = f"--{role.split()[0]}" if role in self.options.numbered else f"{flag} {role}"
            raise InputError(f"{self.place} has no column '{wanted}' ({asked}). {cure}")
        if key is not None and keys.count(key) > 1:
            raise InputError(
                f"{self.place}: two columns are called '{key}'. "
                f"Remove one, or give a position with {flag} {role}=N."
            )
        return None if key is None else keys.index(key)

    def _called(self, key: str) -> list[int]:
        """The columns that have this name in their question, or beside a group or a unit."""
        titles = (*enumerate(self.header or ()), *enumerate(self.questions))
        return list({k for k, title in titles if key in (loose_key(title), header_key(title))})

    def typed(self, most: int | None = SAMPLE_ROWS) -> list[Column]:
        rows = self.rows[:most]
        return typed_columns(self.header or [""] * max(map(len, rows)), rows)

    def account(self, layout: str, used: Mapping[str, Iterable[int | None]]) -> list[Column]:
        """Say which columns have which role. Returns the others that hold anything."""
        taken = {role: [k for k in columns if k is not None] for role, columns in used.items()}
        positions = {k for columns in taken.values() for k in columns}
        spare = [c for c in self.typed() if c.position not in positions and (c.title or c.values)]
        left_out = [column.title or str(column.position + 1) for column in spare]
        if left_out:
            self.notes.append(f"Ignored {count_of(len(spare), 'column')}: {some_of(left_out)}.")
        titles = {role: [self.title(k).strip("'") for k in ks] for role, ks in taken.items() if ks}
        note_account(Account(layout, titles, left_out))
        return [column for column in spare if column.values]

    def check_distinct(self, positions: Mapping[str, int | None]) -> None:
        seen: dict[int, str] = {}
        # A column of groups, say, may also be a block or a covariate.
        shared = set(self.options.numbered) - set(self.options.groups)
        for role, position in ((r, k) for r, k in positions.items() if r not in shared):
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

    def check_spaces(self, rows: Iterable[int]) -> None:
        """Between spaces an empty cell leaves no trace, so a cell could pass for its neighbour."""
        for row in rows if self.delimiter == " " and self.header else ():
            if len(self.rows[row]) < len(self.header or ()):
                cause = "a cell is missing, and spaces do not show which"
                raise InputError(f"{self.at(row)}: {cause}. Write NA there.")

    def title(self, position: int) -> str:
        named = self.header and position < len(self.header) and self.header[position]
        return f"'{named}'" if named else str(position + 1)

    def column(self, position: int, most: int | None = None) -> list[str]:
        rows = self.rows if most is None else self.rows[:most]
        return [row[position] if position < len(row) else "" for row in rows]

    def names(self, position: int, role: str) -> list[str]:
        cells = self.column(position)
        for cell in dict.fromkeys(cells):
            if not cell or (self.options.kind != "network" and ERROR_CELL.fullmatch(cell)):
                state = f"missing ({cell})" if cell else "empty"
                raise InputError(
                    f"{self.at(cells.index(cell))}: the {role} is {state}. "
                    "Fill it in or remove the row."
                )
        # Stata and SPSS may keep names as labelled numbers.
        labelled = role == "agent" and all(isinstance(cell, Coded) for cell in cells)
        if labelled and len(set(map(label_of, cells))) == len(set(cells)):
            return list(map(label_of, cells))
        return [unescape(cell) for cell in cells]

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark, or None where the cells leave it open."""
        if self.options.decimal:
            return self.options.decimal
        marks = decimal_marks(cell for row in self.rows for cell in row)
        return marks.pop() if len(marks) == 1 else None

    def numbers(self, position: int, role: str) -> np.ndarray:
        """A column as floats, with NaN for cells that are empty or NA."""
        return self.parse(self.stated(self.column(position), role), role, self.at)

    def stated(self, cells: list[str], role: str) -> list[str]:
        """The cells, with a number in place of each whose meaning the user has given."""
        if not self.options.values:
            return cells
        meant = {cell: self.options.meaning(cell, role) for cell in dict.fromkeys(cells)}
        said = {c: cell_text(n).replace("nan", "NA") for c, n in meant.items() if n is not None}
        if said:
            read = ", ".join(f"'{label_of(cell)}' as {number}" for cell, number in said.items())
            self.notes.append(f"Read {read} in the {role}, as asked.")
        return [said.get(cell, cell) for cell in cells]

    def answers(self, cells: list[str]) -> dict[str, tuple[str, str]]:
        """The code and the label of each cell that holds a value. Either may be empty."""
        return {
            cell: (cell, "") if is_number(label_of(cell)) else number_and_label(cell)
            for cell in dict.fromkeys(cells)
            if not (is_missing(cell) or self.options.is_code(cell))
        }

    def unknown(self, place: str, role: str, words: Sequence[str], cause: str) -> InputError:
        """The refusal of `words` whose meaning is not known. The first stands at `place`."""
        example = ",".join(f"{word[:40]}=N" for word in words[:8])
        return InputError(
            f"{place}: the {role} {excerpt(words[0])} is not a finite number. {cause} To say what "
            f"it means, pass {self.options.flag('values')} '{example}', with a number or NA for N."
        )

    def likely_cause(self, role: str, words: Sequence[str], among_numbers: bool) -> str:
        flag = self.options.flag
        if role == "weight" and words[0] in self.column(0):
            return "It is a name: if each row lists nominees, pass --format nominations."
        if among_numbers:
            return f"Correct it, or if it is no answer, pass {flag('missing')} '{words[0][:40]}'."
        return f"The column holds words. If it is not meant, pick another with {flag('column')}."

    def _without_currency(self, cells: list[str], role: str) -> list[str]:
        signs = sorted(
            {sign.strip().rstrip("s.") for cell in set(cells) for sign in CURRENCY.findall(cell)}
        )
        if len(signs) > 1:
            raise InputError(
                f"{self.place}: the {role} is in {some_of(signs)}. Use one currency or unit."
            )
        if not signs:
            return cells
        cells = [re.sub(r"[.,][-–]$", "", CURRENCY.sub("", cell).strip()) for cell in cells]
        # Money has no three decimals, so such a mark groups thousands.
        grouped = set() if self.decimal else set(filter(TWO_READINGS.fullmatch, cells))
        cells = [c.replace(",", "") if re.match(r"\d\d?(,\d\d)+,\d{3}", c) else c for c in cells]
        return [re.sub("[.,]", "", cell) if cell in grouped else cell for cell in cells]

    def parse(
        self, cells: list[str], role: str, at: Callable[[int], str], hundred_percent: float = 1.0
    ) -> np.ndarray:
        if role in ("price", "effort", "max_effort"):
            cells = self._without_currency(cells, role)
        values = dict.fromkeys(cells, np.nan)
        commas = any("," in cell for cell in values)
        doubtful = commas or any(map(TWO_READINGS.fullmatch, values))
        decimal = self.decimal if doubtful else None
        if decimal is None and not commas:
            decimal = "."
        coded = {
            cell for cell in values if role not in ("round", "time") and self.options.is_code(cell)
        }
        if coded:
            count = count_of(sum(cell in coded for cell in cells), f"{role} cell")
            self.notes.append(f"Read {count} with a missing-value code as missing.")
        texts = (cell for cell in values if cell not in coded and not is_missing(cell))
        if refusals := [cell for cell in texts if is_no_answer(cell, may_be_name=role == "weight")]:
            self.notes.append(f"Read {some_of(refusals)} as a missing {role}.")
        words = []
        for cell in values:
            if is_missing(cell) or cell in coded or cell in refusals:
                continue
            try:
                value = parse_number(cell, decimal, hundred_percent)
            except AmbiguousNumber:
                raise InputError(
                    f"{at(cells.index(cell))}: the mark in the {role} '{cell}' may be a decimal "
                    "mark or may group thousands. Name the decimal mark: --decimal , or --decimal ."
                ) from None
            if value is None and role in ("weight", "effort"):
                value = SHORT_TRUTH.get(cell.lower())
            if value is None:
                words.append(cell)
            else:
                values[cell] = value
        if words:
            cause = self.likely_cause(role, words, any(map(is_number, values)))
            raise self.unknown(at(cells.index(words[0])), role, words, cause)
        if commas and decimal == "," and not self.options.decimal:
            self.notes.append(f"Read commas in the {role} as decimal marks.")
        return np.fromiter(map(values.__getitem__, cells), float, len(cells))
