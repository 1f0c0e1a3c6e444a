"""Agents files and opinion series."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jaxopinion.errors import InputError, Notable, count_of, some_of, suggest, warn_of_doubts
from jaxopinion.graphs.network import Network
from jaxopinion.io.networks.review import summaries
from jaxopinion.io.surveys.answers import read_opinions
from jaxopinion.io.surveys.roles import (
    AGENT_HEADERS,
    find_columns,
    group_columns,
    place_agents,
    require_columns,
)
from jaxopinion.io.surveys.rounds import times_of
from jaxopinion.io.surveys.sources import read_table
from jaxopinion.io.surveys.traits import read_traits
from jaxopinion.io.tables.columns import name_in
from jaxopinion.io.tables.numbers import SHORT_TRUTH, is_missing
from jaxopinion.io.tables.options import ReadOptions
from jaxopinion.io.tables.table import Table
from jaxopinion.io.tables.text import excerpt
from jaxopinion.io.tables.words import label_of
from jaxopinion.model.distributions import RULES
from jaxopinion.model.scale import UNIT, Scale

TRAITS = ("opinion", "openness", "susceptibility", "target")
HEADERS = {"agent": AGENT_HEADERS, **{trait: (trait,) for trait in TRAITS}}
HEADERS |= {"opinion": ("opinion", "initialopinion", "startingopinion", "baselineopinion")}
HEADERS |= {"price": ("price", "unitprice"), "max_effort": ("maxeffort", "maximumeffort")}
SERIES_HEADERS = {
    **HEADERS,
    "opinion": ("opinion", "value"),
    "time": ("time", "round", "t", "timestamp", "date", "wave", "day", "step"),
}
# Columns of yes and no, with the name that each has in a society.
_MARKS = {"zealot": "zealots", "adopted": "adopted"}
HEADERS = HEADERS | {"zealot": ("zealot", "zealots", "iszealot"), "adopted": ("adopted",)}
_NO_LIMIT = ("inf", "infinity", "∞", "unlimited", "no limit")
SERIES = ("first", "last", "mean")
SERIES_CURE = "If this is an opinion series (agent, time, value), pass --series first, last or mean"


@dataclass(frozen=True, eq=False)
class AgentTable:
    """Per-agent values in the file's order, with opinions and targets on the unit scale."""

    agents: tuple[str, ...]
    values: dict[str, np.ndarray] = field(repr=False)
    notes: tuple[str, ...] = ()
    source: str = "agents"
    # Where each agent first appears in the file.
    lines: tuple[int, ...] = field(default=(), repr=False)
    unit: str = field(default="line", repr=False)
    # The user's other columns as text, with None for a gap; and those to `keep` as a log has them.
    own: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    kept: dict[str, np.ndarray] = field(default_factory=dict, repr=False)

    def at(self, agent: int) -> str:
        return f"{self.source}, {self.unit} {self.lines[agent]}" if self.lines else self.source


