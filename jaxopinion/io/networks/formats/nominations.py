"""Rows of an agent and then its ties: nomination surveys and adjacency lists."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

from jaxopinion.errors import InputError, some_of
from jaxopinion.io.networks.formats.edge_columns import named_ends
from jaxopinion.io.networks.formats.people import (
    Proposal,
    Sheet,
    choose_question,
    doubt_questions,
    group_columns,
    named_in,
    names_in,
    records_of,
    splitter,
)
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.networks.review import doubt_codes
from jaxopinion.io.tables.columns import Column, header_key, is_blank, name_in
from jaxopinion.io.tables.numbers import ERROR_CELL, SHORT_TRUTH, USUAL_CODE, is_number
from jaxopinion.io.tables.table import Table

# The number of a question or of a wave is no rank.
_RANK = re.compile(
    r"(?<!\d)(?<!wave)(?<![\W_][qwt])(?<!^[qw])\d+(st|nd|rd|th)?"
    r"|first|second|third|fourth|fifth|best|other"
)
_LETTER = re.compile(r"(?<=[a-z\d])[A-H]$|(?<=\d)[a-h]$|[\W_][A-Ha-h]$")
_BARE_RANK = re.compile(r"#\d+|\d+(st|nd|rd|th|\))|[A-H]|I+V?|V")
_OF_PEOPLE = re.compile(r"friend|nomin|alter|contact|choice|advi[sc]|peer|partner|neighbo|target")
# Numbered columns with these stems are the ends of an edge, a matrix's columns or measurements.
_NOT_NOMINEES = re.compile(
    r"(node|vertex|end|v|x|col|column|unnamed|w|t|weight|value|wave|time|year|round|score|rating"
    r"|count|strength|freq|frequency|)(id)?"
    r"|.+(age|sex|gender|closeness|close|strength|freq|frequency|rating|weight|relation(ship)?)"
)
Questions = dict[str, list[Column]]


def _stem(title: str) -> str:
    """The title without its rank, which is its last number unless that is a wave's."""
    title = _LETTER.sub("", title).lower()
    ranks = list(_RANK.finditer(title)) or list(re.finditer(r"\d+", title))
    words = [rank for rank in ranks if not rank[0][0].isdigit()]
    for rank in reversed(words + [rank for rank in ranks if rank not in words][-1:]):
        title = title[: rank.start()] + " " * len(rank[0]) + title[rank.end() :]
    return re.sub(r"[\W_]", "", title)


def propose_nominations(table: Table, sheet: Sheet) -> Iterator[Proposal]:
    """Look for a column of respondents, and several that name them again."""
    options, columns = table.options, sheet.columns
    header = [column.title for column in columns]
    # Titles such as 1, 2 and 3, or A, B and C, are ranks if respondents stand below them.
    ranked = [c for c in columns[1:] if is_number(c.title) or _BARE_RANK.fullmatch(c.title)]
    places = {column.position for column in ranked}
    unranked = [column for column in columns if column.position not in places]
    named = set().union(*(column.values for column in ranked))
    # Above numbers, they may be a matrix's labels.
    counted = [c.title for c in ranked] == [str(k + 1) for k in range(len(ranked))]
    listed = counted or all(column.kind == "text" for column in ranked)
    listed = listed and any(2 * len(named & c.values) > len(named) > 2 for c in unranked)
    headless = any(map(is_number, header)) and not listed
    if headless or any(column.values & {*header} for column in columns[:50]):
        return
    stems: Questions = defaultdict(list, {"rank": ranked} if listed else {})
    for column in unranked if listed else columns:
        stems[_stem(column.title)].append(column)
    target = header_key(options.columns.get("target", ""))
    if target not in stems and target in map(header_key, header) and target:
        # One column, unless the user says that it holds nominations, is an edge list's.
        stems = {target: [c for c in columns if header_key(c.title) == target]}
    ends = set(named_ends(header, table.rows[sheet.top + 1 :]) or ())
    questions = {
        stem: stems[stem]
        for stem in choose_question(table, stems)
        if len(stems[stem]) > 1 or (target and options.format)
        if not _NOT_NOMINEES.fullmatch(stem) and not any(c.kind == "time" for c in stems[stem])
        if not ends or len(ends & {column.position for column in stems[stem]}) == 1
    }
    asked = {column.position for question in questions.values() for column in question}
    candidates = [column for column in sheet.respondents(table) if column.position not in asked]
    if not questions or not candidates:
        return

    def named_again(respondent: Column, stem: str) -> float:
        nominees = set().union(*(names_in(c, respondent.values) for c in questions[stem]))
        nominees = {name for name in nominees if not options.is_code(name)}
        return len(nominees & respondent.values) / max(len(nominees), 3)

    def evidence(respondent: Column) -> tuple[bool, float, float]:
        share, stem = max((named_again(respondent, stem), stem) for stem in questions)
        return sheet.answers_once(respondent), share, _well_formed(respondent, questions[stem])

    respondent = max(candidates, key=evidence)
    once = sheet.answers_once(respondent)
    shares = {stem: named_again(respondent, stem) for stem in questions}
    best = [s for s in questions if _OF_PEOPLE.search(s) or (once and shares[s] > 0.5)]
    best.sort(key=lambda s: (shares[s] <= 0.5, _well_formed(respondent, questions[s]) < 0.5))
    ticks = {"0", "1", *SHORT_TRUTH}
    for stem in (best[:1] or questions) if once and len(respondent.values) > 2 and not ends else ():
        values = {value.lower() for column in questions[stem] for value in column.values}
        if set() < values <= ticks and len(questions[stem]) > 2:
            yield Proposal("roster", 0.55, partial(_refuse_ticks, stem=stem), "")
            return
    # A row number before `friend1,friend2` makes those the two ends of an edge.
    if not best or (len(pair := questions[best[0]]) == 2 and not shares[best[0]]):
        return
    # So does one before `person1,person2`, if no cell is empty. It may be a survey all the same.
    rows = len(respondent.cells)
    serial = respondent.cells in ([str(k + start) for k in range(rows)] for start in (0, 1))
    full = len(pair) == 2 and not any(is_blank(cell) for column in pair for cell in column.cells)
    if serial and full and not _OF_PEOPLE.search(best[0]) and not options.format and not target:
        table.doubt(
            f"Read '{respondent.title}' as a row number. If it is an agent who names the "
            "two others, pass --format nominations."
        )
        return
    best = [stem for stem in best if shares[stem] or stem == best[0]]
    read = partial(_read, top=sheet.top, respondent=respondent.position, stems=best, asked=pair)
    fit = 0.51 + 0.49 * _well_formed(respondent, pair)
    yield Proposal("nominations", fit, read, "--format nominations")


