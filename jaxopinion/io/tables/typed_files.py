"""Tables whose cells have types, as rows of text: DataFrames, SPSS, Stata and Parquet."""

import io
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from jaxopinion.errors import InputError
from jaxopinion.io.tables.archives import Content, check_unpacked
from jaxopinion.io.tables.delimited import BYTES_PER_CELL, Cells
from jaxopinion.io.tables.excel import cell_text
from jaxopinion.io.tables.numbers import TRUTH, is_number
from jaxopinion.io.tables.text import reading_as
from jaxopinion.io.tables.words import Coded, is_no_answer, label_of
from jaxopinion.limits import check_memory

# For each column that has them, the label of each code.
Labels = dict[str, dict[Any, str]]


def text_of(value: Any) -> str:
    if isinstance(value, list | np.ndarray):
        return "; ".join(map(text_of, value))
    return cell_text(value.item() if isinstance(value, np.generic) else value)


def frame_cells(frame: Any, place: str) -> Cells:
    """The cells as text, below a row of headers, so that a file's rules and checks apply."""
    index = frame.index
    if any(name is not None for name in index.names) or index.dtype.kind not in "iu":
        # An index that has a name, or holds names, is a column too.
        titles = [name or "" for name in index.names]
        if not set(titles) & set(frame.columns):
            frame = frame.reset_index(names=titles, allow_duplicates=True)
    # Two levels of headers, as from `pivot`, become opinion_1, opinion_2 and so on.
    header = [
        "_".join(filter(None, map(text_of, title))) if isinstance(title, tuple) else text_of(title)
        for title in frame.columns
    ]
    columns = [_texts(frame.iloc[:, k]) for k in range(len(header))]
    filled = [(k, list(row)) for k, row in enumerate(zip(*columns)) if any(row)]
    if not filled or not any(header):
        raise InputError(f"{place} is empty. Give it at least one row, and name its columns.")
    return Cells([header, *(row for _, row in filled)], [-1, *(k for k, _ in filled)], unit="row")


def _texts(column: Any) -> list[str]:
    # 0.1 in single precision would otherwise gain digits.
    cells = column.astype(str).astype(float) if column.dtype == np.float32 else column
    return ["" if gap else text_of(cell) for cell, gap in zip(cells.tolist(), column.isna())]


def read_typed(content: Content) -> Cells:
    read = {"Parquet": _parquet, "Stata": _stata, "SPSS": _spss}[content.container or ""]
    with reading_as(f"a file of {content.container}", content.place):
        frame, labels, questions = read(content)
        _check_cells(frame.size, content)
        cells = frame_cells(frame, content.place)
    cells.lines = [line + 1 for line in cells.lines]
    if labels:
        _attach_labels(cells.rows, labels, content.options.kind == "network")
    if any(questions.values()):
        cells.questions = [questions.get(title) or title for title in cells.rows[0]]
    return cells


def _check_cells(count: int, content: Content) -> None:
    check_memory(2 * count * BYTES_PER_CELL, f"Reading {content.place}", "Save it as CSV.")


def _parquet(content: Content) -> tuple[Any, Labels, dict[str, str]]:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content.data))
    about = file.metadata
    sizes = (about.row_group(k).total_byte_size for k in range(about.num_row_groups))
    check_unpacked(sum(sizes), content.place)
    _check_cells(about.num_rows * about.num_columns, content)
    return file.read().to_pandas(integer_object_nulls=True), {}, {}


def _stata(content: Content) -> tuple[Any, Labels, dict[str, str]]:
    import pandas as pd

    file = io.BytesIO(content.data)
    with pd.read_stata(file, iterator=True, convert_categoricals=False) as reader:
        frame, sets = reader.read(), reader.value_labels()
        # pandas has no public way to tell which set of labels a column uses.
        used = zip(frame, reader._lbllist)
        return frame, {k: sets[name] for k, name in used if name in sets}, reader.variable_labels()


def _spss(content: Content) -> tuple[Any, Any, Any]:
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"{content.place} is an SPSS file, which needs the extra 'spss'. In the project's "
            "folder, run: pip install '.[spss]'. Or save the file as CSV."
        ) from None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.sav")
        path.write_bytes(content.data)
        frame, about = pyreadstat.read_sav(str(path), encoding=content.options.encoding)
    return frame, about.variable_value_labels, about.column_names_to_labels


def _attach_labels(rows: list[list[str]], labels: Labels, of_people: bool) -> None:
    """Labels stand in place of codes if they are yes and no, or the only sure names of people."""
    header, *body = rows
    columns, codes_of = [], defaultdict(set)
    for title, column in zip(header, zip(*body)):
        named = {text_of(code): text_of(label) for code, label in labels.get(title, {}).items()}
        cells = {c: Coded.of(c, named[c]) if named.get(c) else c for c in set(column) - {""}}
        columns.append(cells)
        for code, label in ({c: c for c in cells if not is_number(c)} | named).items():
            codes_of[label].add(code)
    for position, cells in enumerate(columns):
        used = {code: label_of(cell) for code, cell in cells.items() if not is_no_answer(cell)}
        # Columns that were encoded one by one give the same person different codes.
        recoded = of_people and any(len(codes_of[label]) > 1 for label in used.values())
        if recoded or all(label.lower() in TRUTH for label in used.values()):
            cells |= used if all(isinstance(cells[code], Coded) for code in used) else {}
        for row in body:
            row[position] = cells.get(row[position], "")
