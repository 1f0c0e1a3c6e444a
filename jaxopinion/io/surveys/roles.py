"""What agents files and logs share: columns found by header, and agents found by name."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from jaxopinion.errors import InputError, some_of
from jaxopinion.graphs.names import locate
from jaxopinion.graphs.network import Network
from jaxopinion.io.tables.columns import loose_key, telling_apart, words_of
from jaxopinion.io.tables.numbers import is_number
from jaxopinion.io.tables.table import TITLE_ROWS, Table, header_key
from jaxopinion.io.tables.text import excerpt
from jaxopinion.model.distributions import RULES

AGENT_HEADERS: tuple[str, ...] = (
    "agent",
    "agents",
    "agentid",
    "node",
    "nodeid",
    "name",
    "id",
    "label",
    "user",
)
AGENT_HEADERS += tuple(
    word + ending
    for word in ("participant", "respondent", "person", "subject", "household")
    for ending in ("", "id")
)
AGENT_HEADERS += ("recordid", "studyid", "caseid", "pid", "hhid", "prolificpid", "yourname")
AGENT_HEADERS += ("externalreference", "respondentname", "participantname", "participantcode")
OF_AGENTS = re.compile(r"(idp?|name|code|e.?mail( address)?|token|(?<![a-z])n[or]|number)\W*$")
_OF_RESPONSES = re.compile(r"^_|uuid|instance|response|submi|device|collector|phone|zip|post")
# What is worked out from the answers, or recorded with them, and is no wave.
DERIVED = re.compile(
    r"change|diff|delta|gain|shift|mean|av(era)?g|median|sd|sum|total|min|max|target|goal"
    r"|confidence|certainty|time|date|rate|count|id$|complete|status|leader"
)
# A column with one of these words in its title is likely to be meant.
_NEVER_IDLE = {"opinion", "openness", "susceptibility", "price"}


def find_columns(table: Table, headers: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """The position of each role that the table has. `headers` lists each role's known names."""
    options = table.options
    options.check_roles(list(headers))
    known = {name for names in headers.values() for name in names}
    known |= {header_key(name) for name in options.columns.values() if not name.isdigit()}

    def recognised(cells: list[str]) -> int:
        return len(known & {key(cell) for cell in cells for key in (header_key, loose_key)})

    # A Qualtrics column may be known by its question.
    titles = table.rows[0]
    for k, question in enumerate(table.questions[: len(titles)]):
        if header_key(question) in known - set(map(header_key, titles)):
            titles[k] = question

    # A title may hold known words too, so the header is the best of the rows above the numbers.
    top = []
    for cells in table.rows[:TITLE_ROWS]:
        top.append(cells)
        if len(cells) == len(table.rows[-1]) and any(map(is_number, cells)) and top[:-1]:
            break
    best = max(top, key=lambda cells: (recognised(cells), len(cells) == len(table.rows[-1])))
    if recognised(best) > 1 or (recognised(best) and not any(map(is_number, best))):
        table.take_header(table.rows.index(best))
    elif not table.find_header(lambda cells: recognised(cells) > 1):
        text_rows = next((k for k, row in enumerate(top) if any(map(is_number, row))), 0)
        if text_rows and sum(map(bool, top[text_rows - 1])) > 1:
            table.take_header(text_rows - 1)
        else:
            table.skip_titles(text_rows)
    width = len(table.header or table.rows[0])
    table.check_width(width)
    found = {role: table.position(role, names) for role, names in headers.items()}
    table.check_distinct(found)
    positions = {role: position for role, position in found.items() if position is not None}
    table.check_solved(positions.values())
    if table.header:
        absent = [role for role in headers if role not in positions and not options.ignores(role)]
        _review_headers(table, table.header, positions, absent)
    return positions


