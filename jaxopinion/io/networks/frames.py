"""pandas DataFrames as tables and networks."""

from typing import Any

import numpy as np

from jaxopinion.errors import Doubt, InputError, count_of
from jaxopinion.io.networks.formats.adjacency import LIST_WIDTH, read_matrix
from jaxopinion.io.networks.formats.edge_columns import find_layout, named_ends
from jaxopinion.io.networks.formats.edge_list import read_edge_list
from jaxopinion.io.networks.formats.nominations import find_nominations, read_nominations
from jaxopinion.io.networks.objects import from_matrix
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.tables.archives import Content
from jaxopinion.io.tables.delimited import Cells
from jaxopinion.io.tables.excel import cell_text
from jaxopinion.io.tables.options import ReadOptions
from jaxopinion.io.tables.table import Table

_PLACE = "the DataFrame"


def table_of(frame: Any, options: ReadOptions) -> Table:
    """The cells as text, below a row of headers, so that a file's rules and checks apply."""
    index = frame.index
    if any(name is not None for name in index.names) or index.dtype.kind not in "iu":
        # An index that has a name, or holds names, is a column too.
        titles = [name or "" for name in index.names]
        if not set(titles) & set(frame.columns):
            frame = frame.reset_index(names=titles, allow_duplicates=True)
    # Two levels of headers, as from `pivot`, become opinion_1, opinion_2 and so on.
    header = [
        "_".join(filter(None, map(_label, title))) if isinstance(title, tuple) else _label(title)
        for title in frame.columns
    ]
    columns = [_texts(frame.iloc[:, k]) for k in range(len(header))]
    filled = [(k, list(row)) for k, row in enumerate(zip(*columns)) if any(row)]
    if not filled or not any(header):
        raise InputError(f"{_PLACE} is empty. Give it at least one row, and name its columns.")
    cells = Cells([header, *(row for _, row in filled)], [-1, *(k for k, _ in filled)])
    table = Table(Content(_PLACE, b"", options), cells)
    table.unit = "row"
    return table


def _label(value: Any) -> str:
    return cell_text(value.item() if isinstance(value, np.generic) else value)


def _texts(column: Any) -> list[str]:
    return ["" if gap else _label(cell) for cell, gap in zip(column.tolist(), column.isna())]


def from_frame(frame: Any, options: ReadOptions) -> EdgeRecords:
    """An adjacency matrix if rows and columns have the same labels, and else an edge list."""
    records = _records_of(frame, options)
    records.unit = "row"
    return records


def _records_of(frame: Any, options: ReadOptions) -> EdgeRecords:
    options.check_roles(["source", "target", "weight"])
    header = list(map(_label, frame.columns))
    picked = {"source", "target"} & set(options.columns)
    listed = options.format == "edgelist" or picked or named_ends(header)
    may_be_matrix = options.format == "matrix" or not listed
    if may_be_matrix and (records := _labelled_matrix(frame, options)):
        return records
    table = table_of(frame, options)
    if survey := find_nominations(table):
        return read_nominations(table, survey)
    # Numbers above the columns would pass for a row of a matrix.
    if may_be_matrix and not _is_counted(frame.columns) and (records := read_matrix(table)):
        return records
    if table.header is None:
        table.header = table.rows.pop(0)
        del table.lines[0]
    layout = find_layout(table)
    for row in table.rows:
        if layout.weight is not None and row[layout.target] and not row[layout.weight]:
            row[layout.weight] = "NA"
    return read_edge_list(table, layout)


def _is_counted(labels: Any) -> bool:
    return labels.name is None and labels.tolist() == list(range(len(labels)))


def _labelled_matrix(frame: Any, options: ReadOptions) -> EdgeRecords | None:
    left, top = list(map(_label, frame.index)), list(map(_label, frame.columns))
    named = frame.index.dtype.kind not in "iufM" and frame.index.nlevels == 1
    wide = _is_counted(frame.columns) and len(top) > LIST_WIDTH
    if (wide or (named and _is_counted(frame.columns))) and len(left) == len(top):
        top = top if set(left) == set(top) else left
    # `crosstab` and `pivot` leave out whoever has no tie on that side.
    crossed = frame.columns.name is not None
    if set(left) != set(top) and not (named or wide or crossed):
        return None
    try:
        values = frame.astype(float).to_numpy(na_value=np.nan)
    except (TypeError, ValueError):
        return None
    if set(left) != set(top) and not crossed and (wide or not set(left) & set(top)):
        raise InputError(
            f"{_PLACE} has {len(left):,} rows and {len(top):,} columns. A matrix must be square, "
            'with the same labels on both sides. If its rows are edges, pass format="edgelist".'
        )
    if len(set(left)) < len(left) or len(set(top)) < len(top):
        raise InputError(f"{_PLACE}: a label is repeated. Give each agent one row and one column.")
    index = {name: k for k, name in enumerate(dict.fromkeys(left + top))}
    matrix = np.zeros((len(index),) * 2)
    matrix[: len(left), [index[name] for name in top]] = np.where(np.isnan(values), 0, values)
    records = from_matrix(matrix, _PLACE)
    records.labels = tuple(index)
    if gaps := int(np.isnan(values).sum()):
        records.notes.append(f"Read {count_of(gaps, 'empty cell')} as no tie.")
    if set(left) != set(top):
        records.notes.append("Some agents have only a row or a column; the other holds no tie.")
    unlabelled = _is_counted(frame.index) and _is_counted(frame.columns)
    if unlabelled and len(top) <= 3 and values.diagonal().any() and options.format is None:
        records.notes.append(
            Doubt('Read it as an adjacency matrix. If its rows are edges, pass format="edgelist".')
        )
    return records
