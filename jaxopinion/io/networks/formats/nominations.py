"""Rows of an agent and then its ties: nomination surveys and adjacency lists."""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxopinion.errors import Doubt, InputError, count_of, some_of
from jaxopinion.io.networks.formats.edge_columns import named_ends
from jaxopinion.io.networks.formats.edge_list import WHOLE_FLOAT, number_agents
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.tables.numbers import ERROR_CELL, USUAL_CODE, is_missing, is_number
from jaxopinion.io.tables.table import SAMPLE_ROWS, TITLE_ROWS, Table, header_key
from jaxopinion.io.writing.spreadsheet import unescape

_RANK = re.compile(r"\d+(st|nd|rd|th)?|first|second|third|fourth|fifth|best|other")
_LETTER = re.compile(r"(?<=[a-z])[A-H]$|[\W_][A-Ha-h]$")
_OF_PEOPLE = re.compile(r"friend|nomin|alter|contact|choice|advi[sc]|peer|partner|neighbo|target")
# Numbered columns with these stems are the ends of an edge, a matrix's columns or measurements.
_NOT_NOMINEES = re.compile(
    r"(node|vertex|end|v|x|col|column|unnamed|w|t|weight|value|wave|time|year|round|score|rating"
    r"|count|strength|freq|frequency|)(id)?"
)


class Survey(NamedTuple):
    header_row: int
    respondent: int
    # The columns of each question, by the stem of their headers. The first is the one to read.
    questions: dict[str, list[int]]


def find_nominations(table: Table) -> Survey | None:
    """Look for a column of respondents, and several that name them again."""
    options = table.options
    if options.header is False or options.format in ("edgelist", "matrix"):
        return None
    width = max(map(len, table.rows[:SAMPLE_ROWS]))
    top = next(
        (
            k
            for k, row in enumerate(table.rows[:TITLE_ROWS])
            if len(row) == width and sum(map(bool, row)) > 2
        ),
        None,
    )
    if top is None or any(map(is_number, table.rows[top])) or len(table.rows) < top + 3:
        return None
    header, rows = table.rows[top], table.rows[top + 1 : top + 1 + SAMPLE_ROWS]
    values = [{_name(table, row[k]) for row in rows if k < len(row)} - {""} for k in range(width)]
    if any(cell in column for cell in header for column in values[:50]):
        return None
    stems = defaultdict(list)
    for position, title in enumerate(header):
        stems[_RANK.sub("", header_key(_LETTER.sub("", title)))].append(position)
    source, target = (header_key(options.columns.get(role, "")) for role in ("source", "target"))
    if target and target not in stems:
        return None
    ends = set(named_ends(header) or ())
    questions = {
        stem: columns
        for stem, columns in stems.items()
        if len(columns) > 1 and not _NOT_NOMINEES.fullmatch(stem)
        if (not ends or len(ends & set(columns)) == 1) and target in ("", stem)
    }
    asked = {k for columns in questions.values() for k in columns}
    candidates = [k for k in range(width) if k not in asked and values[k]]
    if source:
        candidates = [k for k in range(width) if source in (header_key(header[k]), str(k + 1))]
    if not questions or not candidates:
        return None

    def named_again(respondent: int, columns: list[int]) -> float:
        nominees = set().union(*(values[k] for k in columns))
        return len(nominees & values[respondent]) / max(len(nominees), 3)

    def fit(respondent: int) -> tuple[bool, float]:
        # Each respondent answers about once, which ages and class numbers do not show.
        distinct = 2 * len(values[respondent]) > len(rows)
        return distinct, max(named_again(respondent, columns) for columns in questions.values())

    respondent = max(candidates, key=fit)
    distinct, _ = fit(respondent)
    questions = {
        stem: columns
        for stem, columns in questions.items()
        if _OF_PEOPLE.search(stem) or (distinct and named_again(respondent, columns) > 0.5)
    }
    best = sorted(questions, key=lambda stem: named_again(respondent, questions[stem]) <= 0.5)
    # A row number before `friend1,friend2` makes those the two ends of an edge.
    if not best or (
        len(questions[best[0]]) == 2 and not named_again(respondent, questions[best[0]])
    ):
        return None
    # So does one before `person1,person2`, if no cell is empty. It may be a survey all the same.
    pair = questions[best[0]]
    serial = [row[respondent] for row in rows if row[respondent:]] in (
        [str(k + start) for k in range(len(rows))] for start in (0, 1)
    )
    full = len(pair) == 2 and all(
        k < len(row) and _name(table, row[k]) for row in rows for k in pair
    )
    if serial and full and not _OF_PEOPLE.search(best[0]) and not options.format and not target:
        table.notes.append(
            Doubt(
                f"Read '{header[respondent]}' as a row number. If it is an agent who names the "
                "two others, pass --format nominations."
            )
        )
        return None
    return Survey(top, respondent, {stem: questions[stem] for stem in best})


