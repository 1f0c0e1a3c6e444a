"""What a log says of each person beside answers and effort: blocks, the lottery, covariates."""

from collections.abc import Mapping, Sequence

import numpy as np

from jaxopinion.errors import InputError
from jaxopinion.io.surveys.effort import doubt_arms, read_amounts
from jaxopinion.io.tables.columns import Column, is_blank, name_in
from jaxopinion.io.tables.numbers import parse_number
from jaxopinion.io.tables.table import Table
from jaxopinion.io.tables.text import excerpt
from jaxopinion.io.tables.words import label_of

# Columns that nobody named are kept too, if they sort people into kinds.
_MOST_SPARE = 30
_MANY_NUMBERS = 10


def whole_columns(
    table: Table, named: Mapping[str, int], spare: Sequence[Column]
) -> dict[str, Column]:
    """Those that were named, by role; and spare ones, by title, with a space before it."""
    kinds = [c for c in spare if c.title and 0 < 2 * len(c.values) <= len(c.cells)]
    kinds = sorted(kinds, key=lambda column: len(column.values))[:_MOST_SPARE]
    places = {**{f" {column.title}": column.position for column in kinds}, **named}
    return {
        role: Column(k, table.title(k).strip("'"), table.column(k)) for role, k in places.items()
    }


def read_traits(
    table: Table,
    columns: Mapping[str, Column],
    agent_of: np.ndarray,
    round_of: np.ndarray,
    size: int,
) -> dict[str, np.ndarray]:
    """Each agent's earliest value, by the title that the user gave. Cells are of the first rows."""
    traits: dict[str, np.ndarray] = {}
    # A column with several roles is read for the lottery, if that is one.
    for role, column in sorted(columns.items(), key=lambda item: item[0].startswith("assigned")):
        kind, title = role.partition(" ")[0], table.options.columns.get(role, column.title)
        values = _values(table, column, kind)
        if kind == "assigned":
            doubt_arms(table, values, role)
        rows = np.flatnonzero((values == values) & (values != None))  # noqa: E711
        rows = rows[np.argsort(-values[rows] if kind == "assigned" else round_of[rows])]
        agents, first = np.unique(agent_of[rows], return_index=True)
        own = np.full(size, None if values.dtype == object else np.nan)
        own[agents] = values[rows[first]]
        changed = rows[own[agent_of[rows]] != values[rows]]
        if len(changed) and kind == "block":
            raise InputError(
                f"{table.at(changed[0])}: this person has another '{column.title}' in an earlier "
                "round. Give each person the one block in which they were drawn."
            )
        if len(changed) and kind in ("covariate", "by"):
            table.notes.append(
                f"'{column.title}' changes over time, so each person's first counts."
            )
        if kind or not len(changed):
            traits[title] = own
    return traits


def _values(table: Table, column: Column, kind: str) -> np.ndarray:
    if kind == "assigned":
        return read_amounts(table, column.cells, kind)[0]
    coded = kind in ("covariate", "by")
    cells = {
        c for c in set(column.cells) if not (is_blank(c) or (coded and table.options.is_code(c)))
    }
    numbers = {cell: parse_number(cell, table.decimal or ".") for cell in cells}
    words = sorted(cell for cell, number in numbers.items() if number is None)
    if not words and not (cells and all(label_of(cell) != cell for cell in cells)):
        return np.array([numbers.get(cell, np.nan) for cell in column.cells], float)
    if kind == "covariate" and words and len(numbers) >= len(words) * _MANY_NUMBERS:
        raise InputError(
            f"{table.at(column.cells.index(words[0]))}: '{column.title}' holds numbers, and "
            f"{excerpt(words[0])} is none. Correct it, or if it means no value, name it with "
            f"{table.options.flag('missing')}."
        )
    names = {cell: name_in(label_of(cell)) for cell in cells}
    return np.array([names.get(cell) for cell in column.cells], object)
