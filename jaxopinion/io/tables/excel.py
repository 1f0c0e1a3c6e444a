"""One sheet of an Excel workbook as rows of cells."""

import io
import re
import zipfile
from collections.abc import Callable
from decimal import Decimal
from itertools import islice
from typing import Any

from jaxopinion.errors import some_of
from jaxopinion.io.tables.archives import Content
from jaxopinion.io.tables.delimited import BYTES_PER_CELL, Cells, split_text, uniform_spelling
from jaxopinion.io.tables.numbers import TWO_READINGS
from jaxopinion.io.tables.text import reading_as
from jaxopinion.limits import check_memory

LAST_EXCEL_ROW, TOP_ROWS = 2**20, 60
FORMULA_TAG = re.compile(rb"<(\w+:)?f[ >]")
# How a workbook stores a carriage return, a tab and the like.
_CONTROL = re.compile(r"_x00([01][0-9A-F])_", re.I)


def read_sheet(content: Content, fits: Callable[[list[list[str]]], float]) -> Cells:
    """`fits` tells by a sheet's first rows how surely it holds the kind of table that is wanted."""
    import openpyxl

    with reading_as("an Excel workbook", content.place):
        # openpyxl parses with defusedxml, so entities are refused here too.
        book = openpyxl.load_workbook(io.BytesIO(content.data), read_only=True, data_only=True)
        sheets = book.worksheets
        for sheet in sheets:
            # Writers often state the extent of a sheet wrongly.
            sheet.reset_dimensions()
        if content.options.sheet is None:
            sheets = [sheet for sheet in sheets if next(sheet.values, None) is not None] or sheets
            shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
            if hidden := [sheet.title for sheet in sheets if sheet not in shown]:
                flag = content.options.flag("sheet")
                content.notes.append(f"Passed over the hidden {some_of(hidden)}; {flag} picks one.")
            sheets = shown
        tops = (islice(sheet.values, TOP_ROWS) for sheet in sheets if len(sheets) > 1)
        texts = ([list(map(cell_text, row)) for row in top] for top in tops)
        scores = [fits(list(filter(any, rows))) for rows in texts]
        fitting = [k for k, score in enumerate(scores) if score == max(scores)]
        sheet = sheets[content.choose([sheet.title for sheet in sheets], "sheet", fitting)]
        cells, count = Cells(unsolved=_unsolved_formulas(content, sheet)), 0
        for number, values in zip(range(1, LAST_EXCEL_ROW + 1), sheet.iter_rows()):
            count += len(values)
            if number % 1024 == 0:
                check_memory(count * BYTES_PER_CELL, f"Reading {content.place}", "Save it as CSV.")
            row = list(map(_as_shown, values))
            if any(row):
                if row[0].startswith(("# ", "% ")) and not any(row[1:]):
                    cells.comments.append(row[0])
                else:
                    cells.rows.append(row)
                    cells.lines.append(number)
    if cells.rows and not cells.unsolved and not any(any(row[1:]) for row in cells.rows):
        # A text file that was opened with the wrong delimiter sits whole in column A.
        by_line = dict(zip(cells.lines, cells.rows))
        text = "\n".join(by_line.get(n, [""])[0] for n in range(1, cells.lines[-1] + 1))
        return split_text(text, content.place, content.options, content.notes)
    return cells


def _unsolved_formulas(content: Content, sheet: Any) -> dict[int, str]:
    """A program that writes formulas stores no values for them, and they would read as empty."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content.data)) as archive:
        parts = (name for name in archive.namelist() if name.endswith(".xml"))
        if not any(FORMULA_TAG.search(archive.read(name)) for name in parts):
            return {}
    written = openpyxl.load_workbook(io.BytesIO(content.data), read_only=True)[sheet.title]
    written.reset_dimensions()
    found: dict[int, str] = {}
    for _, formulas, values in zip(range(LAST_EXCEL_ROW), written.iter_rows(), sheet.iter_rows()):
        for formula, value in zip(formulas, values):
            # A formula whose value is empty text is marked as text.
            if formula.data_type == "f" and value.value is None and value.data_type == "n":
                found.setdefault(formula.column - 1, formula.coordinate)
    return found


def _as_shown(cell: Any) -> str:
    """A cell that shows 40% stores 0.4. A quoted or escaped % only follows the number."""
    if type(cell.value) in (int, float) and "%" in re.sub(r'".*?"|\\.', "", cell.number_format):
        return cell_text(float(100 * Decimal(repr(cell.value)))) + "%"
    return cell_text(cell.value)


def cell_text(value: object) -> str:
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(value)
        # A stored number has one reading, whatever the decimal mark of the text cells is.
        return text + "0" if TWO_READINGS.fullmatch(text) else text
    text = "" if value is None else _CONTROL.sub(lambda code: chr(int(code[1], 16)), str(value))
    return uniform_spelling(text).replace("\r\n", "\n").replace("\r", "\n").strip()
