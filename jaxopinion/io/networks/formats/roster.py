"""Rosters: a row for each respondent, and a column for each person, with a tick or a rating."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from jaxopinion.errors import InputError, count_of, some_of
from jaxopinion.io.networks.formats.adjacency import is_triangle
from jaxopinion.io.networks.formats.edge_columns import named_ends
from jaxopinion.io.networks.formats.people import (
    NOBODY,
    Proposal,
    Sheet,
    choose_question,
    doubt_questions,
    group_columns,
    records_of,
)
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.networks.review import TOTAL, summaries
from jaxopinion.io.tables.columns import Column, header_key, is_blank, name_in
from jaxopinion.io.tables.numbers import SHORT_TRUTH, USUAL_CODE, is_number
from jaxopinion.io.tables.table import Table
from jaxopinion.io.tables.words import rungs

_PART = re.compile(r"\d+|[A-Z]?[a-z]+(?![^\W\d_A-Z])|[^\W\d_]+")
_NOBODY = re.compile(
    rf"{NOBODY.pattern}|na|dontknow|count|text|.*complete"
    r"|age|sex|gender|(fe)?male|grade|year|wave|round|id|index|notes?|comments?|consent|treated"
    r"|treatment|finished|status|progress|opinion|openness|(in|out)?degree|score|weight"
)
_UNTICKED = ("not selected", "not checked", "off", "☐")
_MOST_PARTS = 5
# What stands before and after the name in a title.
Stem = tuple[str, str]


class Roster(NamedTuple):
    top: int
    respondent: int
    question: str
    # The name of each column's person.
    people: dict[int, str]
    # The columns that only their place and their cells make a person.
    guessed: list[str]
    others: list[str]


def _key(name: str) -> str:
    """A name without what a form changes to make a title of it: ann_lee, X007, zoe."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return "".join(part.lstrip("0") or "0" for part in _PART.findall(plain)).casefold() or name


def _spans(titles: list[str]) -> dict[str, list[tuple[Stem, int]]]:
    """For any name, the titles that hold it."""
    spans = defaultdict(list)
    for position, title in enumerate(titles):
        parts = list(_PART.finditer(title))[-40:]
        keys = [_key(part[0]) for part in parts]
        spans[_key(title)].append((("", ""), position))
        for k, first in enumerate(parts):
            for end, last in enumerate(parts[k : k + _MOST_PARTS], k + 1):
                stem = title[: first.start()], title[last.end() :]
                spans["".join(keys[k:end])].append((stem, position))
    return spans


def propose_rosters(table: Table, sheet: Sheet) -> Iterator[Proposal]:
    header = [column.title for column in sheet.columns]
    if named_ends(header, table.rows[sheet.top + 1 :]) and table.options.format != "roster":
        return
    for titles in filter(None, (table.questions[: len(header)], header)):
        spans = _spans(titles)
        found: list[Proposal] = []
        for respondent in sheet.respondents(table):
            questions: dict[Stem, dict[int, str]] = defaultdict(dict)
            for name in sorted(respondent.values):
                for stem, position in spans.get(_key(name), ()):
                    if position != respondent.position:
                        questions[stem][position] = name
            if questions and not (
                respondent.title in respondent.values or is_number(respondent.title)
            ):
                found += _proposals(table, sheet, titles, respondent, questions)
        yield from found
        if found:
            return


def _proposals(
    table: Table,
    sheet: Sheet,
    titles: list[str],
    respondent: Column,
    questions: dict[Stem, dict[int, str]],
) -> Iterator[Proposal]:
    """At most one: the best question that has columns for these respondents."""
    numbered = respondent.kind == "number"
    most = max(map(len, questions.values()))
    # In a matrix of P1, P2 and so on, a column of weights is no list of respondents.
    own = tuple(re.split(r"\d+", respondent.title))
    questions = {stem: named for stem, named in questions.items() if stem != own}
    questions = {s: q for s, q in questions.items() if len(q) > numbered + 1 and 2 * len(q) > most}
    matched = {position for named in questions.values() for position in named}
    rosters, fits = {}, {}
    for stem, named in questions.items():
        people, guessed = _people(sheet, titles, respondent, stem, named, matched)
        # Qualtrics knows a question by its number too.
        code = sheet.columns[min(named)].title.rpartition("_")[0] * (titles == table.questions)
        title = " ".join(f"{code} {stem[0]} {stem[1]}".split()).strip(" _/-[]().=:")
        fit = _fit(table, sheet, respondent, stem, named, people)
        if fit > 0.5 or (fit and table.options.format == "roster"):
            rosters[title] = Roster(sheet.top, respondent.position, title, people, guessed, [])
            fits[title] = fit
    asked = choose_question(table, rosters)
    if asked := sorted(
        asked, key=lambda title: (-round(fits[title], 1), min(rosters[title].people))
    ):
        best = rosters[asked[0]]
        others = [title for title in asked if not set(rosters[title].people) & set(best.people)]
        read = partial(_read, roster=best._replace(others=others))
        cure = f"--format roster --column source='{respondent.title or respondent.position + 1}'"
        yield Proposal("roster", fits[asked[0]], read, cure)


