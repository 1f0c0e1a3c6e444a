"""One sheet of an Excel workbook as rows of cells."""

import io

from jaxopinion.io.archives import Content
from jaxopinion.io.delimited import BYTES_PER_CELL, Cells, split_text, uniform_spelling
from jaxopinion.io.numbers import TWO_READINGS
from jaxopinion.io.text import reading_as
from jaxopinion.limits import check_memory

LAST_EXCEL_ROW = 2**20


def read_sheet(content: Content) -> Cells:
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
        sheet = sheets[content.choose([sheet.title for sheet in sheets], "sheet")]
        cells, count = Cells(), 0
        for number, values in zip(range(1, LAST_EXCEL_ROW + 1), sheet.values):
            count += len(values)
            if number % 1024 == 0:
                check_memory(count * BYTES_PER_CELL, f"Reading {content.place}", "Save it as CSV.")
            row = [_text(value) for value in values]
            if any(row):
                if row[0].startswith(("# ", "% ")) and not any(row[1:]):
                    cells.comments.append(row[0])
                else:
                    cells.rows.append(row)
                    cells.lines.append(number)
    if cells.rows and not any(any(row[1:]) for row in cells.rows):
        # A text file that was opened with the wrong delimiter sits whole in column A.
        by_line = dict(zip(cells.lines, cells.rows))
        text = "\n".join(by_line.get(n, [""])[0] for n in range(1, cells.lines[-1] + 1))
        return split_text(text, content.place, content.options, content.notes)
    return cells


def _text(value: object) -> str:
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(value)
        # A stored number has one reading, whatever the decimal mark of the text cells is.
        return text + "0" if TWO_READINGS.fullmatch(text) else text
    return "" if value is None else uniform_spelling(str(value)).strip()
