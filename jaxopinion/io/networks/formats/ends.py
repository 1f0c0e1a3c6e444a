"""Telling columns of agents' names from those beside them, by the values in them.

The two ends of an edge list share names. A constant, a time or a row number shares none.
"""

from itertools import pairwise

from jaxopinion.errors import Doubt
from jaxopinion.io.networks.review import DATE
from jaxopinion.io.tables.numbers import INTEGER, is_missing, is_number
from jaxopinion.io.tables.table import SAMPLE_ROWS, Table, header_key

# Fewer rows than this count up by chance.
_LEAST_COUNTED = 4


def values_in(table: Table, position: int) -> set[str]:
    return {cell for cell in table.column(position, SAMPLE_ROWS) if not is_missing(cell)}


def counts_rows(table: Table, position: int, least: int = _LEAST_COUNTED) -> bool:
    cells = table.column(position, SAMPLE_ROWS)
    if len(cells) < least or not all(map(INTEGER.fullmatch, cells)):
        return False
    return all(int(b) - int(a) == 1 for a, b in pairwise(cells))


def _is_text(values: set[str]) -> bool:
    return bool(values) and not any(map(is_number, values))


def _is_date(values: set[str]) -> bool:
    # Four parts make an internet address.
    return bool(values) and all(DATE.match(cell) and cell.count(".") < 3 for cell in values)


def names_stand_in(table: Table, columns: list[int]) -> list[int]:
    """The columns, without any among the first two that cannot be an end of the edges."""
    while len(columns) > 2:
        first, second, third = (values_in(table, position) for position in columns[:3])
        if _is_date(first) or _is_date(second):
            unfit = int(not _is_date(first))
        elif _are_twins(table, *columns[1:3]) and counts_rows(table, columns[0], 2):
            unfit = 0
        elif first & second:
            break
        elif len(second) == 1 and _is_text(second) and _joins(table, second, first, third):
            unfit = 1
        elif (
            second & third
            and _is_text(third)
            and (len(first) == 1 or counts_rows(table, columns[0], 2))
        ):
            unfit = 0
        else:
            break
        columns = columns[:unfit] + columns[unfit + 1 :]
    return columns


def _are_twins(table: Table, one: int, other: int) -> bool:
    """Whether two columns are headed like node1 and node2."""
    left, right = (header_key(table.title(k)) for k in (one, other))
    numbered = left[-1:] + right[-1:] in ("12", "ab", "ij", "uv")
    return bool(table.header) and numbered and left[:-1] == right[:-1]


def _joins(table: Table, word: set[str], before: set[str], after: set[str]) -> bool:
    """Whether one word stands between the names, as in `a knows b` or `1 -> 2`."""
    if not any(map(str.isalnum, min(word))):
        return True
    return len(table.rows) > 1 and bool(before & after)


def doubt_columns(
    table: Table, source: int, target: int, weight: int | None, others: list[int], named: bool
) -> None:
    """Warn where the columns that were guessed could be read another way."""
    options = table.options
    given = "weight" in options.columns or header_key(table.title(weight or 0)) == "weight"
    if weight is not None and not given and counts_rows(table, weight, 5):
        table.notes.append(
            Doubt(
                f"The weights, from column {table.title(weight)}, count the rows. "
                "If they are row numbers, pass --column weight=none."
            )
        )
    if named or options.columns or options.format == "edgelist":
        return
    sources, targets = values_in(table, source), values_in(table, target)
    for other in others[:2]:
        values = values_in(table, other)
        if _is_text(values):
            known = len(values & (sources | targets))
            # Ends that share no name with each other are a sign in themselves.
            apart = not sources & targets and (known or (len(targets) == 1 < len(values)))
            doubtful = 2 * known > len(values) or bool(apart)
        else:
            doubtful = other == weight and _may_be_an_end(table, source, target, other)
        if doubtful:
            table.notes.append(
                Doubt(
                    f"Took columns {table.title(source)} and {table.title(target)} as the ends, "
                    "but "
                    f"column {table.title(other)} holds agents' names too. Pick the ends with "
                    "--column source=N --column target=N (1 and 3 for SIF), or pass --format "
                    "adjlist "
                    "if a row lists an agent's ties."
                )
            )
            return


def _may_be_an_end(table: Table, source: int, target: int, weight: int) -> bool:
    """Whether the weights are ids, beside a column that is a time, a constant or a row number."""
    sources, targets, weights = (values_in(table, k) for k in (source, target, weight))

    def like(names: set[str]) -> bool:
        # Weights have fewer values than there are agents.
        return 2 * len(weights & names) > len(weights) and 2 * len(weights) >= len(names)

    if len(weights) < 3:
        return False
    if not sources & targets:
        return like(targets) or like(sources)
    rows = min(len(table.rows), SAMPLE_ROWS)
    if rows < _LEAST_COUNTED or len(sources) < rows:
        return False
    # A path or a ring counts up in both of its ends.
    follows = table.column(target, SAMPLE_ROWS)[:-1] == table.column(source, SAMPLE_ROWS)[1:]
    return not follows and (like(targets) or like(sources | targets))
