"""Tables whose cells have types, as rows of text: DataFrames, SPSS, Stata and Parquet."""

import io
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from jaxopinion.errors import InputError, count_of
from jaxopinion.io.tables.archives import Content, check_unpacked
from jaxopinion.io.tables.delimited import BYTES_PER_CELL, Cells
from jaxopinion.io.tables.excel import cell_text
from jaxopinion.io.tables.numbers import TRUTH
from jaxopinion.io.tables.text import reading_as
from jaxopinion.io.tables.words import is_no_answer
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
        _apply_labels(frame, labels, content)
        cells = frame_cells(frame, content.place)
    cells.lines = [line + 1 for line in cells.lines]
    cells.labels = {
        title: {text_of(code): label for code, label in named.items()}
        for title, named in labels.items()
    }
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

    def read(**how: Any) -> Any:
        return pd.read_stata(io.BytesIO(content.data), **how)

    with read(iterator=True, convert_categoricals=False) as reader:
        frame, questions = reader.read(), reader.variable_labels()
    labels = {}
    for title in frame if reader.value_labels() else ():
        try:
            named = read(columns=[title])[title]
        except ValueError:
            continue  # Two codes share a label.
        pairs = zip(frame[title], named) if named.dtype == "category" else ()
        labels[title] = {code: label for code, label in pairs if isinstance(label, str)}
    return frame, labels, questions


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


def _apply_labels(frame: Any, labels: Labels, content: Content) -> None:
    """Codes stand, except those that mean no answer, yes and no, or a person's name."""
    codes_of = defaultdict(set)
    for title in frame:
        for code, label in labels.get(title, {}).items():
            codes_of[label].add(code)
        for text in frame[title].unique() if labels else ():
            if isinstance(text, str):
                codes_of[text].add(text)
    for title, named in labels.items():
        column = frame[title]
        refused = column.isin([code for code, label in named.items() if is_no_answer(label)])
        if refused.any():
            column = column.mask(refused)
            count = count_of(int(refused.sum()), "cell")
            content.notes.append(f"Read {count} of '{title}' as missing, as their labels say.")
        used = [named.get(code, "") for code in column.dropna().unique()]
        if all(used):
            yes_or_no = all(label.lower() in TRUTH for label in used)
            # Columns that were encoded one by one give the same person different codes.
            recoded = content.options.kind == "network" and any(len(codes_of[n]) > 1 for n in used)
            if yes_or_no or recoded:
                column = column.map(named)
        frame[title] = column
