"""Telling columns of agents' names from those beside them, by the values in them.

The two ends of an edge list share names. A constant, a time or a row number shares none.
"""

import math
import re
from itertools import pairwise, permutations

from jaxopinion.io.networks.formats.people import doubt_questions, names_in
from jaxopinion.io.tables.columns import Column, header_key
from jaxopinion.io.tables.numbers import INTEGER, is_number
from jaxopinion.io.tables.table import SAMPLE_ROWS, Table

_WIDEST = 60
# Sensors and logs record at steps of at least this many seconds.
_LEAST_STEP = 10
# Fewer rows than this count up by chance.
_LEAST_COUNTED = 4
_THING = re.compile("(event|meeting|club|household|project|course|item|product)(id|name)?$")


def counts_rows(table: Table, position: int, least: int = _LEAST_COUNTED) -> bool:
    cells = table.column(position, SAMPLE_ROWS)
    if len(cells) < least or not all(map(INTEGER.fullmatch, cells)):
        return False
    return all(int(b) - int(a) == 1 for a, b in pairwise(cells))


def _is_text(column: Column) -> bool:
    return bool(column.values) and not any(map(is_number, column.values))


def names_stand_in(table: Table, free: list[int]) -> list[int]:
    """The columns, without any among the first two that cannot be an end of the edges."""
    if len(free) < 3:
        return free
    first, second, third = map(table.typed().__getitem__, free[:3])
    apart, serial = not first.values & second.values, counts_rows(table, first.position, 2)
    # One word may stand between the names, as in `a knows b` or `1 -> 2`.
    word = second.cells[0] if len(set(second.cells)) == 1 and second.kind != "number" else None
    joined = len(table.rows) > 1 and first.values & third.values
    named_later = apart and second.values & third.values and _is_text(third)
    signs = (
        (first, first.kind == "time"),
        (second, second.kind == "time"),
        (first, serial and _are_twins(table, *free[1:3])),
        (second, apart and word and (joined or not any(map(str.isalnum, word)))),
        (first, named_later and (serial or len(first.values) == 1)),
    )
    unfit = next((column.position for column, sign in signs if sign), None)
    return free if unfit is None else names_stand_in(table, [k for k in free if k != unfit])


def sharing_ends(table: Table, guess: tuple[int, int]) -> tuple[int, int]:
    """If the guessed ends share no names, the two columns that share most, wherever they stand."""
    columns, given = table.typed(), [table.position(role) for role in ("source", "target")]
    usable = [c for c in columns[:_WIDEST] if c.kind in ("number", "text") and not c.is_place]

    def shared(source: Column, target: Column) -> int:
        names = names_in(target, source.values)
        twins = _are_twins(table, source.position, target.position)
        # Numbers share values by chance, unless a cell lists several.
        telling = source.kind == "text" or names != target.values or twins or given[0] is not None
        same = sum(map(str.__eq__, source.cells, target.cells))
        common = len(names & source.values)
        if not telling or 2 * same > len(source.cells) or 2 * common < len(names):
            return 0
        return common if twins or 2 * len(source.values) > len(source.cells) or common > 2 else 0

    first, second = (columns[k] for k in guess)
    if first.values & names_in(second, first.values) and not first.is_place:
        return guess
    pairs = [
        pair
        for pair in permutations(usable, 2)
        if all(k in (None, column.position) for k, column in zip(given, pair))
    ]
    # A question comes after the respondent's name.
    scores = [(shared(a, b) * (1 + (a.position < b.position)), a, b) for a, b in pairs]
    score, source, target = max(scores, key=lambda scored: scored[0], default=(0, first, second))
    return (source.position, target.position) if score > 2 else guess


def is_clock(column: Column) -> bool:
    """Whether whole numbers go in steps, as 28820, 28840 and 28900 do."""
    if len(column.values) < 3 or not all(map(INTEGER.fullmatch, column.values)):
        return False
    times = sorted(map(int, column.values))
    return math.gcd(*(b - a for a, b in pairwise(times))) >= _LEAST_STEP


def is_sorted(column: Column) -> bool:
    cells = column.cells
    return all(map(INTEGER.fullmatch, cells)) and all(int(a) <= int(b) for a, b in pairwise(cells))


def pairs_repeat(source: Column, target: Column) -> bool:
    return len(set(zip(source.cells, target.cells))) < len(source.cells)


def describes(trait: Column, people: Column) -> bool:
    return len(set(zip(people.cells, trait.cells))) == len(set(people.cells))


def describe_ends(columns: list[Column]) -> bool:
    """Whether the last two of four columns tell of the people in the first two, as classes do."""
    if len(columns) < 4:
        return False
    people, traits = (columns[k].cells + columns[k + 1].cells for k in (0, 2))
    return len(set(zip(people, traits))) == len(set(people)) < len(people)