def _people(
    sheet: Sheet,
    titles: list[str],
    respondent: Column,
    stem: Stem,
    named: dict[int, str],
    matched: set[int],
) -> tuple[dict[int, str], list[str]]:
    """The columns of respondents, and of those who did not answer."""
    before, after = stem
    marks = set().union(*(sheet.columns[k].values for k in named))
    top = max((float(mark) for mark in marks if re.fullmatch(r"\d+(\.\d+)?", mark)), default=-1)
    people, guessed = dict(named), []
    for column, title in zip(sheet.columns, titles):
        name = title[len(before) : len(title) - len(after)].strip()
        if not (name and title.startswith(before) and title.endswith(after)):
            continue
        if column.position in matched or column is respondent or column.is_place:
            continue
        if _NOBODY.fullmatch(header_key(name)) or TOTAL.fullmatch(name) or name.startswith("_"):
            continue
        if respondent.kind == "number":
            ids = [int(n) for n in named.values() if n.isdecimal() and len(n) < 19]
            if not name.isdecimal() or (
                USUAL_CODE.fullmatch(name) and int(name) > max(ids, default=0) + 9
            ):
                continue
            name = name if any(re.match(r"0\d", n) for n in named.values()) else str(int(name))
        elif " " in before and name.islower() and not any(map(str.islower, named.values())):
            continue  # Another question that opens with the same words.
        elif not (before or after):
            inside = min(named) < column.position < max(named)
            alike = column.kind == "number" and all(
                re.fullmatch(r"[\d.]+", v) and float(v) <= 2 * top for v in column.values - marks
            )
            if not (column.values <= marks | {name} or alike) or not (inside or column.values):
                continue
            guessed += [name] * (not inside)
        people[column.position] = name
    return dict(sorted(people.items())), guessed


def _fit(
    table: Table,
    sheet: Sheet,
    respondent: Column,
    stem: Stem,
    named: dict[int, str],
    people: dict[int, str],
) -> float:
    """The share of respondents with a column, less if the cells look like something else."""
    columns, names = sheet.columns, respondent.values
    marks = set().union(*(columns[k].values - {name} for k, name in named.items()))
    covered = len(set(named.values()))
    if respondent.kind != "number" and (marks & names or len(marks) > 10 * covered**2):
        return 0
    # Two titles that end in a and b are an edge list's.
    if covered < 3 and not all(is_number(m) or m.lower() in (*SHORT_TRUTH, "x") for m in marks):
        return 0
    if not sheet.answers_once(respondent) and covered < max(len(names), 3):
        return 0
    bare = header_key("".join(stem) or "x") in ("x", "v")
    cells = {cell.lower() for k in named for cell in columns[k].values}
    ticked = not all(map(is_number, cells)) and not any(map(is_number, cells - {"0"}))
    if table.options.format != "roster" and not (ticked and covered == len(names)):
        rows = len(table.rows) - sheet.top - 1
        square = rows == len(columns) - 1 and respondent.position == 0
        listed = [name_in(cell) for cell in respondent.cells]
        cut_short = listed == list(people.values())[:rows] and rows < len(people)
        unlabelled = not respondent.title
        # These are the matrix's to read, or to refuse.
        if square and (bare or (unlabelled and covered < len(names))):
            return 0
        if bare and (TOTAL.fullmatch(table.rows[-1][0]) or (unlabelled and cut_short)):
            return 0
    if respondent.kind != "number":
        return covered / min(len(names), len(people))
    # Numbers in titles may be ranks or waves. Those of people leave a diagonal.
    place = {name: k for k, name in named.items()}
    own = {
        columns[place[name]].cells[row].lower()
        for row, name in enumerate(map(name_in, respondent.cells))
        if name in place
    }
    own = {cell for cell in own if not is_blank(cell) and SHORT_TRUTH.get(cell, 1) and cell != "0"}
    share = covered / len(names)
    return share if not own - {"0.0"} else share * (0.8 if ticked or cells <= {"0", "1"} else 0.7)


