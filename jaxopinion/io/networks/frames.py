"""pandas DataFrames as tables and networks."""

from contextlib import suppress
from typing import Any

import numpy as np

from jaxopinion.errors import Doubt, InputError, count_of
from jaxopinion.io.networks.formats.adjacency import LIST_WIDTH, read_matrix
from jaxopinion.io.networks.formats.edge_columns import find_layout, named_ends
from jaxopinion.io.networks.formats.edge_list import read_edge_list
from jaxopinion.io.networks.formats.layouts import ROLES, read_best
from jaxopinion.io.networks.objects import from_matrix
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.tables.archives import Content
from jaxopinion.io.tables.options import ReadOptions
from jaxopinion.io.tables.table import Table
from jaxopinion.io.tables.typed_files import frame_cells, text_of

_PLACE = "the DataFrame"


def table_of(frame: Any, options: ReadOptions) -> Table:
    return Table(Content(_PLACE, b"", options), frame_cells(frame, _PLACE))


def from_frame(frame: Any, options: ReadOptions) -> EdgeRecords:
    """An adjacency matrix if rows and columns have the same labels, and else an edge list."""
    options.check_roles(ROLES)
    header = list(map(text_of, frame.columns))
    picked = {"source", "target"} & set(options.columns)
    listed = options.format == "edgelist" or picked or named_ends(header)
    may_be_matrix = options.format == "matrix" or not listed
    # A frame with other columns beside its people's is a roster.
    extra = set(header) - set(map(text_of, frame.index))
    if extra and frame.columns.name is None and frame.index.dtype.kind not in "iuf" and len(frame):
        with suppress(InputError):
            if records := read_best(table_of(frame, options)):
                return records
    if may_be_matrix and (records := _labelled_matrix(frame, options)):
        return records
    table = table_of(frame, options)
    if records := read_best(table):
        return records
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
    left, top = list(map(text_of, frame.index)), list(map(text_of, frame.columns))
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
