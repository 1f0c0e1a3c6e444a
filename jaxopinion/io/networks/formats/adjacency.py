"""Adjacency matrices in tables, with labels on both sides, one side or none."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jaxopinion.errors import InputError, count_of
from jaxopinion.io.networks.objects import from_matrix
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.networks.review import TOTAL, doubt_weight
from jaxopinion.io.tables.accounts import Account, note_account
from jaxopinion.io.tables.numbers import TRUTH, is_missing, is_number, parse_number
from jaxopinion.io.tables.table import TITLE_ROWS, Table, header_key
from jaxopinion.io.tables.text import excerpt
from jaxopinion.io.writing.spreadsheet import unescape

# An edge list has up to this many plain columns: source, target, weight, time.
LIST_WIDTH = 4


@dataclass(frozen=True)
class Grid:
    """One way to read a table as a square matrix, below `titles` rows."""

    titles: int
    top: list[str] | None
    left: list[str] | None
    body: list[list[str]]


def read_matrix(table: Table) -> EdgeRecords | None:
    """The table as a matrix, or None where it is an edge list."""
    forced = table.options.format == "matrix"
    _drop_totals(table)
    width = max(max(k for k, cell in enumerate(row, 1) if cell) for row in table.rows[:1000])
    if len(table.rows) <= max(width, len(table.rows[-1])) + 1 + TITLE_ROWS:
        for titles in range(min(TITLE_ROWS, len(table.rows))):
            for grid in _grids(table, titles):
                if forced or _is_matrix(table, grid):
                    return _records(table, grid)
            if len(table.rows[titles]) == len(table.rows[-1]) and any(table.rows[titles][1:]):
                break  # Too like the other rows to be a title.
    if forced or _is_broken_matrix(table, width):
        widths = Counter(map(len, table.rows[1:] or table.rows))
        usual = widths.most_common(1)[0][0]
        row = next((k for k, cells in enumerate(table.rows) if k and len(cells) != usual), None)
        raise InputError(
            f"{table.place if row is None else table.at(row)}: a matrix must be square, and this "
            f"table has {count_of(len(table.rows), 'row')} of {' or '.join(map(str, widths))[:40]} "
            "cells. Give each agent one row and one column, or pass --format edgelist, or "
            "--format roster if some did not answer."
        )
    return None


def _drop_totals(table: Table) -> None:
    """A last row or column that is called a total, and is the sum of the others."""

    def adds_up(cells: Sequence[str]) -> bool:
        values = [0.0 if is_missing(c) else parse_number(c, table.decimal or ".") for c in cells]
        numbers = np.array(values, float)
        return len(numbers) > 2 and bool(np.isclose(numbers[:-1].sum(), numbers[-1], rtol=1e-3))

    rows = table.rows
    first = next((k for k, row in enumerate(rows[:TITLE_ROWS]) if sum(map(bool, row)) > 2), None)
    if first is None or len(rows) - first > len(rows[-1]) + 2:
        return
    top, body = rows[first], rows[first + 1 :]
    row_called, column_called = TOTAL.fullmatch(rows[-1][0]), TOTAL.fullmatch(top[-1])
    has_row = row_called and all(map(adds_up, list(zip(*body))[1 : len(body)]))
    has_column = column_called and all(adds_up(row[1:]) for row in body[: -1 if has_row else None])
    if row_called and column_called and not (has_row and has_column):
        return
    if has_column:
        width = max(map(len, body))
        rows[first:] = [top[:-1], *(row[: width - 1] for row in body)]
    if has_row:
        del rows[-1], table.lines[-1]
    if has_row or has_column:
        table.notes.append("Left out the totals at the edge of the table.")


def _is_value(cell: str) -> bool:
    return is_missing(cell) or is_number(cell) or cell.lower() in TRUTH


def _are_labels(cells: list[str]) -> bool:
    return all(cells) and len(set(cells)) == len(cells)


def _grids(table: Table, titles: int) -> list[Grid]:
    """The readings whose shape fits, with the best evidence first."""
    rows = table.rows[titles:]
    width = max(max(k for k, cell in enumerate(row, 1) if cell) for row in rows)
    if table.delimiter == " " and len(set(map(len, rows[1:]))) > 1:
        return []
    first = rows[0]
    rows = [(row + [""] * width)[:width] for row in rows]
    left = [row[0] for row in rows]
    header, grids = table.options.header, []
    if len(rows) == width and header is not False:
        # The corner cell is absent from R's tables, and from any that are cut at blanks.
        top = first if len(first) == width - 1 and first[0] else rows[0][1:]
        if header or top is first or not is_number(first[0]):
            grids.append(Grid(titles, top, left[1:], [row[1:] for row in rows[1:]]))
    if len(rows) == width and not header:
        grids.append(Grid(titles, None, None, rows))
    if len(rows) == width + 1 and header is not False and _are_labels(rows[0]):
        grids.append(Grid(titles, rows[0], None, rows[1:]))
    if len(rows) == width - 1 and not header and _are_labels(left):
        grids.append(Grid(titles, None, left, [row[1:] for row in rows]))

    def holds_values(grid: Grid) -> bool:
        cells = [cell for row in grid.body[:20] for cell in row[:20]]
        labelled = grid.top and grid.left and set(grid.top) == set(grid.left)
        margins = grid.body[0] + [row[0] for row in grid.body]
        if labelled and len(cells) > 4:
            return True
        return sum(not _is_value(cell) for cell in cells + margins) <= len(grid.body) // 5

    return [grid for grid in grids if grid.body and holds_values(grid)]


def _is_matrix(table: Table, grid: Grid) -> bool:
    """Whether a reading whose shape fits is likelier than an edge list of that shape."""
    size = len(grid.body)
    if grid.top and grid.left:
        corner = table.rows[grid.titles][0]
        if set(grid.top) == set(grid.left) and (size > 1 or not corner):
            return True
        if size <= LIST_WIDTH:
            # Otherwise this is an edge list with row numbers, whose ids are seldom 0 or 1 only.
            hollow = not any(parse_number(row[k], ".") for k, row in enumerate(grid.body))
            numeric = all(_is_value(cell) for row in grid.body for cell in row)
            return size > 1 and not corner and hollow and numeric
        return True
    labels = grid.top or grid.left or []
    numbered = any(map(is_number, labels))
    counted = labels in ([str(k + start) for k in range(size)] for start in (0, 1))
    if size > LIST_WIDTH and (counted or not numbered):
        return True
    if size == 1 or (numbered and size < (3 if counted else LIST_WIDTH)):
        return False
    values = np.array([[parse_number(cell, ".") for cell in row] for row in grid.body], float)
    verdict = _judge_values(np.nan_to_num(values), grid, numbered)
    if verdict is None:
        raise InputError(
            f"{table.place} could be a {size} x {size} matrix or a list of {size} edges. "
            "Pass --format matrix or --format edgelist."
        )
    if verdict or not labels:
        chosen, other = ("a matrix", "edgelist") if verdict else ("an edge list", "matrix")
        table.notes.append(f"Read the table as {chosen}; pass --format {other} if it is not.")
    return verdict


def _judge_values(values: np.ndarray, grid: Grid, numbered: bool) -> bool | None:
    """Whether a few numbers look like a matrix, or None where both readings are as good."""
    size = len(values)
    hollow, symmetric = not values.diagonal().any(), np.array_equal(values, values.T)
    binary = bool(np.isin(values, (0, 1)).all())
    if numbered:
        return hollow or binary or bool(np.all(np.abs(values.clip(-2, 2).sum(1) - 1) < 0.01))
    # Read as an edge list, these two columns would be ids.
    if np.any(values[:, :2] % 1 != 0):
        return True
    if size == 2 and (grid.top or grid.left):
        return (binary or symmetric) if grid.left else hollow and (binary or symmetric)
    if size == 2:
        # "0 1" and "1 0" are the same network either way.
        doubtful = hollow and (symmetric != binary)
        return None if doubtful else False
    if hollow or binary or grid.left:
        return True
    if size == LIST_WIDTH:
        # The fourth column of an edge list is a time: large, or in order.
        last = values[:, -1]
        timed = last.min() > values[:, :-1].max() or np.all(np.diff(last) > 0)
        return symmetric or not timed
    return None if symmetric and not grid.top else False


def _is_broken_matrix(table: Table, width: int) -> bool:
    """Whether a table that is not square is still no edge list: wide, and all numbers."""
    first, *rows = table.rows[:1000]
    labelled = len(rows) > 1 and not first[0] and all(row[0] in first[1:] for row in rows[:2])
    # A data frame of edges numbers its rows and columns alike too, but it is narrow.
    if labelled and (width > LIST_WIDTH or not is_number(first[1])):
        return True
    if width > 2 and len(rows) > 1 and all(set(row) <= {"0", "1"} for row in (first, *rows)):
        return True
    if width <= LIST_WIDTH or not rows or table.options.columns:
        return False
    cells = {cell for row in rows for cell in row[1:50]}
    if not all(map(_is_value, cells)):
        return False
    zeros = sum(row[1:].count("0") + row[1:].count("0.0") for row in rows)
    sparse = 3 * zeros > sum(map(len, rows))
    return sparse or (len(table.rows) <= 2 * width and width > 2 * LIST_WIDTH)


def _column_order(table: Table, top: list[str], left: list[str]) -> list[int]:
    """For each row's agent, the column with its label."""
    # R rewrites column names: 1 as X1 or V1, and "Ann Lee" as Ann.Lee.
    for spell in (str, header_key, lambda name: re.sub(r"^[xv](?=\d)", "", header_key(name))):
        columns = {spell(name): k for k, name in enumerate(top)}
        if len(columns) == len(top) and set(columns) == set(map(spell, left)):
            return [columns[spell(name)] for name in left]
    if not set(top) & set(left) and any(
        all(re.fullmatch(r"[VX]?\d+", name) for name in side) for side in (top, left)
    ):
        table.notes.append("Rows and columns have different labels; matched them by position.")
        return list(range(len(top)))
    row = next((k for k, name in enumerate(left) if name not in top), 0)
    raise InputError(
        f"{table.at(row + 1)}: the row {excerpt(left[row])} has no column of that name. "
        "Give rows and columns the same labels."
    )


