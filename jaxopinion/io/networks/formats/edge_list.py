"""Edge lists, with the conventions of SNAP, KONECT and Gephi."""

import re
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import partial

import numpy as np

from jaxopinion.errors import Doubt, InputError, count_of, some_of
from jaxopinion.io.networks.formats.edge_columns import (
    DIRECTIONS,
    Layout,
    doubt_rounds,
    find_layout,
    named_ends,
)
from jaxopinion.io.networks.formats.people import (
    Proposal,
    Sheet,
    named_in,
    names_in,
    number_agents,
    prefixes,
    splitter,
)
from jaxopinion.io.networks.records import EdgeRecords, check_size
from jaxopinion.io.surveys.rounds import times_of
from jaxopinion.io.tables.columns import WHOLE_FLOAT, is_blank, name_in
from jaxopinion.io.tables.numbers import ERROR_CELL, INTEGER
from jaxopinion.io.tables.table import SAMPLE_ROWS, Table
from jaxopinion.io.tables.text import excerpt
from jaxopinion.io.tables.words import is_no_answer
from jaxopinion.io.writing.spreadsheet import unescape
from jaxopinion.limits import check_limit

# Under the header that we write, a cell is one name.
OWN_HEADER = ["source", "target", "weight", "type"]
_LIST = re.compile(r"[\s,;|/]")


def propose_listed(table: Table, sheet: Sheet) -> Iterator[Proposal]:
    """A column of respondents, and one whose cells list several of them, under any titles."""
    header, wanted = [c.title for c in sheet.columns], table.options.columns.get("target")
    if named_ends(header) or (wanted and "source" in table.options.columns):
        return
    questions = sheet.called(table, wanted) if wanted else sheet.columns
    questions = [c for c in questions if c.kind == "text" and any(map(_LIST.search, c.values))]
    respondents = sheet.respondents(table) if questions else []
    for respondent in (column for column in respondents if sheet.answers_once(column, 0.85)):
        known = respondent.values
        for question in (c for c in questions if c is not respondent):
            names = names_in(question, known)
            share = len(names & known) / len(names)
            titles = {respondent.title, *re.split(r"[\s,;|]+", question.title), question.title}
            if names != question.values and share > 0.5 and not titles & (names | known):
                ends = respondent.position, question.position
                yield Proposal("edgelist", share, partial(_read_listed, sheet.top, ends), "")
                return


def _read_listed(top: int, ends: tuple[int, int], table: Table) -> EdgeRecords:
    table.take_header(top)
    return read_edge_list(table, find_layout(table, ends))


def read_edge_list(table: Table, layout: Layout) -> EdgeRecords:
    if table.header:
        table.skip_unanswered(
            layout.source, [k for k in (layout.target, layout.weight) if k is not None]
        )
    _check_rows(table, layout)
    if layout.rounds is not None:
        doubt_rounds(table, layout, len(set(table.column(layout.rounds)) - {""}))
    if split := lists_names(table, layout):
        _split_listed_names(table, layout, split)
    _blank_missing_names(table, layout)
    sources = _whole_numbers(table, table.names(layout.source, "source"))
    targets = _whole_numbers(table, [unescape(cell) for cell in table.column(layout.target)])
    if is_bipartite(table.comments):
        sources = [f"left-{name}" for name in sources]
        targets = [name and f"right-{name}" for name in targets]
        table.notes.append("The file is bipartite, so its ids were marked left- and right-.")
    if layout.groups:
        before = prefixes(table, layout.groups)
        sources = [group + name for group, name in zip(before, sources)]
        targets = [name and group + name for group, name in zip(before, targets)]
    labels, index = number_agents([name for pair in zip(sources, targets) for name in pair if name])
    if "" in targets:
        alone = [source for source, target in zip(sources, targets) if not target]
        table.notes.append(
            f"Read {count_of(len(alone), 'row')} with no target as an agent only: {some_of(alone)}."
        )
    rows = np.flatnonzero([bool(target) for target in targets])
    weight = _weights(table, layout.weight, rows)
    if layout.kind is not None:
        kinds = table.stated(table.column(layout.kind), table.title(layout.kind).strip("'"))
        weight *= table.parse([cell or "1" for cell in kinds], "kind", table.at)[rows]
    if unknown := int(np.isnan(weight).sum()):
        table.notes.append(f"Read {count_of(unknown, 'pair')} of weight NA as no tie.")
        rows, weight = rows[~np.isnan(weight)], weight[~np.isnan(weight)]
    lines = np.array(table.lines)[rows]
    records = EdgeRecords(
        table.place,
        len(labels),
        np.array([index[name] for name in sources], dtype=np.intp)[rows],
        np.array([index.get(name, -1) for name in targets], dtype=np.intp)[rows],
        weight,
        labels,
        line_of=lambda record: int(lines[record]),
        unit=table.unit,
        notes=table.notes,
        are_contacts=layout.are_contacts,
    )
    if layout.rounds is not None and "round" in table.options.columns:
        records.round = _rounds_of(table, layout.rounds, rows)
    read_comments(records, table.comments)
    mark_guesses(records, table)
    if layout.direction is not None:
        kinds = [cell.lower() or "undirected" for cell in table.column(layout.direction)]
        for row in rows.tolist():
            if kinds[row] not in DIRECTIONS:
                raise InputError(
                    f"{table.at(row)}: the type is {excerpt(kinds[row])}. "
                    "Write Directed or Undirected."
                )
        records.declare_each(np.array([kind == "directed" for kind in kinds])[rows])
    return records


