"""Adjacency lists that count each agent's neighbours: on its row, or on the rows below it."""

import re
from collections.abc import Iterator
from functools import partial
from operator import itemgetter

import numpy as np

from jaxopinion.errors import InputError
from jaxopinion.io.networks.formats.people import Proposal, records_of
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.tables.numbers import is_number
from jaxopinion.io.tables.table import SAMPLE_ROWS, Table

_LINE = re.compile(r"^[ \t]*[^#\s].*", re.M)
_HEAD = re.compile(r"(.+?)[ \t,;|]+(\d{1,9})")
_NEIGHBOUR = re.compile(r"(.+?)(?:[ \t,;|]+(\{.*\}))?")
WEIGHT_ATTRIBUTE = re.compile(r"'weight': (?:np\.\w+\()?([^,})]+)")


def as_edge_list(text: str) -> str | None:
    """NetworkX's multiline form as CSV, or None if the text is not in that form."""
    lines = (line.strip() for line in map(itemgetter(0), _LINE.finditer(text)))
    rows, heads, marked = ["source,target,weight"], set(), False
    for line in lines:
        if not (head := _HEAD.fullmatch(line)) or head[1] in heads:
            return None
        heads.add(head[1])
        source = head[1].replace('"', '""')
        rows += [f'"{source}",,'] * (head[2] == "0")
        for _ in range(int(head[2])):
            found = _NEIGHBOUR.fullmatch(next(lines, ""))
            # Without the braces, a second cell would make this a row of an edge list.
            if not found or (not found[2] and re.search(r"[\s,;|]", found[1])):
                return None
            target, weight = found[1].replace('"', '""'), WEIGHT_ATTRIBUTE.search(found[2] or "")
            rows.append(f'"{source}","{target}",{weight[1] if weight else 1}')
            marked = True
    return "\n".join(rows) if marked and len(heads) > 1 else None


def propose_counted(table: Table) -> Iterator[Proposal]:
    """Rows of an agent, a count, that many neighbours, and in Seldon's files as many weights."""
    titled = len(table.rows) > 1 and not "".join(table.rows[0][1:2]).isdecimal()
    rows = [list(filter(None, row)) for row in table.rows[titled : titled + SAMPLE_ROWS]]
    if not all(len(row) > 1 and row[1].isdecimal() and len(row[1]) < 10 for row in rows):
        return
    heads, counts = {row[0] for row in rows}, [int(row[1]) for row in rows]
    said = " ".join([*table.comments, *table.rows[0] * titled])
    declared = re.search(r"(n|num|number|count)[\W_]*(of )?neighbo|degree", said, re.I)
    # With one neighbour each, it could be a star's edge list.
    if len(heads) < len(rows) or not any(counts) or not (declared or max(counts) > 1):
        return
    for each in (1, 2):
        if all(len(row) == 2 + each * count for row, count in zip(rows, counts)):
            named = [name for row, count in zip(rows, counts) for name in row[2 : 2 + count]]
            known = sum(name in heads for name in named) / len(named)
            weights = (cell for row, count in zip(rows, counts) for cell in row[2 + count :])
            varied = len(set(counts)) > 1 and len(rows) > 2
            if all(map(is_number, weights)) and (
                declared or varied or (known == 1 < len(rows) - 1)
            ):
                yield Proposal(
                    "adjlist", 1.0, partial(_read, titled=titled, each=each), "--format adjlist"
                )


def _read(table: Table, titled: bool, each: int) -> EdgeRecords:
    if titled:
        table.header = table.rows.pop(0)
        del table.lines[0]
    lists, weights, rows_of = [], [], []
    for k, row in enumerate(list(filter(None, row)) for row in table.rows):
        count = (len(row) - 2) // each
        if row[1:2] != [str(count)] or len(row) != 2 + each * count:
            raise InputError(f"{table.at(k)}: the count of neighbours is wrong. Correct the row.")
        lists.append(row[2 : 2 + count])
        weights += row[2 + count :] or ["1"] * count
        rows_of += [k] * count
    weight = table.parse(weights, "weight", lambda k: table.at(rows_of[k]))
    table.notes.append(
        "Read each row as an agent, a count, and that many neighbours"
        f"{' and weights' * (each == 2)}; pass --format edgelist if it is not."
    )
    records = records_of(table, table.names(0, "agent"), lists, np.nan_to_num(weight))
    # The neighbours are those that an agent hears, and a list of mutual ties has both ways.
    records.directed = True if each == 2 or "_in" in " ".join(table.comments) else None
    return records
