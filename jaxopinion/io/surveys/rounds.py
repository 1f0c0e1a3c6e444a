"""The round of each row of a log: from numbers, dates or the names of waves."""

import re
from collections import Counter
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from jaxopinion.errors import Doubt, InputError, count_of, some_of
from jaxopinion.io.tables.numbers import is_missing, is_number
from jaxopinion.io.tables.table import Table
from jaxopinion.io.tables.text import excerpt
from jaxopinion.io.tables.times import label_dates, label_numbers
from jaxopinion.io.tables.waves import ARM, is_wave, order_waves, wave_of
from jaxopinion.limits import check_limit

# The title of the rounds of a wide log, whose columns' order is a hint that rows' order is not.
FROM_HEADER = "wave in the header"
# A code before its label, as in "[2] Midline" or "2. Midline".
_CODED = re.compile(r"\[?(\d{1,2})(?:\]|[.:]| -) (?!\w+ \d{4})[^\W\d]")
# A gap between dates that is this many times the usual one may hide a round.
_UNEVEN = 1.7
_DAY, _SHORT_PAUSE = 86_400, 4 / 24
# Numbers that are dates, and the days in their unit: years, Stata's and Excel's days, Unix time.
_SERIALS = ((1900, 2100, 365), (15_000, 75_000, 1), (4.7e8, 4.1e9, 1 / _DAY))


def read_rounds(table: Table, position: int, agent: int) -> tuple[int, np.ndarray]:
    """The first round, and each row's round counted from it."""
    cells = table.stated(table.column(position), "round")
    labels = list(dict.fromkeys(cells))
    numbers = _number_labels(table, table.title(position), cells)
    if numbers is None:
        numbers = _number_waves(table, table.title(position), cells, table.column(agent))
    rounds = np.fromiter(map(dict(zip(labels, numbers.tolist())).__getitem__, cells), float)
    for row in np.flatnonzero((rounds != np.round(rounds)) | (np.abs(rounds) > 2**53))[:1]:
        raise InputError(
            f"{table.at(row)}: the round {excerpt(cells[row])} is not a whole "
            "number. Number the rounds 0, 1, 2 and so on."
        )
    distinct, first_rows, round_of = np.unique(
        rounds.astype(np.int64), return_index=True, return_inverse=True
    )
    for gap in np.flatnonzero(np.diff(distinct) > 1)[:1]:
        raise InputError(
            f"{table.at(first_rows[gap + 1])}: round {distinct[gap + 1]} follows round "
            f"{distinct[gap]}, so round {distinct[gap] + 1} is skipped. Add its rows, with "
            "empty opinions if there was no survey, or renumber the rounds."
        )
    check_limit("horizon", len(distinct) - 1, table.place)
    return int(distinct[0]), round_of


def moments(labels: list[str], place: str) -> np.ndarray | None:
    """A number for each label that rises with time: from its date, its number or its meaning."""
    times = label_dates(labels, place)
    times = label_numbers(labels) if times is None else times
    return order.rounds if times is None and (order := order_waves(labels)) else times


def times_of(table: Table, position: int, role: str) -> np.ndarray:
    """A number for each row that puts it in order, from numbers, dates or the names of waves."""
    cells = table.stated(table.names(position, role), role)
    if all(map(is_number, cells)):
        return table.parse(cells, role, table.at)
    labels = list(dict.fromkeys(cells))
    times = moments(labels, table.place)
    if times is None:
        raise out_of_order(table, cells, role)
    return np.fromiter(map(dict(zip(labels, times.tolist())).__getitem__, cells), float)


def out_of_order(table: Table, cells: list[str], role: str) -> InputError:
    """Blames the first cell that is written in the rarest way."""
    shapes = [re.sub(r"\d+", "0", cell) for cell in cells]
    counts = Counter(shapes)
    row = min(range(len(cells)), key=lambda k: (is_wave(cells[k]), counts[shapes[k]]))
    return InputError(
        f"{table.at(row)}: the {role} {excerpt(cells[row])} cannot be put in order. Write all as "
        "numbers, like 'Wave 2' or 'baseline', or all as dates like 2026-01-31. Or number each, as "
        f"in {table.options.flag('values')} '{cells[row][:40]}=0'."
    )


