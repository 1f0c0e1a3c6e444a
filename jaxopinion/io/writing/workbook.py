"""An Excel workbook in which text stays text."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell


def workbook_bytes(sheets: Mapping[str, Mapping[str, Sequence[Any]]], creator: str) -> bytes:
    book, content = Workbook(write_only=True), io.BytesIO()
    book.properties.creator = creator
    for title, columns in sheets.items():
        _fill(book.create_sheet(title), columns)
    book.save(content)
    return content.getvalue()


def _fill(sheet: Any, columns: Mapping[str, Sequence[Any]]) -> None:
    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(_spelled, value))
        # Otherwise text that starts with = or # would be a formula or an error.
        text.data_type = "s"
        return text

    for letter, (name, values) in zip("ABCDEFGHIJKLMNOPQRSTUVWXYZ", columns.items()):
        longest = max(len(x) for x in (name, *values) if isinstance(x, str))
        sheet.column_dimensions[letter].width = min(max(longest + 2, 8), 40)
    # The titles stay in sight, and are on each printed page.
    sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
    sheet.page_setup.orientation = "landscape"
    for row in (columns, *zip(*columns.values())):
        sheet.append([cell(value) for value in row])


def _spelled(character: Any) -> str:
    return f"_x{ord(character[0]):04X}_"