def _well_formed(respondent: Column, question: list[Column]) -> float:
    """The share of rows that name others, each once, and leave no gap before a name."""

    def is_list(own: str, *cells: str) -> bool:
        names = [c for c in cells if not (is_blank(c) or c == "0" or USUAL_CODE.fullmatch(c))]
        return len({own, *names}) > len(names) and list(cells[: len(names)]) == names

    return sum(map(is_list, respondent.cells, *(c.cells for c in question))) / len(respondent.cells)


def _refuse_ticks(table: Table, stem: str) -> EdgeRecords:
    raise InputError(
        f"{table.place}: the columns '{stem}' hold ticks, as a roster's do, but their titles name "
        "none of the respondents. Put each person's name or id in the title of their column, "
        "name the respondents with --column source=NAME, or pass --format edgelist."
    )


def _read(
    table: Table, top: int, respondent: int, stems: list[str], asked: list[Column]
) -> EdgeRecords:
    table.take_header(top)
    table.check_width(len(table.header or ()))
    used = [respondent, *(column.position for column in asked)]
    table.check_solved(used)
    table.skip_unanswered(respondent, used[1:])
    table.notes.append(
        f"Read a nomination survey: {table.title(respondent)} listens to those in "
        f"{some_of([column.title for column in asked])}; pass --format edgelist if it is not one."
    )
    doubt_questions(table, stems[0], stems[1:])
    groups = group_columns(table, table.names(respondent, "respondent"), used, once=True)
    table.account("nominations", {"source": used[:1], "target": used[1:], "group": groups})
    records = _records(table, list(zip(*map(table.column, used))), groups)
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


def _records(
    table: Table, rows: Sequence[Sequence[str]], groups: Sequence[int] = ()
) -> EdgeRecords:
    heads = [name_in(row[0]) for row in rows]
    for row in (k for k, name in enumerate(heads) if ERROR_CELL.fullmatch(name)):
        raise InputError(f"{table.at(row)}: the agent is missing. Fill it in or remove the row.")
    # One who has a row is an agent, even if a code or NA is spelt the same.
    known = set(heads)
    cells = {cell for row in rows for cell in row[1:] if cell}
    gaps = {
        c for c in cells if name_in(c) not in known and (is_blank(c) or table.options.is_code(c))
    }
    split = splitter(set(map(name_in, cells - gaps)), known) or (lambda name: [name])
    spelt = {c: named_in(table, split(name_in(c)), known) for c in cells - gaps}
    lists = [[name for cell in row[1:] for name in spelt.get(cell, ())] for row in rows]
    if gaps:
        table.notes.append(f"Read {some_of(sorted(gaps))} as no tie.")
    outsiders = {name for names in lists for name in names} - known if table.header else set()
    # A word for nobody has no row, and fills rows up: no name follows it, or it stands twice.
    counts = Counter(name for names in lists for name in set(names))
    twice = Counter(n for names in lists for n in set(names) if names.count(n) > 1)
    last = outsiders - {a for names in lists for a, b in pairwise(names) if b in known}
    words = {name.casefold() for name in outsiders if twice[name] > (name not in last)}
    if nobody := sorted(n for n in outsiders if n.casefold() in words and not is_number(n)):
        note = f"Read {some_of(nobody)} as no tie: it has no row, and stands twice in one."
        table.doubt(f"{note} If it is someone, add their row.")
        lists = [[name for name in names if name not in nobody] for names in lists]
    most = max([3, *counts.values()])
    odd = {name for name in outsiders if twice[name] or (name in last and counts[name] == most)}
    odd |= {name for name in outsiders if name == "0" or USUAL_CODE.fullmatch(name)}
    codes = sorted(n for n in odd - set(nobody) if not n.startswith("-"))
    table.notes += doubt_codes(codes, "an agent, though it has no row")
    return records_of(table, heads, lists, groups=groups)
