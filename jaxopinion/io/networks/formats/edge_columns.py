"""Which row of an edge list is its header, and which column is which."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, pairwise

from jaxopinion.errors import Doubt, InputError, Notable
from jaxopinion.io.networks.formats.ends import (
    counts_rows,
    describe_ends,
    describes,
    doubt_columns,
    is_clock,
    is_sorted,
    names_stand_in,
    pairs_repeat,
    sharing_ends,
    time_leads,
)
from jaxopinion.io.networks.formats.people import LAYER, group_columns, splitter
from jaxopinion.io.networks.review import DRAWN, RECORDED, doubt_kinds, doubt_weight
from jaxopinion.io.tables.columns import DATE, PLACE, Column, is_blank, is_date, telling_apart
from jaxopinion.io.tables.numbers import TRUTH, is_missing, is_number, parse_number
from jaxopinion.io.tables.table import SAMPLE_ROWS, TITLE_ROWS, Table, header_key
from jaxopinion.io.tables.text import excerpt
from jaxopinion.io.tables.waves import is_wave

ENDS = (
    ("source", "target"),
    ("from", "to"),
    ("listener", "speaker"),
    ("ego", "alter"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "trg"),
    ("src", "tgt"),
    ("source", "destination"),
    ("origin", "destination"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("follower", "followee"),
    ("follower", "followed"),
    ("follower", "following"),
    ("nominator", "nominee"),
    ("respondent", "friend"),
    ("user", "friend"),
    ("person", "friend"),
    ("actor", "partner"),
    ("vertex1", "vertex2"),
    ("start", "end"),
    ("tail", "head"),
)
FILLER = re.compile(r"(node|vertex|user|agent)?(id|name)?$|^(node|id)(?=.)")
WEIGHTS = ("weight", "weights", "w", "value", "strength", "count", "rating", "score", "tie")
NOT_AN_END = ("weight", "opinion", "openness", "susceptibility", "effort", "round", "time")
NOT_WEIGHT = re.compile(
    r"time|date|year|month|wave|round|layer|type|label|index|unnamed|^(t|ts|day|key|row|)$|id$"
)
_TIME = re.compile(r"(?<!sen)time|date|^(t|ts|day|start|begin|onset)$")
_ROUNDS = re.compile(r"^(survey|study)?(round|wave|period|timepoint)s?(id|no|nr|num|number)?$")
_PERIOD = re.compile(r"^(year|semester|term|quarter|month|week|session|phase)(no|nr|num|number)?$")
_AMOUNT = re.compile(r"weig|freq|count|num|^n|hours|minutes|duration|calls|messages|close|amount")
DIRECTIONS = frozenset({"directed", "undirected", "mutual"})


@dataclass(frozen=True)
class Layout:
    source: int
    target: int
    weight: int | None
    # Gephi's column that calls each edge Directed or Undirected.
    direction: int | None
    width: int
    groups: Sequence[int] = ()
    # Whether each row is one meeting, at some time.
    are_contacts: bool = False
    # A column of words such as friend and enemy, whose values multiply the weights.
    kind: int | None = None
    # A column of rounds, waves or years.
    rounds: int | None = None


def named_ends(cells: list[str], rows: Sequence[list[str]] = ()) -> tuple[int, int] | None:
    """The columns with the usual titles, unless the `rows` show that those hold times."""
    keys = [FILLER.sub("", key) or key for key in map(header_key, cells)]
    for source, target in ENDS:
        if source in keys and target in keys:
            ends = keys.index(source), keys.index(target)
            spans = [(row[ends[0]], row[ends[1]]) for row in rows[:20] if len(row) > max(ends)]
            if source not in ("start", "from") or not spans:
                return ends
            dated = all(is_date(a) for a, _ in spans)
            rising = all(a.isdecimal() and b.isdecimal() and int(a) <= int(b) for a, b in spans)
            if not (dated or (rising and source == "start" and ends[0] > 1)):
                return ends
    return None


def find_named_header(table: Table) -> bool:
    """Take the header, if one has the usual names for the two ends or the names a user gave."""
    options = table.options
    given = {header_key(name) for name in options.columns.values() if not name.isdigit()}
    given.discard("none")

    def recognise(cells: list[str]) -> bool:
        if given and given <= set(map(header_key, cells)):
            return True
        ends = named_ends(cells)
        if ends is None:
            # A comment such as `# timestamp, user_a, user_b`.
            timed = len(cells) > 2 and cells[0] in ("t", "time", "timestamp")
            return timed and cells not in table.rows[:TITLE_ROWS]
        # Agents may really be called "start" and "end": then they turn up in other rows.
        names = {cells[end] for end in ends}
        rows = table.rows[:SAMPLE_ROWS]
        below = rows[rows.index(cells) :] if cells in rows else rows
        recurs = any(names.intersection(row) for row in below if row != cells)
        return not recurs or any(header_key(cell) == "weight" for cell in cells)

    return options.header is not False and table.find_header(recognise)


def find_layout(table: Table, known_ends: tuple[int, int] | None = None) -> Layout:
    if table.header is None:
        _find_other_header(table)
    sample = table.rows[:SAMPLE_ROWS]
    width = max(max(k for k, cell in enumerate(row, 1) if cell) for row in sample)
    width = len(table.header) if table.header else width
    if width < 2:
        raise InputError(
            f"{table.at(0)}: {excerpt(sample[0][0])} is one cell, and an edge needs two names. "
            "Name the separator with --delimiter, or the kind of file with --format."
        )
    source, target = known_ends or _ends(table, width)
    own_round = table.position("round")
    others = [k for k in range(width) if k not in (source, target, own_round)]
    columns = table.typed()
    direction = next(
        (k for k in others if set() < {v.lower() for v in columns[k].values} <= DIRECTIONS), None
    )
    others = [k for k in others if k != direction and any(table.column(k, SAMPLE_ROWS))]
    weight = table.position("weight", WEIGHTS)
    ends = columns[source], columns[target]
    if "weight" not in table.options.columns and weight in (None, source, target):
        later = [k for k in others if k > max(source, target)]
        possible = [
            k for k in others if k in later or (table.header and not counts_rows(table, k, 2))
        ]
        if not table.header and source and describe_ends([*ends, *(columns[k] for k in later[:2])]):
            possible = possible[2:]
        elif splitter(ends[1].values, ends[0].values) and table.header:
            possible = []
        weight = _guess_weight(table, possible, pairs_repeat(*ends))
    table.check_solved(None if weight is None else (source, target, weight))
    named = bool(named_ends(table.header or [], table.rows))
    times = [k for k in others if k != weight and _tells_time(table, k, k < source)]
    # A dated list of ties or messages is not one of meetings, whose two orders add up.
    meetings = (is_clock(columns[k]) or (k < source and not named) for k in times)
    by_hour = any(":" in columns[k].cells[0] or is_clock(columns[k]) for k in times)
    again = pairs_repeat(*ends) or (by_hour and not named) or not table.header
    are_contacts = weight is None and any(meetings) and again
    doubt_columns(table, source, target, weight, [k for k in others if k not in times], named)
    table.check_distinct({"source": source, "target": target, "weight": weight})
    kind = _kind_of_tie(table, *ends, [columns[k] for k in others if k not in (weight, *times)])
    if weight is not None:
        doubt_weight(columns[weight].title, table.notes)
    used = {"source": source, "target": target, "weight": weight, "direction": direction}
    taken = [k for k in used.values() if k is not None]
    groups = group_columns(table, table.column(source), taken, once=False)
    are_contacts = are_contacts or table.options.format == "contacts"
    roles = {role: [k] for role, k in (*used.items(), ("kind", kind), ("round", own_round))}
    spare = table.account("contacts" if are_contacts else "edgelist", {**roles, "group": groups})
    rounds = own_round
    if not (are_contacts or "round" in table.options.columns):
        rounds = _rounds(table, *ends, spare, weight)
    if pairs_repeat(*ends) and not (times or groups) and table.header and rounds is None:
        for layers in islice(telling_apart(list(zip(*(end.cells for end in ends))), spare), 1):
            note = f"Pairs come again under another '{layers[0].title}', and all were read as one"
            table.notes.append(
                Notable(f"{note} network. To have only one kind of tie, keep only its rows.")
            )
    return Layout(source, target, weight, direction, width, groups, are_contacts, kind, rounds)


def _rounds(
    table: Table, source: Column, target: Column, spare: list[Column], weight: int | None
) -> int | None:
    """The column that says in which round a tie stood: by its title, or by what it holds."""
    guessed = weight is not None and table.position("weight", WEIGHTS) is None
    again, rows = pairs_repeat(source, target), len(source.cells)
    for column in [*spare, *(c for c in table.typed() if guessed and c.position == weight)]:
        title, values = header_key(column.title), column.values
        if _ROUNDS.search(title) or (_PERIOD.search(title) and (again or rows == SAMPLE_ROWS)):
            return column.position
        # A pair comes again, but once in each of a few rounds. Many are the days of messages.
        once = len(set(zip(source.cells, target.cells, column.cells))) == rows
        numbers = sorted(int(value) for value in values if value.isdecimal())
        counted = len(numbers) == len(values) and all(b - a == 1 for a, b in pairwise(numbers))
        waves = all(map(is_wave, values)) and (counted or not numbers or numbers[0] > 1900)
        if again and once and waves and len(values) <= min(rows / 2, 12) and table.header:
            return None if _AMOUNT.search(title) else column.position
    return None


def doubt_rounds(table: Table, layout: Layout, count: int) -> None:
    """`count` is the number of different values in the column of rounds."""
    if layout.rounds is not None and count > 1 and "round" not in table.options.columns:
        title = table.title(layout.rounds)
        table.doubt(
            f"Column {title} has {count:,} rounds, and their ties were summed into one network. "
            f"To give each round its own ties, pass --column round={title}."
        )


def _kind_of_tie(table: Table, source: Column, target: Column, spare: list[Column]) -> int | None:
    """The column whose words the user has given values. Any other that sorts ties is doubted."""
    doubts, pairs = [], ([source, target, *pair] for pair in pairwise(spare))
    several = splitter(target.values, source.values) or 2 * len(source.values) < len(source.cells)
    of_people = any(map(describe_ends, pairs))
    for column in spare:
        title = table.title(column.position).strip("'")
        if any(table.options.meaning(word, title) is not None for word in set(column.cells)):
            return column.position
        # What describes a person is the same in each of their rows. A target's enemies may be too.
        own = of_people or (several and describes(column, source))
        place = column.position < source.position and not LAYER.search(column.title)
        if not (own or place or column.is_place):
            doubts += doubt_kinds(title, column.cells)
    table.notes += doubts[:1]
    return None


def _tells_time(table: Table, position: int, leads: bool) -> bool:
    if table.header:
        return bool(_TIME.search(header_key(table.header[position])))
    if leads:
        return time_leads(table) or _is_time(table, position)
    # Lists of messages end in a Unix time, and those have a sender.
    column = table.typed()[position]
    return is_clock(column) and is_sorted(column) and not _is_time(table, position)


def _find_other_header(table: Table) -> None:
    """Skip titles, and take a header whose names are not the usual ones."""
    rows = table.rows[: SAMPLE_ROWS // 2]
    body = rows[min(TITLE_ROWS, len(rows) // 2) :]
    width = max(map(len, body))
    numeric = [
        all(is_number(row[k]) or DATE.match(row[k]) for row in body if k < len(row) and row[k])
        and any(k < len(row) and row[k] for row in body)
        for k in range(min(width, 8))
    ]
    names = {cell for row in body for cell in row[:2]}

    def is_text(row: list[str], k: int) -> bool:
        return k < len(row) and not (is_number(row[k]) or is_missing(row[k]) or DATE.match(row[k]))

    def heads_numbers(row: list[str]) -> bool:
        if any(is_number(cell) or DATE.match(cell) for cell in row[:2]) or names.intersection(
            row[:2]
        ):
            return False
        return any(is_text(row, k) for k, number in enumerate(numeric) if number)

    def is_title(row: list[str]) -> bool:
        words = " ".join(row).replace(",", " ").replace(";", " ").split()
        if len(words) > 1 and all(map(is_number, words[:2])):
            return False  # An edge with the wrong delimiter, which must be reported.
        filled = sum(map(bool, row))
        misfit = filled > width or len(row) < min(map(len, body))
        prose = misfit and is_text(row, 0) and not names.intersection(row[:2])
        return (filled == 1 and (len(row) == 1 or row[0] not in names)) or prose

    above = 0
    while above < len(rows) - len(body) and (is_title(rows[above]) or heads_numbers(rows[above])):
        above += 1
    choice = table.options.header
    last = rows[above - 1] if above else []
    # R writes a header that is one cell short, above row names.
    short = len(last) == width - 1 > 1 and table.has_row_names(last, table.rows[above:])
    by_r = short and (table.quoted or all(re.fullmatch(r"[VX]\d+", cell) for cell in last))
    if short and (choice or (by_r and choice is None)):
        table.take_header(above - 1)
    elif above and not is_title(last) and choice is False:
        table.skip_titles(above - 1)
    elif above and not is_title(last) and len(last) >= width - 1:
        table.take_header(above - 1)
        table.notes.append(
            f"Read {excerpt(' '.join(last))} as a header; pass --no-header if it is an edge."
        )
    elif choice or (choice is None and _is_bare_header(rows[above], rows[above + 1 :])):
        table.take_header(above)
        if not choice:
            table.notes.append("Read the first row as a header; pass --no-header if it is an edge.")
    else:
        if short and choice is None:
            table.doubt(
                f"Skipped {excerpt(' '.join(last))} as a title. If it is a header, and the "
                "first column holds row numbers, pass --header."
            )
        table.skip_titles(above)
        first, rest = rows[above], {cell for row in rows[above + 1 :] for cell in row[:2]}
        unique = rest and not rest.intersection(first[:2]) and not is_number(first[0])
        if choice is None and unique:
            table.notes.append(
                f"Read {excerpt(' '.join(first))} as an edge; pass --header if it is a header."
            )


def _is_bare_header(first: list[str], rest: list[list[str]]) -> bool:
    """An empty cell above row numbers, or a pair like `name1,name2` above other names."""
    if len(first) < 2 or not rest:
        return False
    if not first[0]:
        return len(first) > 2 and all(first[1:]) and all(row[0] for row in rest)
    left, right = header_key(first[0]), header_key(first[1])
    stem = left[:-1]
    if stem != right[:-1] or left[-1:] + right[-1:] not in ("12", "ab", "ij", "uv", "xy"):
        return False
    names = {header_key(cell) for row in rest for cell in row[:2]}
    if not stem:
        return left in "iu" and all(len(name) > 1 for name in names)
    return not is_number(stem) and not any(name.startswith(stem) for name in names)


def _ends(table: Table, width: int) -> tuple[int, int]:
    source, target = table.position("source"), table.position("target")
    named = named_ends(table.header, table.rows) if table.header else None
    given = "group" in table.options.columns and not named
    groups = group_columns(table, (), (), once=False) if given else []
    free = [k for k in named or range(width) if k not in (*groups, table.position("round"))]
    if not named and len(free) == width > 2:
        free = names_stand_in(table, free[_leading(table, width) :])
    free = [k for k in dict.fromkeys((*free, *range(width))) if k not in (source, target)]
    guessed = not named and None in (source, target)
    source = free.pop(0) if source is None else source
    target = free.pop(0) if target is None else target
    if guessed and table.header and width > 2:
        source, target = sharing_ends(table, (source, target))
    for role, end in (("source", source), ("target", target)):
        title = header_key(table.title(end))
        if guessed and role not in table.options.columns and title in NOT_AN_END:
            raise InputError(
                f"{table.place} has no {role} column: column {end + 1} is {table.title(end)}. "
                f"An edge list needs two columns of names; pick one with --column {role}=NAME."
            )
    if guessed and (table.header or (source, target) != (0, 1)):
        table.notes.append(
            f"Took columns {table.title(source)} and {table.title(target)} as source and target; "
            "--column source=NAME and target=NAME pick others."
        )
    return source, target


def _leading(table: Table, width: int) -> int:
    """How many columns of row numbers and times stand before the ends."""
    keys, (first, _, third, *_) = list(map(header_key, table.header or ())), table.typed()
    if keys and NOT_WEIGHT.search(keys[0]):
        # Not if the next title is its twin (from_id, to_id), or its ids come again.
        is_serial = len(set(first.cells)) == len(first.cells) and not is_number(third.cells[0])
        stays = NOT_WEIGHT.search(keys[1]) or ("id" in keys[0] and not is_serial)
        leads = not (keys[0] and stays)
        return next((k for k in range(leads, width - 2) if not _TIME.search(keys[k])), width - 2)
    timed = _is_time(table, 0, clock_only=True) and not _is_time(table, 1, clock_only=True)
    timed = timed and all(map(str.isdigit, third.cells)) and len(table.rows) > 20
    return timed or table.options.format == "contacts" or (not keys and time_leads(table))


def _is_time(table: Table, position: int, clock_only: bool = False) -> bool:
    cells = [cell for cell in table.column(position, SAMPLE_ROWS) if cell]
    values = [value for cell in cells if (value := parse_number(cell, ".")) is not None]
    if not cells or len(values) < len(cells):
        return bool(cells) and all(DATE.match(cell) for cell in cells)
    low, high = min(values), max(values)
    # Unix time from 1985 to 2100, in seconds down to nanoseconds.
    if any(low >= 4.7e8 * unit and high <= 4.1e9 * unit for unit in (1, 1e3, 1e6, 1e9)):
        return True
    if clock_only or not all(value.is_integer() for value in values):
        return False
    calendar = all(re.fullmatch(r"(19|20)\d\d([01]\d[0-3]\d)?", cell) for cell in cells)
    return calendar or (len(values) >= 100 and high >= 10_000 and values == sorted(values))


def _refuse_split_decimals(table: Table, weight: int) -> None:
    """In `a,b,0,5` the weight may be a half."""
    whole, fraction = (table.column(k, SAMPLE_ROWS) for k in (weight, weight + 1))
    digits = all(map(str.isdigit, whole + [cell for cell in fraction if cell]))
    if digits and ("0" in whole or "" in fraction) and not _is_time(table, weight + 1):
        row = next(k for k, cell in enumerate(fraction) if cell)
        raise InputError(
            f"{table.at(row)}: '{whole[row]},{fraction[row]}' may be one number or two. Write "
            f"decimals with a point, or pass --column weight={weight + 1} if there are two."
        )


def _is_opinion_series(table: Table) -> bool:
    """Many rows in the order of their second column, with fractions in the third."""
    times, values = (table.column(k, SAMPLE_ROWS) for k in (1, 2))
    if len(times) < 100 or not all(re.fullmatch(r"\d{1,18}", time) for time in times):
        return False
    fractions = sum(value.startswith("0.") for value in values)
    repeats = 4 * len(set(table.column(0, SAMPLE_ROWS))) < 3 * len(times)
    return repeats and times == sorted(times, key=int) and fractions > 0.9 * len(values)


def _may_weigh(title: str, width: int) -> bool:
    key = header_key(title)
    unfit = NOT_WEIGHT.search(key) or PLACE.fullmatch(key) or RECORDED.search(title.lower())
    # Alone beside the ends, a width or a size is meant as the weight.
    return not (unfit or (width > 3 and DRAWN.search(key)))


def _guess_weight(table: Table, others: list[int], repeats: bool) -> int | None:
    """`repeats` says that some pair has several rows."""

    def numeric_share(position: int) -> float:
        cells = table.column(position, SAMPLE_ROWS)
        cells = [cell for cell in cells if not (is_blank(cell) or table.options.is_code(cell))]
        return sum(is_number(c) or c.lower() in TRUTH for c in cells) / max(len(cells), 1)

    header = table.header
    if header:
        others = [k for k in others if numeric_share(k) and _may_weigh(header[k], len(header))]
        named = [k for k in others if re.search("weig|wieg|strength", header_key(header[k]))]
        if header_key(header[0]) == "vertex1" and len(header) > 6:
            others = named  # NodeXL fills its other columns with whatever it imported.
        others = named or [k for k in others if numeric_share(k) >= 0.5 and not _is_time(table, k)]
        if len(others) > 1:
            table.doubt(
                "Several columns hold numbers, and none was taken as the weight. "
                "--column weight=NAME picks one, and weight=none confirms this."
            )
            return None
    if not others:
        return None
    weight = others[0]
    column = table.typed()[weight]
    ticking = repeats and is_sorted(column) and len(column.values) > 2
    if not header and (_is_time(table, weight) or (ticking and is_clock(column))):
        table.notes.append(
            f"Column {weight + 1} looks like times, not weights; "
            f"pass --column weight={weight + 1} if it holds weights."
        )
        return None
    if numeric_share(weight) == 0 and not header:
        cells = table.column(weight, SAMPLE_ROWS)
        if all(is_missing(cell) or cell.lower().lstrip("+-") == "inf" for cell in cells):
            return weight
        if table.delimiter == " " and not table.options.values:
            row = next(k for k, cell in enumerate(cells) if cell)
            raise InputError(
                f"{table.at(row)}: {excerpt(cells[row])} in column {weight + 1} is not a weight. "
                "Put names with spaces in double quotes, pass --column weight=none to ignore the "
                "column, or pass --format adjlist if each row lists an agent's neighbours."
            )
        return None
    if not header and table.delimiter == "," and others[1:] == [weight + 1]:
        _refuse_split_decimals(table, weight)
    if not header and _is_opinion_series(table):
        table.doubt("This may be an opinion series (agent, time, value), and no network.")
    note = f"Took column {table.title(weight)} as the weight; --column weight=none ignores it."
    # In an export with many columns, the only number may be anything.
    stray = len(header) > 6 and not _AMOUNT.search(header_key(column.title)) if header else ticking
    table.notes.append(Doubt(note) if stray else note)
    return weight