def _rounds_of(table: Table, position: int, rows: np.ndarray) -> np.ndarray:
    """For these rows, counted from 0. One that only names an agent needs no round."""
    timed = copy(table)
    timed.rows, timed.lines = [table.rows[k] for k in rows], [table.lines[k] for k in rows]
    times, rounds = np.unique(times_of(timed, position, "round"), return_inverse=True)
    check_limit("horizon", len(times), table.place)
    note = f"Read the ties of {count_of(len(times), 'round')}; any later round has the last one's."
    gaps = np.diff(times)
    skips = gaps.size and gaps.min() == 1 and gaps.max() > 1
    if skips:
        note += f" No tie has the round {times[np.argmax(gaps > 1)] + 1:g}, so it was left out."
    table.notes.append(Doubt(note) if skips else note)
    return rounds


def lists_names(table: Table, layout: Layout) -> Callable[[str], list[str]] | None:
    """How to cut the target cells, if they hold several agents."""
    if table.header == OWN_HEADER:
        return None
    sources = set(table.column(layout.source))
    return splitter(
        set(table.column(layout.target, SAMPLE_ROWS)), {*sources, *map(name_in, sources)}
    )


def _split_listed_names(table: Table, layout: Layout, split: Callable[[str], list[str]]) -> None:
    rows, lines, sources = [], [], set(table.column(layout.source))
    for row, line, cell in zip(table.rows, table.lines, table.column(layout.target)):
        names = [cell] if is_blank(cell) else split(cell)
        for name in named_in(table, names, sources) or [""]:
            rows.append([*row[: layout.target], name, *row[layout.target + 1 :]])
            lines.append(line)
    table.rows, table.lines = rows, lines
    table.notes.append("Read the cells that list several agents as a tie to each.")


def _blank_missing_names(table: Table, layout: Layout) -> None:
    """A row with a missing end only names the other agent."""
    sources, targets = (table.column(end) for end in (layout.source, layout.target))
    failed = set(filter(ERROR_CELL.fullmatch, {*sources, *targets}))
    # One who names others is an agent, even if a code is spelt the same.
    codes = {c for c in set(targets) - set(sources) if table.options.is_code(c) or is_no_answer(c)}
    if layout.weight is not None:
        # Beside weights, a code such as 9 is meant for those.
        codes = {code for code in codes if not code.isdigit()}
    if not failed and not codes:
        return
    count, gone = 0, failed | codes
    for row, source, target in zip(table.rows, sources, targets):
        if source in failed or target in gone:
            count, row[:] = count + 1, [""] * layout.width
            row[layout.source] = next((name for name in (source, target) if name not in gone), "")
    if not any(map(any, table.rows)):
        raise table.empty()
    table.keep_rows(list(map(any, table.rows)), "nameless row")
    note = f"Read {count_of(count, 'row')} with a missing name, {some_of(sorted(gone))}, as no tie."
    table.notes.append(Doubt(f"{note} If one is meant, fill in the name.") if failed else note)


def _check_rows(table: Table, layout: Layout) -> None:
    table.check_width(layout.width)
    needed = max(layout.source, layout.target)
    for row, cells in enumerate(table.rows):
        # An empty target cell names an agent with no ties; a weight beside it belies that.
        weighed = layout.weight is not None and any(cells[layout.weight :][:1])
        aimless = weighed and not any(cells[layout.target :][:1])
        if aimless or (table.delimiter and len(cells) <= needed):
            raise InputError(
                f"{table.at(row)}: {excerpt(' '.join(cells).strip())} lacks a source or a target. "
                "Complete or remove the row, or name the separator with --delimiter."
            )
    if table.delimiter == " " and not table.header and layout.width > 3:
        widths = [len(cells) for cells in table.rows]
        if len(set(widths)) > 1 and not table.options.columns:
            row = next(k for k, width in enumerate(widths) if width != widths[0])
            raise InputError(
                f"{table.at(row)}: {widths[row]} cells, where the first row has {widths[0]}. "
                "If each row lists an agent's neighbours, pass --format adjlist; "
                "otherwise name the weight with --column weight=3 or weight=none."
            )


