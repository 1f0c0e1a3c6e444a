"""Logs of opinions seen and effort spent."""

import math
from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import Any, TextIO

import numpy as np

from jaxopinion.errors import Doubt, InputError, Notable, count_of, some_of, warn_of_doubts
from jaxopinion.evidence.log import Log
from jaxopinion.graphs.names import locate
from jaxopinion.graphs.network import Network
from jaxopinion.io.networks.review import look_alikes, summaries
from jaxopinion.io.surveys.answers import read_opinions
from jaxopinion.io.surveys.by_content import complete_roles
from jaxopinion.io.surveys.effort import check_budget, note_no_effort, read_effort, without_status
from jaxopinion.io.surveys.groups import read_groups
from jaxopinion.io.surveys.roles import (
    AGENT_HEADERS,
    find_columns,
    group_columns,
    place_agents,
    require_columns,
)
from jaxopinion.io.surveys.rounds import read_rounds
from jaxopinion.io.surveys.sources import read_table
from jaxopinion.io.surveys.traits import read_traits, whole_columns
from jaxopinion.io.surveys.wide import lengthen, lengthen_trial
from jaxopinion.io.tables.columns import Column
from jaxopinion.io.tables.numbers import is_number
from jaxopinion.io.tables.options import ReadOptions, numbered_roles
from jaxopinion.io.tables.table import Table
from jaxopinion.io.tables.text import PathLike, excerpt
from jaxopinion.io.writing.spreadsheet import write_csv
from jaxopinion.limits import check_memory
from jaxopinion.model.scale import UNIT, Scale

HEADERS = {
    "round": (
        "round", "t", "time", "step", "wave", "period", "week", "month", "date", "day",
        "redcapeventname", "eventname", "timepoint", "surveywave", "wavenumber", "surveyround",
        "event", "phase", "survey", "session", "visit", "occasion", "year", "surveydate",
    ),
    "agent": AGENT_HEADERS,
    "opinion": ("opinion", "response", "answer"),
    "effort": ("effort",),
}  # fmt: skip


