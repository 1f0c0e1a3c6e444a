"""The round of each row of a log: from numbers, dates or the names of waves."""

import re
from itertools import pairwise

import numpy as np

from jaxopinion.errors import Doubt, InputError, count_of, some_of
from jaxopinion.io.surveys.waves import ARM, order_waves, wave_of
from jaxopinion.io.tables.numbers import is_missing, is_number
from jaxopinion.io.tables.table import Table
from jaxopinion.io.tables.text import excerpt
from jaxopinion.io.tables.times import is_no_time, label_dates, label_numbers
from jaxopinion.limits import check_limit

# The title of the rounds of a wide log, whose columns' order is a hint that rows' order is not.
FROM_HEADER = "wave in the header"
# A code before its label, as in "[2] Midline" or "2. Midline".
_CODED = re.compile(r"\[?(\d{1,2})(?:\]|[.:]| -) (?!\w+ \d{4})[^\W\d]")
# A gap between dates that is this many times the usual one may hide a round.
_UNEVEN = 1.7
_DAY = 86_400
# Numbers that are dates, and the days in their unit: years, Stata's and Excel's days, Unix time.
_SERIALS = ((1900, 2100, 365), (15_000, 75_000, 1), (4.7e8, 4.1e9, 1 / _DAY))


def read_rounds(table: Table, position: int, agent: int) -> tuple[int, np.ndarray]:
    """The first round, and each row's round counted from it."""
    cells = table.column(position)
    labels = list(dict.fromkeys(cells))
    numbers = _number_labels(table, position, labels)
    if numbers is None:
        numbers = _number_waves(table, position, agent, labels)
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


def earliest(labels: list[str]) -> str:
    times = label_dates(labels, "The header")
    if times is None and (order := order_waves(labels)):
        times = order.rounds
    return labels[0 if times is None else times.argmin()]


def _number_labels(table: Table, position: int, labels: list[str]) -> np.ndarray | None:
    """As written, from a label such as Wave 9, or by the order of dates."""
    plain = all(is_number(label) or is_missing(label) for label in labels)
    numbers = label_numbers(labels)
    if all(coded := [_CODED.match(label) for label in labels]):
        return np.array([int(code[1]) for code in coded if code])
    if plain:
        cells = table.column(position)
        numbers = table.parse(labels, "round", lambda k: table.at(cells.index(labels[k])))
        # Months such as 202512 and 202601 are numbers too, but do not count up.
        if np.isnan(numbers).any() or np.all(np.diff(np.unique(numbers)) == 1):
            return numbers
    if (times := label_dates(labels, table.place)) is not None:
        return _number_days(table, labels, times // _DAY)
    if numbers is None or np.all((gaps := np.diff(np.unique(numbers))) == 1):
        return numbers
    for low, high, days in _SERIALS:
        if low <= numbers.min() and numbers.max() <= high:
            return _number_days(table, labels, np.floor(numbers * days))
    # Month 0, 3 and 6 are times. Wave 1, 2 and 4 lack one, and so may a column of weeks.
    if wave_of(labels[0]).days or (wave_of(table.title(position)).days and gaps.min() > 1):
        return _number_days(table, labels, numbers)
    return numbers


def _number_days(table: Table, labels: list[str], times: np.ndarray) -> np.ndarray:
    days, first, rounds = np.unique(times, return_index=True, return_inverse=True)
    table.notes.append(
        f"Numbered {count_of(len(days), 'date')} as rounds from 0, starting at "
        f"{excerpt(labels[first[0]])}."
    )
    gaps = np.diff(days)
    if len(gaps) > 1 and gaps.max() > _UNEVEN * np.quantile(gaps, 0.5, method="lower"):
        before, after = (labels[first[gaps.argmax() + k]] for k in (0, 1))
        table.notes.append(
            Doubt(
                f"The dates are uneven, and {excerpt(after)} was read as the round after "
                f"{excerpt(before)}. If that is not so, number the rounds."
            )
        )
    return rounds


def _number_waves(table: Table, position: int, agent: int, labels: list[str]) -> np.ndarray:
    """By the meaning of their names, and where that is open, by their order in the file."""
    cells, title = table.column(position), table.title(position)
    order = order_waves(labels) if len(labels) < 1000 else None
    listed = _listed_order(labels, cells, table.column(agent))
    # REDCap lists a record's events in the order of the study.
    events = all(map(ARM.search, labels)) or "redcap" in title.lower()
    if order and order.is_sure:
        rounds, sure = order.rounds, True
    elif listed is not None and (events or (not order and FROM_HEADER in title)):
        rounds, sure = listed, events
    elif order:
        rounds, sure = order.rounds, np.array_equal(order.rounds, listed)  # type: ignore[arg-type]
    else:
        odd = next((label for label in labels if is_no_time(label)), labels[-1])
        raise InputError(
            f"{table.at(cells.index(odd))}: the round {excerpt(odd)} cannot be put in order. Write "
            "all rounds as numbers, like 'Wave 2' or 'baseline', or all as dates like 2026-01-31."
        )
    note = f"Numbered the waves from 0: {some_of([labels[k] for k in rounds.argsort()], 12)}."
    table.notes.append(note if sure else Doubt(f"{note} If that is not their order, number them."))
    return rounds


def _listed_order(labels: list[str], cells: list[str], agents: list[str]) -> np.ndarray | None:
    """The order of the fullest record's rows, if it has every wave and no other contradicts it."""
    records: dict[str, list[str]] = {}
    for agent, cell in zip(agents, cells):
        records.setdefault(agent, []).append(ARM.sub("", cell))
    fullest: list[str] = max(records.values(), key=len)
    place = {name: k for k, name in enumerate(dict.fromkeys(fullest))}
    names = [ARM.sub("", label) for label in labels]
    if set(names) - set(place) or "" in place:
        return None
    agreed = all(place[a] <= place[b] for rows in records.values() for a, b in pairwise(rows))
    return np.array([place[name] for name in names]) if agreed else None