def read_agents(
    path: Any,
    *,
    scale: Scale = UNIT,
    series: str | None = None,
    keep: Mapping[str, str] | None = None,
    **reading: Any,
) -> AgentTable:
    """Read an agents file, or with `series` reduce an opinion series to starting opinions.

    A DataFrame serves too, and so do the node attributes of a Network or of a network file.
    `reading` has the fields of `ReadOptions`. `keep` has other titles that are of use, in lower
    case, each with its kind for `read_traits`.
    """
    if series is not None and series not in SERIES:
        raise InputError(f"Unknown --series '{series}'. {suggest(series, SERIES)}")
    options = ReadOptions("agents", **reading)
    timed = series is not None or "time" in options.columns
    headers = SERIES_HEADERS if timed else HEADERS
    table = read_table(path, options, headers)
    positions = find_columns(table, headers)
    if not table.header and not positions:
        positions = _headerless_columns(table, series)
    require_columns(table, positions, ["agent", "opinion"] if series else ["agent"])
    others = [c for c in table.typed() if c.title and c.position not in positions.values()]
    others, keep = [] if series else others, keep or {}
    kept = {f"{keep[key]} {key}": c for c in others if (key := c.title.casefold()) in keep}
    used = {r: [k] for r, k in positions.items()} | {"kept": [c.position for c in kept.values()]}
    table.account("series" if series else "agents", used)
    names = table.names(positions["agent"], "agent")
    first_rows: dict[str, int] = {}
    for row, name in enumerate(names):
        if first_rows.setdefault(name, row) != row and not series:
            apart = group_columns(table, names, positions.values())
            hint = f" If names start again in each {some_of(apart)}, write them like 'north/1'."
            raise InputError(
                f"{table.at(row)}: agent {excerpt(name)} is repeated from {table.unit} "
                f"{table.lines[first_rows[name]]}. Keep one row for each agent. {SERIES_CURE}."
                f"{hint if apart else ''}"
            )
    traits = {
        trait: _read_trait(table, positions[trait], trait, scale, gaps=series is not None)
        for trait in TRAITS
        if trait in positions
    }
    traits |= {
        rule: _read_rule(table, positions[rule], rule) for rule in RULES if rule in positions
    }
    for role in _MARKS.keys() & positions.keys():
        traits |= _read_mark(table, positions[role], role)
    if not traits and not kept:
        raise InputError(
            f"{table.place} has none of the columns {', '.join([*TRAITS, *RULES, *_MARKS])}. "
            "Rename one, or name it as in --agents-column opinion=NAME."
        )
    if series:
        traits = _reduce_series(table, names, positions.get("time"), traits, series)
    table.notes += summaries(list(first_rows), np.array(list(traits.values()))) if traits else []
    rows = np.arange(len(names))
    own = {c.title: np.array([name_in(x) or None for x in c.cells], object) for c in others}
    typed = read_traits(table, kept, rows, rows, len(rows))
    lines = tuple(table.lines[row] for row in first_rows.values())
    notes = warn_of_doubts(table.place, table.notes)
    return AgentTable(tuple(first_rows), traits, notes, table.place, lines, table.unit, own, typed)


def match_agents(
    table: AgentTable, network: Network, add_isolated: bool = False
) -> tuple[Network, dict[str, np.ndarray]]:
    """The network, with any added agents, and the table's values in its order."""
    positions, added = place_agents(table.agents, table.at, network, add_isolated)
    if added:
        note = f"Added {count_of(len(added), 'isolated agent')} from {table.source}."
        network = replace(network.with_isolated(added), notes=(*network.notes, note))
    if len(positions) < network.size:
        absent = [network.agents[k] for k in np.setdiff1d(np.arange(network.size), positions)]
        raise InputError(
            f"{table.source} has no row for {count_of(len(absent), 'agent')} of "
            f"{network.source}: {some_of(absent)}. Add a row for each."
        )
    order = np.argsort(positions)
    return network, {trait: column[order] for trait, column in table.values.items()}


def _headerless_columns(table: Table, series: str | None) -> dict[str, int]:
    width = len(table.rows[0])
    if width == 2 or (width == 3 and series):
        roles = ["agent", "opinion"] if width == 2 else ["agent", "time", "opinion"]
        table.notes.append(f"The file has no header; read its columns as {', '.join(roles)}.")
        return {role: k for k, role in enumerate(roles)}
    raise InputError(
        f"{table.at(0)}: no header names the columns. Add one such as 'agent,opinion,openness', "
        f"or give positions as in --agents-column agent=1. {SERIES_CURE}."
    )


def _read_trait(table: Table, position: int, trait: str, scale: Scale, gaps: bool) -> np.ndarray:
    if trait in ("opinion", "target"):
        values = read_opinions(table, position, trait, scale)
    else:
        values = table.numbers(position, trait)
        if re.search("%|percent|pct", table.title(position), re.I) and np.any(values > 1):
            values = table.parse([c.rstrip("%") for c in table.column(position)], trait, table.at)
            values /= 100
        wrong = (values < 0) | (values > 1) if trait == "openness" else values <= 0
        allowed = "in [0, 1]" if trait == "openness" else "above 0"
        for row in np.flatnonzero(wrong)[:1]:
            raise InputError(
                f"{table.at(row)}: the {trait} {values[row]:.10g} is out of range. "
                f"Give a value {allowed}, or name a missing-value code with --agents-missing."
            )
    empty = np.isnan(values)
    if gaps or not empty.any():
        return values
    if empty.all():
        raise InputError(
            f"{table.at(0)}: the {trait} is empty or NA, or has a "
            "missing-value code, in every row. Fill it in, "
            f"or pass --agents-column {trait}=none to draw it for every agent."
        )
    median = float(np.median(values[~empty]))
    shown = scale.from_unit(median) if trait in ("opinion", "target") else median
    table.notes.append(
        Notable(
            f"Filled {count_of(int(empty.sum()), 'gap')} in '{trait}' with the median of the "
            f"others, {shown:.6g}; the first is on {table.unit} {table.lines[int(empty.argmax())]}."
        )
    )
    return np.where(empty, median, values)


