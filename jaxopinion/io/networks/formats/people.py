"""What the layouts with a row for each person share, and who is who in a table's cells."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from jaxopinion.errors import InputError, some_of, suggest
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.tables.columns import (
    Column,
    header_key,
    is_blank,
    loose_key,
    telling_apart,
    typed_columns,
)
from jaxopinion.io.tables.numbers import INTEGER
from jaxopinion.io.tables.table import SAMPLE_ROWS, TITLE_ROWS, Table

# From the mark that is least likely to be part of a name.
_BETWEEN_NAMES = tuple(
    map(re.compile, (r"\s*[;|\n]\s*", r"\s*(?:[,;|/\n]|\sand\s|\s&\s)\s*", r"[\s,;|/]+"))
)
LAYER = re.compile("type|relat|layer|kind|question|wave|time|date|label|channel|topic|id$", re.I)
NOBODY = re.compile(r"(other|none|nobody|no.?one)([\W_]?(of.*|please.*|specify|text))?|dk", re.I)
_PERSON = re.compile(r"id$|name|respondent|participant|ego|student|pupil|person|record|you")


class Proposal(NamedTuple):
    """One way to read a table. `fit` is the share, up to 1, of its cells that this explains."""

    format: str
    fit: float
    read: Callable[[Table], EdgeRecords]
    # The flag that asks for this reading.
    cure: str


class Sheet(NamedTuple):
    """A table's typed columns, if its first full row is their header."""

    top: int
    columns: list[Column]

    @classmethod
    def of(cls, table: Table) -> "Sheet | None":
        width = max(max(k for k, c in enumerate(row, 1) if c) for row in table.rows[:SAMPLE_ROWS])
        for top, row in enumerate(table.rows[:TITLE_ROWS]):
            if len(row) >= width and sum(map(bool, row)) > min(2, width - 1) > 0:
                rows = table.rows[top + 1 : top + 1 + SAMPLE_ROWS]
                usable = len(rows) > 1 and table.options.header is not False
                return cls(top, typed_columns(row, rows)) if usable else None
        return None

    def called(self, table: Table, wanted: str) -> list[Column]:
        """The columns with this title, question or position."""
        asked, key = dict(enumerate(map(header_key, table.questions))), header_key(wanted)
        return [
            c
            for c in self.columns
            if key in (loose_key(c.title), header_key(c.title), asked.get(c.position))
            or wanted == str(c.position + 1)
        ]

    def respondents(self, table: Table) -> list[Column]:
        """The columns that may say whose row it is, with the likeliest titles first."""
        if wanted := table.options.columns.get("source"):
            return self.called(table, wanted)
        filled = [c for c in self.columns[:40] + self.columns[40:][-20:] if c.values]
        return sorted(filled, key=lambda column: not _PERSON.search(column.title.lower()))

    def answers_once(self, column: Column, share: float = 0.5) -> bool:
        """Whether each has about one row, at least within a place. Ages and classes repeat."""
        places = [c.cells for c in self.columns if c.is_place and c is not column]
        before = self.columns[max(column.position - 3, 0) : column.position]
        places += [c.cells for c in before if _starts_again(column, c)]
        rows = len(column.cells)
        return len(set(zip(column.cells, *places))) > share * rows and len(column.values) > 1


def _starts_again(ids: Column, blocks: Column) -> bool:
    """Whether several long runs of rows, each under one value of `blocks`, open with one id."""
    runs = [list(run) for _, run in groupby(zip(blocks.cells, ids.cells), lambda pair: pair[0])]
    return len(runs) > 1 and all(len(run) > 2 and run[0][1] == ids.cells[0] for run in runs)


def _shape(name: str) -> str:
    return re.sub(r"\d+", "0", name)


def splitter(cells: Collection[str], known: Collection[str]) -> Callable[[str], list[str]] | None:
    """How to cut cells that list several of the `known` names, as tick boxes give, if they do."""
    strange = [cell for cell in cells if cell not in known and _BETWEEN_NAMES[-1].search(cell)]
    best, least = None, 1 / 3
    shapes = {_shape(name) for name in known if strange and re.search(r"\d", name)}
    for mark in _BETWEEN_NAMES:
        listed = [names for cell in strange if len(names := mark.split(cell.strip("[]"))) > 1]
        if listed and 2 * sum(map(bool, map(mark.search, known))) < len(known):
            listed = [[name.strip("'\"") for name in names] for names in listed]
            parts = [name for names in listed for name in names if name]
            # Those who did not answer still have ids of the same form.
            if parts and shapes.issuperset(map(_shape, parts)):
                best = mark
                break
            # Neither a known first name before an unknown last one is a list, nor `Item 3`.
            later = any(name in known for names in listed for name in names[1:])
            firsts = {names[0] for names in listed}
            titled = len(listed) > len(firsts) == 1 and listed[0][0] not in known
            share = sum(name in known for name in parts) / max(len(parts), 1)
            if later and not titled and share > least:
                best, least = mark, share
    if best is None:
        return None

    def split(cell: str) -> list[str]:
        if cell in known:
            return [cell]
        names = best.split(cell.strip("[]"))
        return [n.strip("'\"") if cell.startswith("[") else n for n in names if n]

    return split


def names_in(column: Column, known: Collection[str]) -> set[str]:
    split = splitter(column.values, known) if column.kind in ("text", "number") else None
    return {name for cell in column.values for name in split(cell)} if split else column.values