def read_log(
    path: Any,
    *,
    network: Network | None = None,
    add_isolated: bool = False,
    scale: Scale | tuple[float, float] = UNIT,
    noise: float = 0.0,
    budget: float = math.inf,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    missing: Any = None,
    values: Any = None,
    group: str | Sequence[str] | None = None,
    block: str | Sequence[str] | None = None,
    assigned: str | None = None,
    covariates: str | Sequence[str] | None = None,
    by: str | None = None,
) -> Log:
    """Read a log from a file or a DataFrame. Its agents follow `network` where one is given.

    `scale` is a pair such as (1, 7), and `noise` is on the unit scale. `group` names the columns
    that tell separate groups apart. `values` says what words mean, as in {"ja": 1, "nein": 0}.

    The rest name columns for `measure_effect`: the strata within which people or groups were
    drawn, the lottery where not all who were drawn were reached, what to adjust for, and a column
    that will be its `by`.
    """
    named = {
        "group": group,
        "block": block,
        "assigned": assigned,
        "covariate": covariates,
        "by": by,
    }
    numbered = {kind: numbered_roles(kind, titles) for kind, titles in named.items()}
    roles = dict(ChainMap(*reversed(numbered.values()), dict(columns or {})))
    options = ReadOptions(
        "log", None, roles, sheet, encoding, delimiter, decimal, None, missing, values
    )
    scale = scale if isinstance(scale, Scale) else Scale(*scale)
    table = read_table(path, options, HEADERS)
    positions, beside = _find_layout(table, numbered=network is None)
    first_round, round_of = read_rounds(table, positions["round"], positions["agent"])
    table.check_spaces(np.flatnonzero(round_of < round_of.max()))
    names = table.names(positions["agent"], "agent")
    group_of = None
    if options.groups:
        plain = names
        names, group_of = read_groups(table, [positions[role] for role in options.groups], names)
        if network is not None and not locate(list(group_of), network.agents):
            # The network is of the names that repeat, and each group will get a copy of it.
            _place(table, plain, network, add_isolated)
            network = None
    agents, agent_of = _place(table, names, network, add_isolated)
    keys = round_of * len(agents) + agent_of
    _refuse_repeats(table, keys, names, round_of + first_round, positions.values())
    if len(set(names)) == len(names) > 3 and round_of.any():
        table.doubt(
            f"Nobody has a row in two rounds. If {table.title(positions['agent'])} numbers "
            "the responses, name the column of people with --log-column agent=NAME."
        )
    seen = read_opinions(table, positions["opinion"], "opinion", scale, noise)
    spent, in_words = read_effort(table, positions.get("effort"), round_of)
    shape = (int(round_of.max()) + 1, len(agents))
    check_memory(24 * shape[0] * shape[1], f"The log {table.place}", "Use fewer rounds or agents.")
    given = np.full(shape, np.nan)
    given[round_of, agent_of] = spent
    effort = np.nan_to_num(without_status(table, given, in_words))
    spent = np.where(np.isnan(spent), spent, effort[round_of, agent_of])
    check_budget(table, spent, round_of, first_round, budget)
    traits = read_traits(table, beside, agent_of, round_of, len(agents))
    held = round_of <= _last_held(table, round_of, seen, spent, first_round)
    round_of, seen, spent = round_of[held], seen[held], spent[held]
    groups = None
    if group_of is not None:
        by_place = dict(zip(agent_of.tolist(), map(group_of.__getitem__, names)))
        groups = tuple(map(by_place.get, range(len(agents))))
    agent_of = agent_of[held]
    if empty := int(np.sum(np.isnan(spent) & (round_of < round_of.max()))):
        table.notes.append(f"Took {count_of(empty, 'empty effort')} before the last round as 0.")

    effort = effort[: round_of.max() + 1]
    opinions = np.full(effort.shape, np.nan)
    opinions[round_of, agent_of] = seen
    if network is None or add_isolated:
        table.notes += summaries(agents, np.vstack([scale.from_unit(opinions), given]))
    dated = not all(map(is_number, set(table.column(positions["round"]))))
    if dated and 2 * len(seen) < opinions.size:
        table.doubt(
            "Most agents have no row in most rounds. If people answered one survey on "
            "different days, give its rows one date or number."
        )
    # A trial with one survey lacks no answers in the round of its effort.
    asked = round_of >= (len(opinions) == 2 and np.isnan(opinions[0]).all())
    seen, expected = seen[asked], opinions[round_of[asked].min() :]
    if gaps := int(np.isnan(expected).sum()):
        table.notes.append(
            f"{count_of(gaps, 'opinion')} missing: "
            f"{count_of(int(np.isnan(seen).sum()), 'empty cell')} and "
            f"{count_of(expected.size - len(seen), 'absent row')}, whose effort is taken as 0."
        )
    if effort[-1].any():
        opinions = np.vstack([opinions, np.full(len(agents), np.nan)])
    else:
        effort = effort[:-1]
    if len(effort) and np.isnan(opinions[-1]).all():
        last = first_round + len(effort)
        table.notes.append(
            Notable(
                f"Round {last - 1} has effort, so it counts as finished and that as spent; round "
                f"{last} was added with every opinion missing. If the effort is only planned, "
                "clear it."
            )
        )
    listed = np.zeros(opinions.shape, bool)
    listed[round_of, agent_of] = True
    notes = warn_of_doubts(table.place, table.notes)
    return Log(
        *(agents, opinions, effort, first_round, notes, table.place, groups, listed, scale, traits),
        block=tuple(numbered["block"].values()),
        assigned=next(iter(numbered["assigned"].values()), None),
        covariates=tuple(numbered["covariate"].values()),
    )


def write_log(path: PathLike | TextIO, log: Log, scale: Scale = UNIT) -> None:
    """Write a log at full precision, with opinions on `scale`."""
    opinions = scale.from_unit(np.asarray(log.opinions, dtype=float))
    effort = np.vstack([log.effort, np.full(len(log.agents), np.nan)])
    rows = (
        (log.first_round + step, *cells)
        for step in range(len(opinions))
        for cells in zip(log.agents, opinions[step].tolist(), effort[step].tolist())
    )
    write_csv(path, list(HEADERS), rows)