def read_nominations(table: Table, survey: Survey) -> EdgeRecords:
    table.take_header(survey.header_row)
    header = table.header or []
    table.check_width(len(header))
    (stem, columns), *others = survey.questions.items()
    table.check_solved([survey.respondent, *columns])
    table.notes.append(
        f"Read a nomination survey: {table.title(survey.respondent)} listens to those in "
        f"{some_of([header[k] for k in columns])}; pass --format edgelist if it is not one."
    )
    if others:
        table.notes.append(
            Doubt(
                f"Read the question '{stem}', and not {some_of([name for name, _ in others])}. "
                f"Pick one, as in --column target={others[0][0]}."
            )
        )
    if ignored := [t for k, t in enumerate(header) if t and k not in (survey.respondent, *columns)]:
        table.notes.append(f"Ignored {count_of(len(ignored), 'column')}: {some_of(ignored)}.")
    table.names(survey.respondent, "respondent")
    records = _records(table, list(zip(*map(table.column, (survey.respondent, *columns)))))
    records.directed = True
    return records


def read_lists(table: Table, directed: bool) -> EdgeRecords:
    """Every row is an agent and its ties, whatever a header calls them."""
    table.check_solved()
    if table.options.header or (directed and table.options.header is None and _heads(table)):
        table.take_header()
    rows = [[cell for cell in row if cell] for row in table.rows]
    # As in `ann: bob cy`.
    if all(row[0].endswith(":") for row in rows):
        rows = [[row[0][:-1], *row[1:]] for row in rows]
    records = _records(table, rows)
    records.directed = directed or None
    if not table.header and len(rows[0]) > 1 and not {row[0] for row in rows[1:]} & set(rows[0]):
        records.first_row = tuple(rows[0])
    return records


def _heads(table: Table) -> bool:
    first, *rest = table.rows
    return bool(rest) and not any(map(is_number, first)) and not set(first) & set().union(*rest)


def _name(table: Table, cell: str) -> str:
    """A nominee's name, or nothing."""
    if is_missing(cell) or ERROR_CELL.fullmatch(cell) or table.options.is_code(cell):
        return ""
    return _spelt(cell)


def _spelt(cell: str) -> str:
    # A column with gaps is saved as floats.
    return cell[:-2] if cell.endswith(".0") and WHOLE_FLOAT.fullmatch(cell) else unescape(cell)


def _records(table: Table, rows: Sequence[Sequence[str]]) -> EdgeRecords:
    heads = [_spelt(row[0]) for row in rows]
    for row in (k for k, name in enumerate(heads) if ERROR_CELL.fullmatch(name)):
        raise InputError(f"{table.at(row)}: the agent is missing. Fill it in or remove the row.")
    # One who has a row is an agent, even if a code or NA is spelt the same.
    known = set(heads)
    spelt = {cell: _spelt(cell) for row in rows for cell in row[1:]}
    spelt = {cell: name if name in known else _name(table, cell) for cell, name in spelt.items()}
    lists = [[spelt[cell] for cell in row[1:] if spelt[cell]] for row in rows]
    if gaps := sorted(cell for cell, name in spelt.items() if cell and not name):
        table.notes.append(f"Read {some_of(gaps)} as no tie.")
    outsiders = {name for names in lists for name in names} - known
    codes = sorted(n for n in outsiders if n == "0" or USUAL_CODE.fullmatch(n))
    if table.header and (codes := [code for code in codes if not code.startswith("-")]):
        table.notes.append(
            Doubt(
                f"Read {some_of(codes)} as an agent, though it has no row. If that is a code for a "
                f"missing answer, pass --missing {' '.join(codes)}."
            )
        )
    labels, index = number_agents([n for head, names in zip(heads, lists) for n in (head, *names)])
    listener = np.array([index[h] for h, names in zip(heads, lists) for _ in names], dtype=np.intp)
    speaker = np.array([index[name] for names in lists for name in names], dtype=np.intp)
    weight = np.ones(len(speaker))
    return EdgeRecords(
        table.place,
        len(labels),
        listener,
        speaker,
        weight,
        labels,
        notes=table.notes,
        names_guessed=True,
    )