def _as_numbers(table: Table, cells: list[str], people: list[str]) -> list[str]:
    """Ticks as 1, and ratings in words as their rank."""
    cells = table.stated(cells, "weight")
    filled = {(c, people[k % len(people)]) for k, c in enumerate(cells) if not is_blank(c)}
    # Some tools tick a box with the person's own name or number.
    if all(_key(name_in(cell)) == _key(name) for cell, name in filled if cell != "0"):
        return ["1" if cell != "0" and not is_blank(cell) else cell for cell in cells]
    answers = {c: code for c, (code, _) in table.answers(cells).items() if not is_blank(c)}
    rated = any(is_number(cell) for cell in answers.keys() - {"0", "1"})
    numbers = {cell: code for cell, code in answers.items() if code}
    numbers |= {cell: "0" for cell in answers if cell.lower() in _UNTICKED}
    words = {word for word in answers.keys() - numbers.keys() if word.lower() not in SHORT_TRUTH}
    if words and (ranks := rungs(words)):
        numbers |= {word: str(rank) for word, rank in ranks.items()}
        read = ", ".join(f"'{w}' as {ranks[w]}" for w in sorted(ranks, key=ranks.__getitem__))
        table.notes.append(f"Read {read}.")
    elif words <= set("xX✓✔☑*") or (len(set(map(str.lower, words))) == 1 and not rated):
        numbers |= dict.fromkeys(words, "1")
    return [numbers.get(cell, cell) for cell in cells]


def _read(table: Table, roster: Roster) -> EdgeRecords:
    table.take_header(roster.top)
    table.check_width(len(table.header or ()))
    used, people = [roster.respondent, *roster.people], list(roster.people.values())
    table.check_solved(used)
    for name in (name for name in people if people.count(name) > 1):
        raise InputError(f"{table.place}: '{name}' has two columns. Give each person one.")
    table.skip_unanswered(roster.respondent, roster.people)
    table.names(roster.respondent, "respondent")
    heads = list(map(name_in, table.column(roster.respondent)))
    cells = [cell for row in zip(*map(table.column, roster.people)) for cell in row]
    # "This is me" may stand where a respondent's own column is.
    own = [k for k, (head, name) in enumerate(product(heads, people)) if head == name]
    elsewhere = Counter(cells) - Counter(cells[k] for k in own)
    for k in own:
        if cells[k] not in elsewhere and not is_number(cells[k]):
            cells[k] = ""
    table.notes.append(
        f"Read a roster: {table.title(roster.respondent)} listens to the people of "
        f"{count_of(len(people), 'column')} like {table.title(used[1])}."
    )
    values = table.parse(
        _as_numbers(table, cells, people), "weight", lambda k: table.at(k // len(people))
    ).reshape(len(heads), len(people))
    doubt_questions(table, roster.question, roster.others)
    groups = group_columns(table, heads, used, once=True)
    spare = table.account("roster", {"source": used[:1], "target": used[1:], "group": groups})
    if absent := [name for name in people if name not in set(heads)]:
        table.notes.append(f"No row for {some_of(absent)}, who listen to nobody.")
    titled = _spans([*(column.title for column in spare), *table.questions])
    unlisted = [name for name in sorted(set(heads) - set(people)) if absent or _key(name) in titled]
    if unlisted and not all(map(is_number, unlisted)):
        note = f"{some_of(unlisted)} answered, but no column was found for them."
        table.doubt(f"{note} If they have one, spell its title like the others.")
    if roster.guessed:
        note = f"Read {some_of(roster.guessed)} as a person who did not answer."
        table.doubt(f"{note} If that column is something else, remove it.")
    if not groups and len(set(heads)) < len(heads):
        table.doubt("Some have several rows, which were added up. Keep one for each.")
    table.notes += summaries(heads, values.T) if heads[-1] not in people else []
    others = np.array(heads)[:, None] != np.array(people)
    if set(np.unique(values[others]).tolist()) == {1, 2} and not table.options.missing:
        table.doubt("Every cell is 1 or 2. If 2 means no, pass --missing 2.")
    tied = np.nan_to_num(values) != 0
    lists = [[people[k] for k in np.flatnonzero(row)] for row in tied]
    records = records_of(table, heads, lists, values[tied], groups, people)
    records.is_matrix = True
    # Blanks between ticks are no ties, but a matrix with zeros may leave one half blank.
    records.mutual = heads == people and 0 in values[others] and is_triangle(np.isnan(values))
    return records