def _find_layout(table: Table, numbered: bool) -> tuple[dict[str, int], dict[str, Column]]:
    """Where each role is, and the columns that describe people."""
    options = table.options
    options.check_roles(list(HEADERS))
    lengthened = {role: k for k, role in enumerate([*HEADERS, *options.groups])}
    if (beside := lengthen(table, HEADERS, numbered)) is not None:
        return lengthened, beside
    positions = find_columns(table, HEADERS | dict.fromkeys(options.numbered, ()))
    if (beside := lengthen_trial(table, positions, numbered)) is not None:
        return lengthened, beside
    if table.header:
        complete_roles(table, positions)
        _drop_idle_rows(table, positions)
    spare = table.account("long", {role: [k] for role, k in positions.items()})
    require_columns(table, positions, ["round", "agent", "opinion"])
    if "effort" not in positions and not options.ignores("effort"):
        who = [positions[role] for role in ("agent", *options.groups)]
        note_no_effort(table, spare, list(zip(*map(table.column, who))))
    return positions, whole_columns(table, {r: positions[r] for r in options.numbered}, spare)


def _drop_idle_rows(table: Table, positions: Mapping[str, int]) -> None:
    """Rows of a person's other forms, as REDCap has them: no values, and no round of their own."""
    if not {"round", "agent", "opinion"} <= positions.keys():
        return
    values = [table.column(positions[role]) for role in ("opinion", "effort") if role in positions]
    keys = list(zip(table.column(positions["round"]), table.column(positions["agent"])))
    filled = list(map(any, zip(*values)))
    seen, kept = set(compress(keys, filled)), []
    for key, has_values in zip(keys, filled):
        kept.append(has_values or (all(key) and key not in seen))
        seen.add(key)
    table.keep_rows(kept)


def _last_held(
    table: Table, round_of: np.ndarray, seen: np.ndarray, spent: np.ndarray, first_round: int
) -> int:
    """The last round to keep. Blank waves at the end are a sheet's room for what is to come."""
    answered, acted = np.unique(round_of[~np.isnan(seen)]), np.unique(round_of[spent > 0])
    surveyed, end = int(answered.max(initial=0)), int(round_of.max())
    # Effort finishes its round, whether or not the next survey is in.
    last = min(max(surveyed, int(acted.max(initial=-1)) + 1), end)

    def rounds(numbers: np.ndarray) -> str:
        shown = ", ".join(map(str, numbers[:8] + first_round)) + ", ..." * (len(numbers) > 8)
        return f"round{'s' * (len(numbers) > 1)} {shown}"

    if last < end:
        future = rounds(np.arange(last + 1, end + 1))
        table.notes.append(
            Notable(f"Left out {future}: with no answer and no effort, not yet held.")
        )
    if surveyed > 1 and len(skipped := np.setdiff1d(np.arange(surveyed), answered)):
        table.notes.append(
            Notable(f"Nobody answered in {rounds(skipped)}: read as held, with no survey.")
        )
    if len(unsurveyed := acted[acted > surveyed]):
        table.doubt(
            f"There is effort in {rounds(unsurveyed)}, after the last survey with answers. It "
            "was read as spent, in rounds that are over. If it is only planned, clear it."
        )
    return last


def _place(
    table: Table, names: list[str], network: Network | None, add_isolated: bool
) -> tuple[tuple[str, ...], np.ndarray]:
    """The log's agents, and each row's position among them."""
    agents = distinct = tuple(dict.fromkeys(names))
    positions = np.arange(len(distinct))
    if network is None or add_isolated:
        table.notes += map(Doubt, look_alikes(distinct))
    if network is not None:
        positions, added = place_agents(
            distinct, lambda k: table.at(names.index(distinct[k])), network, add_isolated
        )
        agents = (*network.agents, *added)
        if added:
            table.notes.append(f"Added {count_of(len(added), 'isolated agent')}: {some_of(added)}.")
    index = dict(zip(distinct, positions.tolist()))
    return agents, np.array([index[name] for name in names])


def _refuse_repeats(
    table: Table, keys: np.ndarray, names: list[str], rounds: np.ndarray, used: Iterable[int]
) -> None:
    _, first_rows, group = np.unique(keys, return_index=True, return_inverse=True)
    for row in np.flatnonzero(first_rows[group] != np.arange(len(keys)))[:1]:
        apart = group_columns(table, keys.tolist(), used)
        cure = "If names repeat across groups, name each column that tells those apart with --group"
        if apart:
            cure = f"If names start again in each {some_of(apart)}, pass --group '{apart[0]}'"
            cure += " and the other too" * (len(apart) > 1)
        raise InputError(
            f"{table.at(row)}: repeated row for agent {excerpt(names[row])} in round "
            f"{rounds[row]}, first given on {table.unit} {table.lines[first_rows[group[row]]]}. "
            f"Keep one. {cure}."
        )