def _whole_numbers(table: Table, names: list[str]) -> list[str]:
    filled = [name for name in names if name]
    if table.header == OWN_HEADER and table.quoted:
        return names
    if not filled or not all(WHOLE_FLOAT.fullmatch(n) and float(n).is_integer() for n in filled):
        return names
    table.notes.append("Read ids written like 1.0 as whole numbers.")
    return [name and str(int(float(name))) for name in names]


def _weights(table: Table, position: int | None, rows: np.ndarray) -> np.ndarray:
    if position is None or not any(table.column(position)):
        return np.ones(len(rows))
    cells = table.stated(table.column(position), "weight")
    weight = table.parse(cells, "weight", table.at)
    gaps = rows[np.isnan(weight[rows])]
    absent = [row for row in gaps if position >= len(table.rows[row]) and table.delimiter]
    for row in np.setdiff1d(gaps, absent).astype(int):
        said = cells[row].upper() in ("NA", "N/A", "#N/A") or is_no_answer(cells[row])
        if not (said or table.options.is_code(cells[row])):
            raise InputError(
                f"{table.at(row)}: the weight is empty or not a number. Fill it in (0 is no tie), "
                "or pass --column weight=none to ignore the weights."
            )
    if absent:
        weight[absent] = 1
        table.notes.append(f"Gave weight 1 to {count_of(len(absent), 'row')} without a weight.")
    return weight[rows]


def mark_guesses(records: EdgeRecords, table: Table) -> None:
    """Some files open with a header, or with their numbers of nodes and edges, as if an edge."""
    records.names_guessed = True
    if table.header or records.labels is None:
        return
    if any(table.rows[0][1:2]) and len(records.weight):
        names = tuple(str(records.labels[end[0]]) for end in (records.listener, records.speaker))
        records.first_row = names if set(names) <= set(table.rows[0]) else ()
    if table.options.header is not None or not isinstance(records.labels, np.ndarray):
        return
    first, later = table.rows[0][:2], len(records.weight) - 1
    if len(first) == 2 and all(map(INTEGER.fullmatch, first)):
        nodes, edges = map(int, first)
        if later > 1 and later in (edges, 2 * edges) and nodes >= max(records.size - 2, 3):
            records.first_row = ()
            table.doubt(
                f"Read '{nodes} {edges}' as an edge; pass --header if it counts nodes and edges."
            )


def is_bipartite(comments: Sequence[str]) -> bool:
    return bool(comments and re.match(r"%\s*bip\b", comments[0]))


def read_comments(records: EdgeRecords, comments: Sequence[str]) -> None:
    """Apply what the comments above the edges declare."""
    text = "\n".join(comments)
    konect = re.match(r"%\s*(sym|asym|bip)\b", text)
    if konect:
        records.directed = konect[1] == "asym"
    elif stated := re.search(
        r"(?<!not )\b(un|non-?)?directed\b(?!\s*[:=]\s*(no|false|0))", text, re.I
    ):
        records.directed = not stated[1]
    if konect and (sizes := re.search(r"^%\s*\d+ (\d{1,18}) \1\s*$", text, re.M)):
        _add_unlisted(records, int(sizes[1]))
    elif snap := re.search(r"\bNodes:\s*(\d{1,18})\s+Edges:\s*(\d{1,18})", text):
        nodes, edges = int(snap[1]), int(snap[2])
        check_size(nodes, edges, records.place)
        if nodes != records.size or len(records.weight) not in (edges, 2 * edges):
            note = f"The header counts {nodes:,} nodes and {edges:,} edges, but the file lists"
            found = f"{records.size:,} and {len(records.weight):,}"
            records.notes.append(Doubt(f"{note} {found}; it may be cut short."))


def _add_unlisted(records: EdgeRecords, size: int) -> None:
    """KONECT numbers its nodes from 1 to the stated size, with or without edges."""
    check_size(size, 0, records.place)
    ids = records.labels
    if isinstance(ids, np.ndarray) and records.size < size and ids[0] >= 1 and ids[-1] <= size:
        added = count_of(size - records.size, "isolated agent")
        records.notes.append(f"Added {added} that the header counts and no edge names.")
        records.listener, records.speaker = ids[records.listener] - 1, ids[records.speaker] - 1
        records.size, records.labels = size, np.arange(1, size + 1)