def _number_labels(table: Table, title: str, cells: list[str]) -> np.ndarray | None:
    """As written, from a label such as Wave 9, or by the order of dates."""
    labels = list(dict.fromkeys(cells))
    plain = all(is_number(label) or is_missing(label) for label in labels)
    numbers = label_numbers(labels)
    if all(coded := [_CODED.match(label) for label in labels]):
        return np.array([int(code[1]) for code in coded if code])
    if plain:
        numbers = table.parse(labels, "round", lambda k: table.at(cells.index(labels[k])))
        # Months such as 202512 and 202601 are numbers too, but do not count up.
        if np.isnan(numbers).any() or np.all(np.diff(np.unique(numbers)) == 1):
            return numbers
    if (times := label_dates(labels, table.place, local=True)) is not None:
        return _number_days(table, labels, times / _DAY)
    if numbers is None or np.all((gaps := np.diff(np.unique(numbers))) == 1):
        return numbers
    for low, high, days in _SERIALS:
        if low <= numbers.min() and numbers.max() <= high:
            return _number_days(table, labels, numbers * days)
    # Month 0, 3 and 6 are times. Wave 1, 2 and 4 lack one, and so may a column of weeks.
    if wave_of(labels[0]).days or (wave_of(title).days and gaps.min() > 1):
        return _number_days(table, labels, numbers)
    return numbers


def _number_days(table: Table, labels: list[str], times: np.ndarray) -> np.ndarray:
    """`times` are in days. A survey that runs past midnight, as by UTC it may, is still one day."""
    hours = np.unique(times % 1)
    pauses = np.diff(hours, append=hours[0] + 1)
    if pauses[-1] < _SHORT_PAUSE < pauses.max() / 2:
        times = times - hours[pauses.argmax()] - pauses.max() / 2
    days, first, rounds = np.unique(np.floor(times), return_index=True, return_inverse=True)
    table.notes.append(
        f"Numbered {count_of(len(days), 'date')} as rounds from 0, starting at "
        f"{excerpt(labels[first[0]])}."
    )
    gaps = np.diff(days)
    if len(gaps) > 1 and gaps.max() > _UNEVEN * np.quantile(gaps, 0.5, method="lower"):
        before, after = (labels[first[gaps.argmax() + k]] for k in (0, 1))
        table.doubt(
            f"The dates are uneven, and {excerpt(after)} was read as the round after "
            f"{excerpt(before)}. If that is not so, number the rounds."
        )
    return rounds


def _number_waves(table: Table, title: str, cells: list[str], agents: list[str]) -> np.ndarray:
    """By the meaning of their names, and where that is open, by their order in the file."""
    labels = list(dict.fromkeys(cells))
    order = order_waves(labels) if len(labels) < 1000 else None
    listed = _listed_order(labels, cells, agents) if len(labels) < 1000 else None
    # REDCap lists a record's events in the order of the study, unless someone has sorted them.
    events = all(map(ARM.search, labels)) or bool(re.search("(?i)redcap|event.?name", title))
    if order and listed is not None:
        names = [ARM.sub("", labels[k]) for k in listed.argsort()]
        same = np.array_equal(order.rounds, listed)
        backwards = np.array_equal(order.rounds, listed.max() - listed)
        shuffled = order.is_sure and (backwards or names == sorted(names))
        rounds = listed if events and not shuffled else order.rounds
        if events:
            sure = same or backwards or not order.is_sure
        else:
            # Rows may be in any order, but one that starts rightly may be meant.
            meant = FROM_HEADER not in title and listed.argmin() == order.rounds.argmin()
            sure = same or shuffled or (order.is_sure and not meant)
    elif listed is not None and (events or FROM_HEADER in title):
        rounds, sure = listed, events
    elif order:
        rounds, sure = order
    else:
        raise out_of_order(table, cells, "round")
    names = list(dict.fromkeys(ARM.sub("", labels[k]).rstrip("_") for k in rounds.argsort()))
    note = f"Numbered the waves from 0: {some_of(names, 12)}."
    cure = "If that is not their order, number them in the file or with --log-values."
    table.notes.append(note if sure else Doubt(f"{note} {cure}"))
    return rounds


def _listed_order(labels: list[str], cells: list[str], agents: list[str]) -> np.ndarray | None:
    """The one order that the rows of every record follow, if there is one."""
    names = {label: ARM.sub("", label) for label in labels}
    earlier: dict[str, set[str]] = {name: set() for name in names.values()}
    latest: dict[str, str] = {}
    for agent, name in zip(agents, map(names.__getitem__, cells)):
        earlier[name] |= {latest.get(agent, name)} - {name}
        latest[agent] = name
    try:
        order = list(TopologicalSorter(earlier).static_order())
    except CycleError:
        return None
    settled = "" not in order and all(a in earlier[b] for a, b in pairwise(order))
    return np.array([order.index(name) for name in names.values()]) if settled else None