def named_in(table: Table, names: Sequence[str], known: Collection[str]) -> list[str]:
    """Without the choices that are nobody. One who has a row is somebody, however spelt."""

    def is_nobody(name: str) -> bool:
        return is_blank(name) or bool(NOBODY.fullmatch(name)) or table.options.is_code(name)

    return [name for name in names if name in known or not is_nobody(name)]


def choose_question(table: Table, questions: Collection[str]) -> list[str]:
    """Those of the questions that the user may mean."""
    wanted = header_key(table.options.columns.get("target", ""))
    exact = [stem for stem in questions if wanted and header_key(stem) == wanted]
    return exact or [stem for stem in questions if wanted in re.sub(r"[\W_]", "", stem.casefold())]


def doubt_questions(table: Table, read: str, others: Sequence[str]) -> None:
    if others:
        table.doubt(
            f"Read the question '{read}', and not {some_of(others)}. "
            f"Pick one, as in --column target={header_key(others[0])}."
        )


def group_columns(
    table: Table, heads: Sequence[str], used: Collection[int], once: bool
) -> list[int]:
    """The columns within whose groups ids start again. With `once`, a person has one row."""
    options, header = table.options, table.header or []
    if options.ignores("group"):
        return []
    if given := options.columns.get("group"):
        keys = [header_key(title) for title in header]
        parts = [given] if header_key(given) in keys else given.split("+")
        for part in (part for part in parts if header_key(part) not in keys):
            raise InputError(f"{table.place} has no column '{part}'. {suggest(part, header)}")
        return [keys.index(header_key(part)) for part in parts]
    if len(set(heads)) == len(heads) or len(header) <= len(used):
        return []
    spare = [column for column in table.typed(None) if column.position not in used]
    apart = next(telling_apart(heads, spare), []) if once else []
    sure = bool(apart) and all(column.is_place for column in apart)
    if not apart:
        # A column of names before the ids may be a place, whatever it is called.
        leading = (c for c in spare if c.kind == "text" and c.position < min(used))
        places = [c for c in spare if c.is_place]
        places = places or [c for c in leading if not LAYER.search(c.title)]
        apart = [column for column in places if _restarts(heads, column)][:2]
    if not apart:
        return []
    titles = [column.title for column in apart]
    if sure:
        note = f"Ids start again in each {some_of(titles)}, so each name starts with its group."
        table.doubt(f"{note} If they are the same people, pass --column group=none.")
        return [column.position for column in apart]
    table.doubt(
        f"The same ids come again under another {some_of(titles)}, and were read as the same "
        f"people. If they are others, pass --column group='{'+'.join(titles)}'; group=none "
        "confirms this."
    )
    return []


def _restarts(heads: Sequence[str], column: Column) -> bool:
    """Whether people with numbers for names turn up in more than one group."""
    groups = defaultdict(set)
    for head, group in zip(heads, column.cells):
        groups[head].add(group)
    shared = [head for head, found in groups.items() if len(found) > 1]
    # A group or a team may be one of ties, unless its rows stand together.
    if not column.is_place or re.match("group|team|net(?!workcanvas)", loose_key(column.title)):
        runs = [len(list(run)) for _, run in groupby(column.cells)]
        if len(runs) > len(set(column.cells)) or min(runs) < 3:
            return False
    return 4 * len(shared) >= len(groups) and all(re.search(r"\d|^.$", head) for head in shared)


def prefixes(table: Table, groups: Sequence[int]) -> list[str]:
    """What stands before each row's names."""
    cells = [table.names(position, "group") for position in groups]
    return ["/".join(row) + "/" for row in zip(*cells)] if cells else [""] * len(table.rows)


def number_agents(names: Sequence[str]) -> tuple[Sequence[str] | np.ndarray, dict[str, int]]:
    """Labels and positions: in numeric order if all are integers, else as they first appear."""
    distinct = list(dict.fromkeys(names))
    labels: Sequence[str] | np.ndarray = tuple(distinct)
    if all(map(INTEGER.fullmatch, distinct)):
        distinct.sort(key=int)
        labels = np.array(list(map(int, distinct)), dtype=np.int64)
    return labels, {name: k for k, name in enumerate(distinct)}


def records_of(
    table: Table,
    heads: Sequence[str],
    lists: Sequence[Sequence[str]],
    weight: np.ndarray | None = None,
    groups: Sequence[int] = (),
    people: Sequence[str] = (),
) -> EdgeRecords:
    """Each row's agent listens to those in its list. `people` are agents, with a tie or not."""
    if groups:
        before = prefixes(table, groups)
        heads, people = [group + head for group, head in zip(before, heads)], ()
        lists = [[group + name for name in names] for group, names in zip(before, lists)]
    listed = [name for head, names in zip(heads, lists) for name in (head, *names)]
    labels, index = number_agents([*people, *listed])
    row = np.repeat(np.arange(len(heads)), list(map(len, lists)))
    listener = np.array([index[head] for head in heads], dtype=np.intp)[row]
    speaker = np.array([index[name] for names in lists for name in names], dtype=np.intp)
    weight, lines = np.ones(len(row)) if weight is None else weight, table.lines
    records = EdgeRecords(table.place, len(labels), listener, speaker, weight, labels)
    records.line_of, records.unit = lambda record: lines[row[record]], table.unit
    records.notes, records.names_guessed = table.notes, True
    return records