def is_triangle(missing: np.ndarray) -> bool:
    upper = np.triu_indices(len(missing), 1)
    halves = [missing[upper], missing.T[upper]]
    return len(missing) > 2 and any(a.all() and not b.any() for a, b in (halves, halves[::-1]))


def _records(table: Table, grid: Grid) -> EdgeRecords:
    table.skip_titles(grid.titles)
    table.check_solved()
    size, first = len(grid.body), int(grid.top is not None)
    for labels in (grid.left, grid.top):
        if labels and not _are_labels(labels):
            name = "" if "" in labels else Counter(labels).most_common(1)[0][0]
            raise InputError(
                f"{table.place}: the label {excerpt(name)} is empty or repeated. "
                "Give each agent a name of its own."
            )
    cells = table.stated([cell for row in grid.body for cell in row], "weight")
    values = table.parse(cells, "weight", lambda k: table.at(first + k // size)).reshape(size, size)
    labels = grid.left or grid.top
    if grid.top and grid.left:
        values = values[:, _column_order(table, grid.top, grid.left)]
        if all(map(is_number, grid.left)) and not any(re.search(r"\d", name) for name in grid.top):
            labels = grid.top
    missing, known = np.isnan(values), np.nan_to_num(values)
    sums = (np.allclose(side[:-1].sum(0), side[-1]) for side in (known, known.T))
    if (labels and TOTAL.fullmatch(labels[-1])) or (size > 3 and known[-1, -1] and all(sums)):
        table.doubt("Read the last row and column as an agent. If they are totals, remove them.")
    if grid.top and grid.left and len(table.rows[0]) > size:
        doubt_weight(table.rows[0][0], table.notes)
    triangle = is_triangle(missing)
    if triangle:
        table.notes.append("Only one triangle of the matrix is filled in, so it is undirected.")
    else:
        width = size + bool(grid.left)
        short = (k for k, row in enumerate(table.rows) if k >= first and len(row) < width)
        for row in short if table.delimiter else ():
            raise InputError(f"{table.at(row)}: this row of the matrix is too short. Complete it.")
        if missing.any():
            table.notes.append(
                f"Read {count_of(int(missing.sum()), 'empty or NA cell')} as no tie, with "
                f"{count_of(int(missing.all(1).sum()), 'whole row')} among them."
            )
    records = from_matrix(known, table.place)
    records.labels = tuple(map(unescape, labels)) if labels else None
    if not labels:
        table.notes.append("The matrix has no labels, so its agents are numbered from 0.")
    note_account(Account("matrix", {}, []))
    lines, listener = table.lines, records.listener
    records.line_of = lambda record: lines[first + listener[record]]
    records.mutual, records.notes, records.unit = triangle, table.notes, table.unit
    return records