def _review_headers(
    table: Table, header: list[str], positions: dict[str, int], absent: list[str]
) -> None:
    flag = table.options.flag("column")
    if "agent" in absent and not header[0] and 0 not in positions.values():
        positions["agent"] = 0
        table.notes.append("Took the first column, which has no header, as the agent.")
    elif "agent" in absent and table.options.kind == "agents" and positions:
        found = people_column(table)
        found = found if found is None or OF_AGENTS.search(header[found].lower()) else None
        positions |= {} if found is None or found in positions.values() else {"agent": found}
    unused = [name for k, name in enumerate(header) if name and k not in positions.values()]
    numbers = [c.title for c in table.typed() if c.kind in ("number", "answer")]
    for name in unused:
        near = difflib.get_close_matches(header_key(name), absent, n=1, cutoff=0.75)
        # Files with columns like a rule's were read before those roles existed.
        for role in set(near) - set(RULES):
            raise InputError(
                f"{table.place}: unknown column {excerpt(name)}. Did you mean '{role}'? Rename it, "
                f"or pass {flag} {role}='{name}' to use it or {flag} {role}=none to ignore it."
            )
        if table.options.kind == "agents" and name in numbers and not DERIVED.search(name.lower()):
            words = {word[0].lower().replace("cost", "price") for word in words_of(name)}
            near += sorted(set(absent) & words & _NEVER_IDLE)
        for role in near[:1]:
            cure = f"If it is the {role}, pass {flag} {role}='{name}'; {role}=none confirms this."
            table.doubt(f"Ignored the column {excerpt(name)}. {cure}")
    for role, position in positions.items():
        name = header[position] if position < len(header) else ""
        if name and header_key(name) != header_key(role) and role not in table.options.columns:
            table.notes.append(f"Took column '{name}' as the {role}.")


def people_column(table: Table) -> int | None:
    """Where each has one row: the first column without repeats that is like an id or a name."""
    for column in table.typed():
        title, distinct = column.title.lower(), len(column.values) == len(column.cells)
        if distinct and OF_AGENTS.search(title) and not _OF_RESPONSES.search(title):
            return column.position
    first = table.typed()[0]
    named = first.kind == "text" and len(first.values) == len(first.cells) > 1
    return 0 if named and not _OF_RESPONSES.search(first.title.lower()) else None


def group_columns(table: Table, keys: Sequence[object], used: Iterable[int]) -> list[str]:
    """The titles of spare columns that would tell rows with the same key apart."""
    taken = set(used)
    spare = [c for c in table.typed(None) if c.title and c.position not in taken]
    return [column.title for column in next(telling_apart(keys, spare), [])]


def require_columns(table: Table, positions: Mapping[str, int], roles: Sequence[str]) -> None:
    for role in roles:
        if role not in positions:
            found = f"its columns are {some_of(table.header)}" if table.header else "no header"
            flag = table.options.flag("column")
            trial = f" For a trial with one survey, name its effort with {flag} effort=NAME."
            cure = f"Add that header, or name the column with {flag} {role}=NAME."
            cure += trial * (role == "round" and "effort" not in positions)
            if role == "round" and re.search("adopt", str(table.header), re.I):
                cure += " For dates of adoption, name their column with --adopted-at."
            raise InputError(f"{table.place} has no column '{role}' ({found}). {cure}")


def place_agents(
    names: Sequence[str], at: Callable[[int], str], network: Network, add_isolated: bool
) -> tuple[np.ndarray, list[str]]:
    """Where each of the distinct `names` is in the network, and those added after its agents."""
    index = locate(names, network.agents)
    unknown = [name for name in names if name not in index]
    if unknown and not add_isolated:
        near = difflib.get_close_matches(unknown[0], network.agents[:50_000], n=1)
        hint = f"Did you mean '{near[0]}'?" if near else f"It has {some_of(network.agents, 3)}."
        others = f", nor are {len(unknown) - 1:,} more" if unknown[1:] else ""
        raise InputError(
            f"{at(names.index(unknown[0]))}: unknown agent {excerpt(unknown[0])}, who is not in "
            f"{network.source}{others}. {hint} To add such agents with no ties, "
            "pass --add-isolated."
        )
    index.update({name: network.size + k for k, name in enumerate(unknown)})
    return np.array([index[name] for name in names], dtype=np.intp), unknown
