"""A table with a row for each person and the date of their adoption, matched to their ties."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from jaxopinion.errors import InputError, count_of, some_of, warn_of_doubts
from jaxopinion.evidence.columns import categories
from jaxopinion.fitting.adoption import AdoptionFit, Dates, fit_dates
from jaxopinion.graphs.names import locate
from jaxopinion.graphs.network import Network
from jaxopinion.io.networks.load import load_network
from jaxopinion.io.surveys.groups import read_groups
from jaxopinion.io.surveys.roles import AGENT_HEADERS, find_columns, people_column, require_columns
from jaxopinion.io.surveys.rounds import out_of_order
from jaxopinion.io.surveys.sources import read_table
from jaxopinion.io.surveys.traits import read_traits, whole_columns
from jaxopinion.io.tables.columns import header_key, is_blank, name_in
from jaxopinion.io.tables.numbers import USUAL_CODE, is_missing, is_number
from jaxopinion.io.tables.options import ReadOptions, numbered_roles
from jaxopinion.io.tables.table import Table
from jaxopinion.io.tables.text import excerpt
from jaxopinion.io.tables.times import label_dates, label_numbers
from jaxopinion.io.tables.waves import order_waves
from jaxopinion.io.tables.words import label_of, number_and_label

_DATE = "adopted-at 1"
_NEVER = re.compile(
    r"(never|not yet|(did )?not adopt|non.?adopt).*|no|false|nat|inf|censored", re.I
)
# Periods are joined where people times periods would pass this, but never below the fewest.
_MOST_CASES, _FEWEST_JOINED, _MOST_PERIODS = 2_000_000, 50, 365


def fit_adoption(
    people: Any,
    network: Any,
    *,
    adopted_at: str,
    covariates: str | Sequence[str] | None = None,
    group: str | Sequence[str] | None = None,
    never: Any = None,
    columns: Mapping[str, str] | None = None,
    progress: Callable[[str], None] | None = None,
    **reading: Any,
) -> AdoptionFit:
    """Fit the chance of adopting to the share of one's ties that had adopted before.

    `people` is a file or a DataFrame with a row for each person, and `network` is anything that
    `load_network` takes. `adopted_at`, `covariates` and `group` name columns. An empty date means
    never, and so do the codes in `never`. `columns={"agent": NAME}` names the column of people, and
    `sheet`, `encoding`, `delimiter`, `decimal`, `missing` and `values` are as for `read_log`.
    """
    traits = numbered_roles("covariate", covariates)
    roles = {_DATE: adopted_at} | numbered_roles("group", group) | traits
    options = ReadOptions("log", columns={**(columns or {}), **roles}, **reading)
    # A workbook's sheet is found as a log's is, by a column of rounds and one of answers.
    sought = dict.fromkeys(("round", "opinion"), (header_key(str(adopted_at)),))
    table = read_table(people, options, {"agent": AGENT_HEADERS, **sought})
    positions = find_columns(table, {"agent": AGENT_HEADERS, **dict.fromkeys(roles, ())})
    if "agent" not in positions and (found := people_column(table)) is not None:
        positions["agent"] = found
        table.notes.append(f"Took column {table.title(found)} as the agent.")
    require_columns(table, positions, ["agent"])
    if list(positions.values()).count(positions[_DATE]) > 1:
        raise InputError(f"{table.place}: '{adopted_at}' holds the dates. Give it no other role.")
    table.check_spaces(range(len(table.rows)))
    periods, adopted = _periods(table, positions[_DATE], never)
    names, groups = table.names(positions["agent"], "agent"), None
    if places := [positions[role] for role in options.groups]:
        names, group_of = read_groups(table, places, names)
        groups = categories(np.array([group_of[name] for name in names], object))[1]
    _refuse_repeats(table, names)
    rows = np.arange(len(names))
    named = whole_columns(table, {role: positions[role] for role in traits}, ())
    values = read_traits(table, named, rows, 0 * rows, len(rows))
    for role, title in traits.items():
        if positions[role] in places:
            values[title] = np.array(table.column(positions[role]), object)
    network = load_network(network)
    ties = _ties(table, names, network)
    of_ties = (type(note)(f"{network.source}: {note}") for note in network.notes)
    notes = (*of_ties, *warn_of_doubts(table.place, table.notes))
    dates = Dates(names, periods, adopted, ties, groups, values, notes)
    return fit_dates(dates, progress or (lambda _: None))


def _refuse_repeats(table: Table, names: list[str]) -> None:
    first: dict[str, int] = {}
    for row, name in enumerate(names):
        if first.setdefault(name, row) != row:
            raise InputError(
                f"{table.at(row)}: {excerpt(name)} is repeated from {table.unit} "
                f"{table.lines[first[name]]}. Keep one row for each person, or if names start "
                "again in each village, name that column with --group."
            )


def _periods(table: Table, position: int, never: Any) -> tuple[list[str], np.ndarray]:
    """Those in which anyone adopted, and each one's place among them. Only their order matters."""
    codes = ReadOptions("log", missing=never)

    def date_in(cell: str) -> str | None:
        """Empty for never, and None for unknown."""
        said = table.options.is_code(cell) or codes.is_code(cell) or is_missing(cell)
        if said or _NEVER.fullmatch(number_and_label(cell)[1]):
            return ""
        return None if is_blank(cell) else cell

    stated = table.stated(table.column(position), "date")
    read = {cell: date_in(cell) for cell in set(stated)}
    if not any(read.values()):
        raise InputError(f"{table.place}: nobody has a date in {table.title(position)}. Add them.")
    table.keep_rows([read[cell] is not None for cell in stated], "unknown date")
    cells = [date for cell in stated if (date := read[cell]) is not None]
    time = _times(table, cells)
    guessed = [] if never is not None else _codes_for_never(cells, time)
    time = {cell: moment for cell, moment in time.items() if cell not in guessed}
    for code in sorted(set(cells) - {"", *time}):
        table.doubt(f"Read {code} as never. Confirm it with --never {code}, or pass --never none.")
    times = np.array([time.get(cell, np.inf) for cell in cells])
    label = {moment: name_in(label_of(cell)) for cell, moment in time.items()}
    ends = np.array(sorted(label))
    if np.isfinite(times).all() and never is None:
        table.doubt(
            f"Everybody has a date, from '{label[ends[0]]}' to '{label[ends[-1]]}'. If one of "
            "these stands for never, name it with --never. If all adopted, pass --never none."
        )
    if len(ends) > (most := np.clip(_MOST_CASES // len(cells), _FEWEST_JOINED, _MOST_PERIODS)):
        shares = np.arange(1, most + 1) / most
        ends = np.unique(np.quantile(times[np.isfinite(times)], shares, method="lower"))
        table.notes.append(f"Joined {len(label):,} dates into {len(ends)} periods.")
    return [label[end].removesuffix(" 00:00:00") for end in ends], np.searchsorted(ends, times)


def _is_code(cell: str) -> bool:
    return bool(re.fullmatch(rf"(0|-1|{USUAL_CODE.pattern})([.,]0+)?", cell))


def _times(table: Table, cells: list[str]) -> dict[str, float]:
    labels = [cell for cell in dict.fromkeys(cells) if cell]
    # Among dates, a bare 0 or 9999 can only be a code.
    if not (numbers := all(map(is_number, labels))):
        labels = [cell for cell in labels if not _is_code(cell)]
    times = None if all(map(str.isdecimal, labels)) else label_dates(labels, table.place, True)
    if times is None and numbers:
        times = table.parse(labels, "time", lambda k: table.at(cells.index(labels[k])))
    times = label_numbers(labels) if times is None else times
    if times is None and len(labels) < 1000 and (waves := order_waves(labels)):
        times = waves.rounds
        order = some_of([labels[k] for k in times.argsort()], 12)
        (table.notes.append if waves.is_sure else table.doubt)(f"Ordered the periods as {order}.")
    if times is None:
        usual = Counter(filter(None, cells)).most_common(1)[0][0]
        raise out_of_order(table, [cell or usual for cell in cells], "date")
    return dict(zip(labels, times.tolist()))


def _codes_for_never(cells: list[str], time: dict[str, float]) -> list[str]:
    """Usual codes that stand apart; with no empty cell, also -1, and 0 if it is the commonest."""
    codes = sorted(filter(_is_code, time), key=time.__getitem__)
    rest = [time[cell] for cell in time if cell not in codes]
    if len(rest) < 2:
        return []
    low, high = min(rest), max(rest)
    apart = [code for code in codes if not 2 * low - high - 1 <= time[code] <= 2 * high - low + 1]
    if apart or "" in cells or low < 0:
        return apart
    commonest = Counter(cells).most_common(1)[0][0]
    return [code for code in codes[:1] if time[code] < 0 or (time[code] == 0 and code == commonest)]


def _ties(table: Table, names: list[str], network: Network) -> Any:
    """The weights among those who have a row, in the order of the rows."""
    found = locate(names, network.agents)
    if not found:
        raise InputError(
            f"{table.place} has {some_of(names, 3)}, and {network.source} has "
            f"{some_of(network.agents, 3)}, so nobody is in both. Name people alike. If names "
            "start again in each village, name that column of the ties with --column group=NAME."
        )
    row = np.full(network.size, -1)
    for k, name in enumerate(names):
        if name in found:
            row[found[name]] = k
    if alone := [name for name in names if name not in found]:
        note = f"Kept {count_of(len(alone), 'row')} with no ties: {some_of(alone, 3)}."
        (table.doubt if len(alone) > len(found) / 2 else table.notes.append)(note)
    if absent := [network.agents[k] for k in np.flatnonzero(row < 0)]:
        table.doubt(
            f"Left out {count_of(len(absent), 'agent')} of {network.source} with no known date, "
            f"and the ties to them: {some_of(absent, 3)}. If they never adopted, give each a row."
        )
    kept = (row[network.listener] >= 0) & (row[network.speaker] >= 0)
    return sparse.csr_array(
        (network.weight[kept], (row[network.listener[kept]], row[network.speaker[kept]])),
        (len(names), len(names)),
    )
