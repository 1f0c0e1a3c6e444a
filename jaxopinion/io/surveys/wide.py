"""Logs with one row a person, and a column for each round: opinion_1, effort_1, opinion_2, ..."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from jaxopinion.errors import InputError, some_of, suggest
from jaxopinion.graphs.names import NUMBERED_NOTE
from jaxopinion.io.surveys.effort import may_be_effort, note_no_effort
from jaxopinion.io.surveys.roles import AGENT_HEADERS, DERIVED, OF_AGENTS, people_column
from jaxopinion.io.surveys.rounds import FROM_HEADER, moments
from jaxopinion.io.surveys.traits import whole_columns
from jaxopinion.io.tables.columns import Column, header_key, loose_key, typed_columns, words_of
from jaxopinion.io.tables.table import SAMPLE_ROWS, TITLE_ROWS, Table
from jaxopinion.io.tables.waves import Wave, is_wave, wave_of
from jaxopinion.io.writing.spreadsheet import escape

_RANGE = re.compile(r"[(\[]\s*-?\d{1,3}\s*(-|–|to)\s*\d{1,3}\s*[)\]]")
_QUESTION = re.compile(r"q|qid|question|item|v|var|x")
_ROUND = re.compile(r"^(?!.*(opinion|effort|response|answer)).*((?<!g)round|wave)$")
# Each column of one question: its position, and what its title says beside the question.
Series = dict[int, str]
# The columns that describe people, as `whole_columns` gives them.
Beside = dict[str, Column]


def _series_of(stem: str, header: Sequence[str]) -> Series:
    """The columns whose title holds `stem`, wherever it stands."""
    pattern = r"[\W_]*".join(
        rf"(?<!\d){part}(?!\d)" if part.isdigit() else re.escape(part)
        for part in re.findall(r"\d+|[^\W_]", re.sub(r"\(.*\)|\[.*\]", "", stem))
    )
    series = {}
    for position, title in enumerate(header):
        if found := re.search(pattern, title, re.I):
            rest = _RANGE.sub("", f"{title[: found.start()]} {title[found.end() :]}")
            series[position] = re.sub(r"^[\W_]+|[\W_]+$", "", rest)
    return series


def _waves_in(series: Series) -> Series:
    if plain := {position: label for position, label in series.items() if is_wave(label)}:
        return plain
    # Words that all have in common do no harm: before the workshop, after the workshop.
    waves = list(map(wave_of, series.values()))
    alike = len({wave.others for wave in waves}) == 1 < len(waves)
    return series if alike and all(wave[:2] != (None, None) for wave in waves) else {}


def _questions(columns: Sequence[Column]) -> dict[str, Series]:
    """Columns of answers whose titles differ only in a wave, by what they have in common."""
    found: dict[str, Series] = defaultdict(dict)
    for column in columns:
        title, words = column.title, words_of(column.title[:200])
        spans = [
            (first.start(), last.end())
            for k, first in enumerate(words)
            for last in words[k : k + 4]
            if is_wave(title[first.start() : last.end()])
        ]
        if spans and column.kind not in ("text", "time"):
            # In q5_w1 and w1_q7, the wave is the number that a word announces.
            a, b = max(spans, key=lambda s: (not title[slice(*s)].isdigit(), s[1], -s[0]))
            stem = "_".join(
                filter(None, (part.strip(" _.-()[]") for part in (title[:a], title[b:])))
            )
            found[stem.lower()][column.position] = title[a:b]
    return {stem: series for stem, series in found.items() if len(series) > 1}


def lengthen(table: Table, headers: Mapping[str, Sequence[str]], numbered: bool) -> Beside | None:
    """If the table is wide, give it a row for each round and agent. `numbered` allows no names."""
    options = table.options
    if "round" in options.columns:
        return None
    wanted = {
        role: [options.columns[role]] if role in options.columns else headers[role]
        for role in ("opinion", "effort")
    }
    named = {*AGENT_HEADERS, header_key(options.columns.get("agent", "?"))}
    # How many columns each reading explains as opinions; of equals, the earlier one.
    best: tuple[float, int, list[str]] = (0, 0, [])
    for row, cells in enumerate(table.rows[:TITLE_ROWS]):
        keys = [loose_key(cell) for cell in cells]
        rounds = set(keys) & set(headers["round"])
        rounds |= {key for key in keys if _ROUND.search(key)}
        for titles in (cells, table.questions if row == 0 else []):
            waves = max(len(_waves_in(_series_of(stem, titles))) for stem in wanted["opinion"])
            lone = sum(loose_key(title) in map(loose_key, wanted["opinion"]) for title in titles)
            fit: float = waves if len(cells) > 1 or len(table.rows[-1]) == 1 else 0
            if named & set(keys) or (OF_AGENTS.search(cells[0].lower()) and not rounds):
                columns = typed_columns(cells, table.rows[row + 1 :][:SAMPLE_ROWS])
                once = all(
                    len(set(c.cells)) == len(c.cells) for c in columns if keys[c.position] in named
                )
                if rounds and lone and once and waves > 1 and not rounds & {"round", "wave"}:
                    rounds = set()  # Each person has one row, so that date is no round.
                # With names and waves but no round, it is wide whatever the question is called.
                unnamed = max(len(_series_of(stem, titles)) for stem in wanted["opinion"]) > 1
                if not fit and (not rounds or (once and not lone)):
                    fit = 0.5 * (unnamed or (not lone and bool(_questions(columns))))
            if lone == 1 and (rounds or _has_one_survey(table, titles, wanted)):
                return None
            if fit > best[0]:
                best = fit, row, list(titles)
    fit, row, titles = best
    if not fit:
        return None
    table.take_header(row)
    shift = [""] * (len(table.header or ()) - len(titles))
    return _unpivot(table, [*shift, *titles], wanted, numbered)


def _has_one_survey(table: Table, titles: list[str], wanted: Mapping[str, Sequence[str]]) -> bool:
    """Beside `voted` and an effort, `voted_2020` or a covariate is no wave of the trial."""
    options = table.options
    named = {header_key(options.columns[role]) for role in options.numbered}
    return loose_key(wanted["effort"][0]) in map(loose_key, titles) and all(
        not label or header_key(titles[k]) in named or re.match(r"(19|20)\d\d(?![-/.]?\d)", label)
        for stem in wanted["opinion"]
        for k, label in _series_of(stem, titles).items()
    )


def lengthen_trial(table: Table, positions: Mapping[str, int], numbered: bool) -> Beside | None:
    """The same for a row for each person, with their effort and their one answer after it."""
    if "round" in positions or not {"opinion", "effort"} <= positions.keys():
        return None
    agent = positions.get("agent")
    if agent is None and not table.options.ignores("agent"):
        agent = people_column(table)
        agent = None if agent in positions.values() else agent
    if agent is None:
        # Without names, a column of waves may be all that shows that people come again.
        spare = (c for c in table.typed() if c.position not in positions.values())
        if any(_ROUND.search(header_key(column.title)) for column in spare):
            return None
    else:
        keys = [table.column(positions[role]) for role in table.options.groups]
        people = [key for key in zip(table.column(agent), *keys) if key[0]]
        if len(set(people)) < len(people):
            return None
    opinion, effort = positions["opinion"], positions["effort"]
    if set(table.column(effort)) <= {"", "0"}:
        return None
    table.notes.append("Read one row a person: their effort, and their one answer after it.")
    return _stack(table, agent, {"1": opinion}, {"0": effort}, numbered)[0]


def _opinion_columns(
    table: Table, titles: list[str], stems: Sequence[str], others: dict[str, Series]
) -> Series:
    """The waves of the opinion. No column that may be one is left out in silence."""
    columns, flag = table.typed(), table.options.flag("column")
    asked = {k for series in others.values() for k in series}

    def unplaced(series: Series) -> Series:
        return {
            k: label
            for k, label in series.items()
            if k not in asked and not is_wave(label) and not DERIVED.search(label.lower())
            if columns[k].kind in ("number", "answer")
        }

    candidates = [_series_of(stem, titles) for stem in stems]
    candidates += [s for stem, s in others.items() if header_key(stem) == header_key(stems[0])]
    series = next((s for s in candidates if _waves_in(s) or len(unplaced(s)) > 1), None)
    if series is None and len(others) == 1 and "opinion" not in table.options.columns:
        ((stem, waves),) = others.items()
        series = (_series_of(stem, titles) if stem else {}) | waves
        if _QUESTION.fullmatch(stem) and all(map(str.isdecimal, waves.values())):
            note = f"Read {some_of([titles[k] for k in waves])} as waves of one question."
            table.doubt(f"{note} {flag} opinion='{stem}' confirms this.")
    if series is None:
        raise _no_columns(table, "opinion", stems[0], others)
    waves, rest = _waves_in(series), unplaced(series)
    if not waves:
        return {k: label or "start" for k, label in rest.items()}
    if rest.get(min(series)) == "" and all(wave_of(w).number != 0 for w in waves.values()):
        del rest[min(series)]
        waves = {min(series): "start"} | waves
        note = f"Read {table.title(min(series))}, which names no wave, as the first."
        table.doubt(f"{note} If it is none, rename it.")
    if rest:
        table.doubt(
            f"Left out {some_of([titles[k] for k in rest])}: the title does not say which wave "
            f"it is. If it is one, name it like {table.title(min(waves))}."
        )
    return waves


def _no_columns(table: Table, role: str, stem: str, choices: Collection[str]) -> InputError:
    cure = f"Name them with --log-column {role}=NAME. {suggest(stem, choices) if choices else ''}"
    return InputError(f"{table.place} has no columns like '{stem}_1'. {cure.strip()}")


def _by_wave(table: Table, series: Series, known: Sequence[str] = ()) -> dict[str, int]:
    """The column of each wave, under the label that it has among `known`, if it is one of those."""

    def meaning(label: str) -> Wave | str:
        wave = wave_of(label)
        return label.lower() if wave.others else wave

    labels: dict[object, str] = {
        wave_of(k)._replace(days=0): k for k in known if wave_of(k).days > 0
    }
    labels |= {meaning(label): label for label in known}
    columns: dict[str, int] = {}
    for position, label in series.items():
        wave = meaning(label)
        plain = isinstance(wave, Wave) and wave == Wave(None, wave.number)
        label = labels.setdefault(wave, str(wave_of(label).number) if plain else label)
        if columns.setdefault(label, position) != position:
            raise InputError(f"{table.place}: two columns are for round {label}. Remove one.")
    return columns


def _effort_columns(
    table: Table, titles: list[str], stems: Sequence[str], opinions: dict[str, int]
) -> dict[str, int]:
    given = "effort" in table.options.columns
    series = {k: s for k, s in _series_of(stems[0], titles).items() if k not in opinions.values()}
    efforts = _by_wave(table, _waves_in(series), list(opinions))
    lone = [k for k in series if loose_key(titles[k]) == loose_key(stems[0])]
    if not efforts and len(lone) == 1 and (given or len(opinions) <= 2):
        if len(opinions) > 2:
            note = f"Read {table.title(lone[0])} as spent once, after the first survey."
            table.doubt(f"{note} If not, give each wave a column of effort.")
        return {"": lone[0]}
    if given and not efforts:
        raise _no_columns(table, "effort", stems[0], _questions(table.typed()) or titles)
    strays = [k for label, k in efforts.items() if label not in opinions]
    if strays and len(efforts) == 1 and len(opinions) == 2 and not min(opinions).isdigit():
        return {"": strays[0]}
    if strays and not any(wave_of(label).phase is None for label in opinions):
        raise InputError(
            f"{table.place}: {table.title(strays[0])} is of no wave that has opinions. Name each "
            f"effort after the survey that it follows: {some_of(list(opinions))}."
        )
    return efforts


def _unpivot(
    table: Table, titles: list[str], wanted: Mapping[str, Sequence[str]], numbered: bool
) -> Beside:
    options, header = table.options, table.header or []
    table.check_width(len(header))
    agent = table.position("agent", AGENT_HEADERS)
    if agent is None and not options.ignores("agent"):
        agent = people_column(table) if header[0] else 0
    groups = [table.position(role) for role in options.groups]
    table.check_distinct({"agent": agent} | dict(zip(options.groups, groups)))
    titles = ["" if k in (agent, *groups) else title for k, title in enumerate(titles)]
    spent = {} if options.ignores("effort") else _series_of(wanted["effort"][0], titles)
    columns = typed_columns(titles, table.rows[:SAMPLE_ROWS])
    others = _questions([column for column in columns if column.position not in spent])
    opinions = _by_wave(table, _opinion_columns(table, titles, wanted["opinion"], others))
    efforts: dict[str, int] = {}
    if not options.ignores("effort"):
        efforts = _effort_columns(table, titles, wanted["effort"], opinions)
    first = header[next(iter(opinions.values()))]
    table.notes.append(f"Read one row a person, with opinions in columns like '{first}'.")
    beside, spare = _stack(table, agent, opinions, efforts, numbered)
    if not efforts and not options.ignores("effort"):
        left = {column.position for column in spare}
        stems = [stem for stem, series in others.items() if left.issuperset(series)]
        note_no_effort(table, spare, stems=stems)
    strays = [c.title for c in spare if efforts and c.position in spent and may_be_effort(c)]
    if strays := [title for title in strays if not DERIVED.search(title.lower())]:
        table.doubt(f"Left out {some_of(strays)}. If it is effort, name its wave.")
    return beside


def _stack(
    table: Table,
    agent: int | None,
    opinions: dict[str, int],
    efforts: dict[str, int],
    numbered: bool,
) -> tuple[Beside, list[Column]]:
    """Puts the columns of each wave below each other. Also returns the columns left over."""
    options, header, flag = table.options, table.header or [], table.options.flag("column")
    named = {role: k for role in options.numbered if (k := table.position(role)) is not None}
    table.check_solved([agent, *named.values(), *opinions.values(), *efforts.values()])
    if agent is None and not (numbered or options.ignores("agent")):
        raise InputError(
            f"{table.place} has no column 'agent' (its columns are {some_of(header)}). "
            f"Add that header, or name the column with {flag} agent=NAME. If the network numbers "
            f"the rows from 1, pass {flag} agent=none."
        )
    if agent is not None:
        table.skip_unanswered(agent, [*opinions.values(), *efforts.values()])
    table.check_spaces(range(len(table.rows)))
    used = {"agent": [agent], "opinion": opinions.values(), "effort": efforts.values()}
    kinds = {r.split()[0]: [named[x] for x in named if x.startswith(r.split()[0])] for r in named}
    spare = table.account("wide", {**used, **kinds})  # type: ignore[dict-item]
    if agent is None:
        table.notes.append(NUMBERED_NOTE)
    beside = whole_columns(table, named, spare)
    names = [str(k + 1) for k in range(len(table.rows))]
    names = names if agent is None else list(map(escape, table.names(agent, "agent")))
    if "" in efforts:
        times = moments(list(opinions), table.place)
        efforts = {list(opinions)[0 if times is None else times.argmin()]: efforts[""]}
    # The other columns come along, so that one which tells namesakes apart can be named.
    carried = [*map(named.__getitem__, options.groups), *(c.position for c in spare[:8])]
    rows, rest = [], [table.column(position) for position in carried]
    for label in {**opinions, **efforts}:
        seen = table.column(opinions[label]) if label in opinions else [""] * len(names)
        none = ["" if efforts else "0"] * len(names)
        effort = table.column(efforts[label]) if label in efforts else none
        rows.append([[label, *cells] for cells in zip(names, seen, effort, *rest)])
    table.lines = table.lines * len(rows)
    table.rows = [row for one_round in rows for row in one_round]
    table.header = [FROM_HEADER, "agent", "opinion", "effort", *(header[k] for k in carried)]
    return beside, spare
