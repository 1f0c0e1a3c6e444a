"""Choosing how a table holds a network.

Each layout with a row for each person says how well it explains the cells, and the best is read.
If none explains over half, the table is a matrix if it has that shape, and else an edge list.
"""

import re
from contextlib import suppress
from itertools import combinations

from jaxopinion.errors import Doubt, InputError
from jaxopinion.io.networks.formats.adjacency import read_matrix
from jaxopinion.io.networks.formats.counted import propose_counted
from jaxopinion.io.networks.formats.edge_columns import find_layout, find_named_header, named_ends
from jaxopinion.io.networks.formats.edge_list import propose_listed, read_edge_list
from jaxopinion.io.networks.formats.nominations import propose_nominations, read_lists
from jaxopinion.io.networks.formats.people import Proposal, Sheet
from jaxopinion.io.networks.formats.roster import propose_rosters
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.tables.columns import Column, typed_columns
from jaxopinion.io.tables.numbers import is_number
from jaxopinion.io.tables.table import TITLE_ROWS, Table

ROLES = ("source", "target", "weight", "group", "round")
# A reading that explains this much less than the best is no rival.
_CLEAR_LEAD = 0.15


def proposals(table: Table) -> list[Proposal]:
    """The readings that fit and that the user allows, with the best first."""
    wanted = table.options.format if table.options.format not in ("table", "excel") else None
    if wanted in ("edgelist", "contacts", "matrix") or "round" in table.options.columns:
        return []
    found = [] if table.options.columns else list(propose_counted(table))
    if wanted != "adjlist" and (sheet := Sheet.of(table)):
        layouts = (propose_nominations, propose_rosters) if len(sheet.columns) > 2 else ()
        found += [proposal for propose in layouts for proposal in propose(table, sheet)]
        # A roster's export may repeat its ticks as a list.
        found = found or list(propose_listed(table, sheet))
    return sorted((p for p in found if wanted in (None, p.format)), key=lambda p: -p.fit)


def read_best(table: Table) -> EdgeRecords | None:
    if not (found := proposals(table)):
        return None
    best, *others = found
    rivals = []
    for other in (other for other in others[:2] if other.fit > best.fit - _CLEAR_LEAD):
        with suppress(InputError):
            rivals.append((other.cure, _ties(other.read(table.copy()))))
    records = best.read(table)
    for cure, ties in rivals:
        if ties != _ties(records):
            records.notes.append(
                Doubt(f"The table can be read another way too: {cure}. {best.cure} confirms this.")
            )
    return records


def _ties(records: EdgeRecords) -> set[tuple[str, float]]:
    return {(records.describe(k)[1], weight) for k, weight in enumerate(records.weight)}


def read_table(table: Table) -> EdgeRecords:
    options = table.options
    adjlist = options.format == "adjlist" or (options.format is None and ".adjlist" in table.place)
    if adjlist:
        # Here the second cell is a neighbour, unless it is the count on many rows.
        counted = list(propose_counted(table))[:1] if len(table.rows) > 3 else []
        return counted[0].read(table) if counted else read_lists(table, directed=False)
    if records := read_best(table):
        return records
    if options.format == "roster" or (
        options.format == "nominations" and "target" in options.columns
    ):
        raise InputError(
            f"{table.place} is not in the format '{options.format}': no columns of the question "
            "name the respondents. Check --column source=NAME and --column target=QUESTION."
        )
    # Each row of `ann: bob cy` opens with a name and a colon.
    colons = options.format is None and all(row[0].endswith(":") for row in table.rows)
    if options.format == "nominations" or colons:
        return read_lists(table, directed=not colons)
    listed = options.format in ("edgelist", "contacts") or {"source", "target"} & {*options.columns}
    if options.format != "matrix" and find_named_header(table):
        listed = True
    if not listed and (records := read_matrix(table)) is not None:
        return records
    return read_edge_list(table, find_layout(table))


def holds_ties(rows: list[list[str]]) -> float:
    """How surely a sheet's first rows name people twice: in two columns, or one and the header."""
    if any(named_ends(row, rows[k + 1 :]) for k, row in enumerate(rows[:-1][:TITLE_ROWS])):
        return 1
    header = max(rows[:TITLE_ROWS], key=lambda row: sum(map(bool, row)), default=[])
    columns = typed_columns(header[:20], rows[rows.index(header) + 1 :]) if header else []
    columns = [column for column in columns if column.values]
    texts = [column for column in columns if column.kind == "text"]
    if len(columns) < 2:
        return 0
    shared = any(a.values & b.values and a.cells != b.cells for a, b in combinations(texts, 2))
    if shared or any(_in_titles(column, header) for column in (columns[0], *texts)):
        return 1
    if columns[0] in texts:
        return 0
    # Numbers share values by chance, but a list of people has each once, and titles in words.
    first, second = columns[:2]
    repeats = len(first.values) < len(first.cells) or len(columns) == 2
    if is_number(second.title) or (repeats and first.values & second.values):
        return 1
    return 0.5 * max(len(first.values & c.values) / len(c.values) for c in columns[1:])


def _in_titles(column: Column, header: list[str]) -> bool:
    """Whether several of its values stand in the header, as in a matrix or a roster."""
    titles, alone = " ".join(header), r"(?<![^\W_]){}(?![^\W_])"
    return sum(bool(re.search(alone.format(re.escape(v)), titles)) for v in column.values) > 1
