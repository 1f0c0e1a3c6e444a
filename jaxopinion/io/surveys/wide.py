"""Logs with one row a person, and a column for each round: opinion_1, effort_1, opinion_2, ..."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from jaxopinion.errors import Doubt, InputError, count_of, some_of, suggest
from jaxopinion.io.surveys.roles import AGENT_HEADERS
from jaxopinion.io.tables.table import TITLE_ROWS, Table, header_key

# A round's number or date, with any word that announces it.
_ROUND = re.compile(
    r"(?:(?<![^\W_])(?:wave|round|week|month|time|[wtr])[\W_]?|wave|round)?(\d+(?:[-/.]\d+)*)", re.I
)
NUMBERED_NOTE = "No column names the agents, so they are numbered by row from 1."
# For each stem, the column of each round.
Series = dict[str, dict[str, int]]


def _series(header: Sequence[str]) -> Series:
    series: Series = defaultdict(dict)
    for position, title in enumerate(header):
        if found := list(_ROUND.finditer(title)):
            last = found[-1]
            stem = re.sub(r"[\W_]", "", title[: last.start()] + title[last.end() :]).casefold()
            label = str(int(last[1])) if last[1].isdigit() else last[1]
            # A repeated title is kept apart, to be refused if its series is read.
            series[stem][label if label not in series[stem] else f"{label} again"] = position
    return series


def lengthen(table: Table, headers: Mapping[str, Sequence[str]], numbered: bool) -> bool:
    """If the table is wide, give it a row for each round and agent. `numbered` allows no names."""
    options = table.options
    if "round" in options.columns:
        return False
    wanted = {
        role: [header_key(options.columns[role])] if role in options.columns else headers[role]
        for role in ("opinion", "effort")
    }
    for row, cells in enumerate(table.rows[:TITLE_ROWS]):
        keys = set(map(header_key, cells))
        if keys & set(headers["round"]) and keys & set(wanted["opinion"]):
            return False
        for titles in (cells, table.questions if row == 0 else []):
            if _find_stems(_series(titles), wanted, keys, headers):
                table.take_header(row)
                shift = [""] * (len(table.header or ()) - len(cells))
                _unpivot(table, _series([*shift, *titles]), wanted, headers, numbered)
                return True
    return False


def _find_stems(
    series: Series,
    wanted: Mapping[str, Sequence[str]],
    keys: set[str],
    headers: Mapping[str, Sequence[str]],
) -> bool:
    if any(stem in series for stem in wanted["opinion"]):
        return True
    # A header with names and numbered columns, but no round, is wide whatever they are called.
    has_series = any(len(columns) > 1 for columns in series.values())
    return has_series and bool(keys & set(AGENT_HEADERS)) and not keys & set(headers["round"])


def _unpivot(
    table: Table,
    series: Series,
    wanted: Mapping[str, Sequence[str]],
    headers: Mapping[str, Sequence[str]],
    numbered: bool,
) -> None:
    options, header = table.options, table.header or []
    flag = options.flag("column")
    table.check_width(len(header))
    stems = {role: next((s for s in names if s in series), None) for role, names in wanted.items()}
    others = [s for s, columns in series.items() if len(columns) > 1 and s not in stems.values()]
    if stems["opinion"] is None and len(others) == 1 and "opinion" not in options.columns:
        stems["opinion"] = others.pop()
    for role, stem in stems.items():
        if (
            stem is None
            and not options.ignores(role)
            and (role == "opinion" or role in options.columns)
        ):
            raise InputError(
                f"{table.place} has no columns like '{wanted[role][0]}_1'. Name them with "
                f"{flag} {role}=NAME. {suggest(wanted[role][0], series)}"
            )
    opinions, efforts = (series[stem] if stem is not None else {} for stem in stems.values())
    for label in (label for label in (*opinions, *efforts) if label.endswith("again")):
        raise InputError(f"{table.place}: two columns are for round {label[:-6]}. Remove one.")
    agent = table.position("agent", AGENT_HEADERS)
    agent = 0 if agent is None and not header[0] else agent
    numbered = numbered or options.ignores("agent")
    groups = [table.position(role) for role in options.groups]
    table.check_distinct({"agent": agent} | dict(zip(options.groups, groups)))
    used = {agent, *groups, *opinions.values(), *efforts.values()}
    table.check_solved(used)
    if agent is None and not numbered:
        raise InputError(
            f"{table.place} has no column 'agent' (its columns are {some_of(header)}). "
            f"Add that header, or name the column with {flag} agent=NAME. If the network numbers "
            f"the rows from 1, pass {flag} agent=none."
        )
    if table.delimiter == " ":
        for row in (k for k, cells in enumerate(table.rows) if len(cells) < len(header)):
            raise InputError(
                f"{table.at(row)}: a cell is missing, and spaces do not show which. Write NA there."
            )
    first = header[next(iter(opinions.values()))]
    table.notes.append(f"Read one row a person, with opinions in columns like '{first}'.")
    unused = [title for k, title in enumerate(header) if title and k not in used]
    if unused:
        table.notes.append(f"Ignored {count_of(len(unused), 'column')}: {some_of(unused)}.")
    if agent is None:
        table.notes.append(NUMBERED_NOTE)
    if not efforts and not options.ignores("effort"):
        lone = [title for title in unused if header_key(title) in headers["effort"]]
        note_no_effort(table, [*others, *lone])
    names = [str(k + 1) for k in range(len(table.rows))] if agent is None else table.column(agent)
    rows, blank = [], [""] * len(names)
    grouping = [table.column(position) for position in groups if position is not None]
    for label in {**opinions, **efforts}:
        seen = table.column(opinions[label]) if label in opinions else blank
        spent = table.column(efforts[label]) if label in efforts else blank
        rows.append(
            [
                [label, *cells]
                for cells in zip(names, seen, spent if efforts else ["0"] * len(names), *grouping)
            ]
        )
    table.lines = table.lines * len(rows)
    table.rows = [row for one_round in rows for row in one_round]
    table.header = ["round", "agent", "opinion", "effort", *options.groups]


def note_no_effort(table: Table, candidates: Sequence[str]) -> None:
    """`candidates` are columns that could hold it."""
    note, flag = (
        "The log has no effort column, so no effort was spent.",
        table.options.flag("column"),
    )
    if candidates:
        note = Doubt(
            f"{note} If it is in {some_of(candidates)}, pass {flag} effort=NAME; effort=none "
            "confirms that there was none."
        )
    table.notes.append(note)