def _read_mark(table: Table, position: int, role: str) -> dict[str, np.ndarray]:
    """An empty cell is a no. A column `adopted` may hold dates, which are not for us."""
    cells = table.stated(table.column(position), role)
    meant = {"": 0.0, "0": 0.0, "1": 1.0, "0.0": 0.0, "1.0": 1.0, "x": 1.0} | SHORT_TRUTH
    values = [0.0 if is_missing(cell) else meant.get(label_of(cell).lower()) for cell in cells]
    if None not in values:
        return {_MARKS[role]: np.array(values)}
    if role == "zealot" or role in table.options.columns:
        row, flag = values.index(None), table.options.flag
        raise InputError(
            f"{table.at(row)}: {excerpt(cells[row])} under '{role}' is neither yes nor no. Write 1 "
            f"or 0, or say what words mean, as in {flag('values')} ja=1,nein=0."
        )
    table.notes.append("The column 'adopted' holds more than yes and no, so it was not used.")
    return {}


def _read_rule(table: Table, position: int, rule: str) -> np.ndarray:
    cells = table.column(position)
    if rule == "max_effort":
        cells = ["" if cell.lower() in _NO_LIMIT else cell for cell in cells]
    values = table.parse(table.stated(cells, rule), rule, table.at)
    for row in np.flatnonzero(values <= 0 if rule == "price" else values < 0)[:1]:
        raise InputError(
            f"{table.at(row)}: the {rule} {values[row]:.10g} is out of range. Give a value "
            f"{'above 0' if rule == 'price' else 'of 0 or more'}, or leave the cell empty. If the "
            f"column means something else, pass --agents-column {rule}=none."
        )
    if empty := int(np.isnan(values).sum()):
        meaning = "1" if rule == "price" else "no limit"
        table.notes.append(
            f"Took {count_of(empty, 'cell')} of '{rule}' with no number as {meaning}."
        )
    return np.where(np.isnan(values), RULES[rule], values)


def _reduce_series(
    table: Table, names: list[str], time: int | None, values: dict[str, np.ndarray], series: str
) -> dict[str, np.ndarray]:
    index = {name: k for k, name in enumerate(dict.fromkeys(names))}
    agent = np.array([index[name] for name in names])
    order = np.arange(len(names))
    if series != "mean" and time is not None:
        order = np.argsort(times_of(table, time, "time"), kind="stable")
    elif series != "mean":
        table.notes.append("The series has no time column; took its rows to be in time order.")
    order = order[::-1] if series == "last" else order
    reduced = {}
    for trait, column in values.items():
        rows = order[~np.isnan(column[order])]
        counts = np.bincount(agent[rows], minlength=len(index))
        for row in np.flatnonzero(counts[agent] == 0)[:1]:
            raise InputError(
                f"{table.at(row)}: agent {excerpt(names[row])} has no {trait} in any row. Give one."
            )
        if series == "mean":
            reduced[trait] = np.bincount(agent[rows], column[rows]) / counts
        else:
            reduced[trait] = column[rows[np.unique(agent[rows], return_index=True)[1]]]
        if len(rows) < len(names):
            table.notes.append(
                f"Skipped {count_of(len(names) - len(rows), 'row')} with no {trait}."
            )
    table.notes.append(
        f"Took each agent's {series} value from a series of {count_of(len(names), 'row')}."
    )
    return reduced