def time_leads(table: Table) -> bool:
    """Whether the rows are a time and two people, as in the lists of SocioPatterns."""
    time, one, other, *rest = table.typed()[:5]
    alone = sum(map(str.__eq__, one.cells, other.cells))
    if time.kind != "number" or len(one.cells) < 3 or 20 * alone > len(one.cells):
        return False
    people, share = one.values | other.values, bool(one.values & other.values)
    apart = 2 * len(time.values & people) < len(time.values)
    if share and one.kind == other.kind == "text":
        return True
    if one.kind != other.kind or not (apart or (is_clock(time) and not is_clock(one))):
        return False
    signs = [is_sorted(time), is_clock(time), pairs_repeat(one, other), share]
    signs += [len(one.cells) > 4 and is_clock(time)]
    return sum(signs) + 2 * describe_ends([one, other, *rest]) > 3 or (
        apart and all(signs[2:4]) and signs[0]
    )


def _are_twins(table: Table, one: int, other: int) -> bool:
    """Whether two columns are headed like node1 and node2."""
    left, right = (header_key(table.title(k)) for k in (one, other))
    numbered = left[-1:] + right[-1:] in ("12", "ab", "ij", "uv")
    return bool(table.header) and numbered and left[:-1] == right[:-1]


def doubt_columns(
    table: Table, source: int, target: int, weight: int | None, others: list[int], named: bool
) -> None:
    """Warn where the columns that were guessed could be read another way."""
    options = table.options
    given = "weight" in options.columns or header_key(table.title(weight or 0)) == "weight"
    if weight is not None and not given and counts_rows(table, weight, 5):
        table.doubt(
            f"The weights, from column {table.title(weight)}, count the rows. "
            "If they are row numbers, pass --column weight=none."
        )
    if set(options.columns) - {"source"} or options.format in ("edgelist", "contacts"):
        return
    columns = table.typed()
    one, two = columns[source], columns[target]
    sources, targets = one.values, two.values
    # Where each has one row, another column of names is another question.
    for other in others if table.header and len(sources) == len(one.cells) > 2 else ():
        column, names = columns[other], names_in(columns[other], sources)
        listed = column.kind == "text" and 2 * len(names & sources) > len(names)
        # Cytoscape names each edge after its two ends.
        echoes = all(map(str.__contains__, column.cells, one.cells))
        if listed and not echoes and column.cells != two.cells:
            return doubt_questions(table, two.title, [column.title])
    if named or options.columns:
        return
    took = f"Took columns {table.title(source)} and {table.title(target)} as the ends, but"
    # A survey that no layout explains comes here too.
    once = len(sources) == len(one.cells) or 1 in (len(sources), len(targets))
    if table.header and len(columns) > 5 and once and not sources & names_in(two, sources):
        cure = "Name the people and their ties with --column source=NAME --column target=NAME."
        return table.doubt(f"{took} they share no name, and most columns are left over. {cure}")
    for column in (columns[k] for k in others[:2]):
        shared = len(column.values & (sources | targets))
        # Ends that share no name with each other are a sign in themselves.
        apart = not sources & targets and (shared or len(targets) == 1 < len(column.values))
        holds_names = _is_text(column) and (2 * shared > len(column.values) or apart)
        if holds_names or (column.position == weight and _may_be_an_end(one, two, column.values)):
            return table.doubt(
                f"{took} column {table.title(column.position)} holds agents' names too. Pick the "
                "ends with --column source=N --column target=N (1 and 3 for SIF), or pass "
                "--format adjlist or nominations if a row lists an agent's ties."
            )
    if table.header and not _are_twins(table, source, target) and _are_two_kinds(one, two):
        table.doubt(
            f"{took} they look like two kinds of thing, such as people and events. List the pairs "
            "of people who share one instead; --format edgelist confirms that all are agents."
        )


def _are_two_kinds(one: Column, other: Column) -> bool:
    """Whether both repeat, and either share no name or are each numbered for themselves."""
    few, many = sorted((one.values, other.values), key=len)
    if sum(bool(_THING.match(header_key(c.title))) or c.is_place for c in (one, other)) == 1:
        return True
    counted = any(few == {str(k + start) for k in range(len(few))} for start in (0, 1))
    apart = not few & many or (counted and 3 * len(few) <= 2 * len(many))
    return apart and 1 < len(few) <= len(many) < len(one.cells)


def _may_be_an_end(source: Column, target: Column, weights: set[str]) -> bool:
    """Whether the weights are ids, beside a column that is a time, a constant or a row number."""
    sources, targets, rows = source.values, target.values, len(source.cells)

    def like(names: set[str]) -> bool:
        # Weights have fewer values than there are agents.
        return 2 * len(weights & names) > len(weights) and 2 * len(weights) >= max(len(names), 6)

    if not sources & targets:
        return like(targets) or like(sources)
    # A path or a ring counts up in both of its ends.
    counts = len(sources) == rows >= _LEAST_COUNTED and target.cells[:-1] != source.cells[1:]
    return counts and (like(targets) or like(sources | targets))
