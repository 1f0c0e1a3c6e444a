"""An Excel workbook in which text stays text."""

import io
from collections.abc import Iterable, Mapping
from typing import Any

from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell


def workbook_bytes(columns: Mapping[str, Iterable[Any]], creator: str) -> bytes:
    book, content = Workbook(write_only=True), io.BytesIO()
    book.properties.creator, sheet = creator, book.create_sheet()

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(_spelled, value))
        # Otherwise text that starts with = or # would be a formula or an error.
        text.data_type = "s"
        return text

    for letter, name in zip("ABCDEFGHIJKLMNOPQRSTUVWXYZ", columns):
        sheet.column_dimensions[letter].width = max(len(name) + 2, 12)
    for row in (columns, *zip(*columns.values())):
        sheet.append([cell(value) for value in row])
    book.save(content)
    return content.getvalue()


def _spelled(character: Any) -> str:
    return f"_x{ord(character[0]):04X}_"
