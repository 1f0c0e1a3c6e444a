"""A log's effort: amounts, a trial's arms in words, or a status that stays on."""

import re
from collections.abc import Sequence

import numpy as np

from jaxopinion.errors import Doubt, InputError, Unsettled, some_of
from jaxopinion.io.networks.review import doubt_codes, suspect_codes
from jaxopinion.io.tables.columns import Column, header_key
from jaxopinion.io.tables.numbers import CURRENCY, SHORT_TRUTH, is_number
from jaxopinion.io.tables.table import Table
from jaxopinion.io.tables.waves import is_wave
from jaxopinion.io.tables.words import is_no_answer, label_of

BUDGET_TOLERANCE = 1e-9
_WITHOUT = re.compile(
    r"control|ctrl|placebo|sham|compar(ison|ator)|wait.?list|usual|standard.(of.)?care|hold.?out"
    r"|^(not?|non|un)[\W_]|^(un|non?t?)(treat|visit|assign|expos|contact|reach)|^(c|none|no)$",
    re.I,
)
_WITH = re.compile(r"treat|intervention|experiment|program|visit|assigned|^(t|yes)$", re.I)
_AMOUNT = re.compile(r"effort|visit|call|contact|dose|spen[dt]|hour|minute|session|cost", re.I)
_CODE_FIRST = re.compile(r"\d+( ?[-–=:.)] ?\D|$)")
_STATUS = re.compile(r"treat|status|arm|condition|intervention|program|started|enrol", re.I)
_ARMS = re.compile(r"(?<![a-z])arm|condition|group", re.I)
_SPENT = re.compile(
    r"(?i)effort|(visit|call|contact)(s|ed)|treated|canvass|knock|reached|dose"
    r"|^(arm|treat(ment)?)[\W_]*\d*$|spen[dt](?![a-z])"
)
# What survey tools add to every row, and what describes a person.
_RECORDED = re.compile(
    r"^(status|progress|finished|duration|index|key|formversion|edits|lastpage|seed|age|consent)$"
    r"|(id|complete|latitude|longitude|instance)$|^(attachments|max)|^(sex|gender|(is)?(fe)?male)$"
)


def may_be_effort(column: Column) -> bool:
    return column.kind in ("number", "truth") and not _RECORDED.search(header_key(column.title))


def note_no_effort(
    table: Table, spare: Sequence[Column], people: Sequence[object] = (), stems: Sequence[str] = ()
) -> None:
    """A long log has its rows' `people`, and a wide one the `stems` of its other questions."""

    def marks_visits(column: Column) -> bool:
        words = {label_of(cell).lower().removesuffix(".0") for cell in column.values}
        if _RECORDED.search(header_key(column.title)) or words <= {"0"}:
            return False
        two = len(words) < 3 and not any(word.isalpha() and is_wave(word) for word in words)
        if _SPENT.search(column.title) and (may_be_effort(column) or two):
            return True
        marks = words <= {"0", "1", *SHORT_TRUTH}
        if not marks and any(map(_WITHOUT.search, words)) and any(map(_WITH.search, words)):
            return True
        yes_or_no = two and all(word.isalpha() and not word[4:] for word in words)
        if not people:
            return marks or (yes_or_no and bool(re.search(r"\d", column.title)))
        # What describes a person is the same in each of their rows.
        pairs = set(zip(people, table.column(column.position)))
        return (marks or yes_or_no) and len(pairs) > len(dict(pairs))

    note = "The log has no effort column, so no effort was spent."
    marked = list(filter(marks_visits, spare))
    likely = [c for c in spare if (may_be_effort(c) if people else _SPENT.search(c.title))]
    titles = [c.title or str(c.position + 1) for c in marked or likely]
    # A question's stem stands for its columns.
    titles = [t for t in titles if not any(stem in t.lower() for stem in stems if stem)]
    if titles := [*filter(None, stems), *titles]:
        cure = f"If it is in {some_of(titles)}, pass --log-column effort=NAME; effort=none confirms"
        note += f"{' But a column may say who was reached.' * bool(marked)} {cure} that it is not."
        note = Unsettled(note) if marked else Doubt(note)
    table.notes.append(note)


def read_amounts(table: Table, cells: list[str], role: str) -> tuple[np.ndarray, bool]:
    """The effort or the lottery as numbers, and whether it was given as the names of arms."""
    cells, noun = table.stated(cells, role), role.replace("assigned", "lottery")
    answers = {c: parts for c, parts in table.answers(cells).items() if not is_no_answer(c)}
    labels = {cell: label or cell for cell, (_, label) in answers.items()}
    without = [c for c in answers if _WITHOUT.search(labels[c])]
    others = [cell for cell in answers if cell not in without]
    codes = {c: code for c, (code, _) in answers.items() if code and _CODE_FIRST.match(c)}
    amounts = [c for c in others if c in codes or is_number(CURRENCY.sub("", c).strip())]
    # Codes are amounts, unless all have labels and that of a control arm is not on 0.
    recoded = any(c in codes and not re.fullmatch(r"0\W*(?i:none)?", c) for c in without)
    recoded = recoded and all(label for _, label in answers.values())
    if (amounts and not recoded) or all(cell.lower() in SHORT_TRUTH for cell in answers):
        known = dict.fromkeys(without, "0") | codes
        return table.parse([known.get(cell, cell) for cell in cells], "effort", table.at), False
    if not (without or "none" in map(str.lower, cells) or all(map(_WITH.search, others))):
        cause = "It is not clear who had none. Call that arm 'control', or give it 0."
        raise table.unknown(table.at(cells.index(others[0])), noun, others, cause)
    names = sorted(map(label_of, others))
    note = f"Read {some_of(names)} as 1 in the {noun}"
    note += f", and {some_of(sorted(map(label_of, without)))} as 0." if without else "."
    if len({cell.casefold() for cell in others}) > 1:
        note = Doubt(f"{note} To measure one arm alone, leave out the rows of the others.")
    table.notes.append(note)
    arms = dict.fromkeys(others, "1") | dict.fromkeys(without, "0")
    return table.parse([arms.get(cell, cell) for cell in cells], "effort", table.at), True


def doubt_arms(table: Table, amounts: np.ndarray, role: str) -> None:
    """A few whole numbers are likelier codes than doses if nobody has 0, or the title says so."""
    codes = np.unique(amounts[~np.isnan(amounts)])
    if not 1 < len(codes) < min(6, len(amounts)) or np.any(codes % 1):
        return
    title, flag = table.options.columns.get(role, role), table.options.flag("values")
    if _AMOUNT.search(title) and not title.lower().endswith("ed"):
        # An empty cell is none.
        coded = np.array_equal(codes, np.arange(len(codes)) + 1) and not np.isnan(amounts).any()
    else:
        coded = 0 not in codes or (codes.max() > 1 and bool(_ARMS.search(title)))
    if coded and not any(table.options.meaning(f"{c:g}", role.split()[0]) for c in codes):
        shown = [f"{code:g}" for code in codes]
        table.doubt(
            f"Read the codes {', '.join(shown)} in '{title}' as amounts"
            f"{', so nobody has 0' * (0 not in codes)}. If they are arms, give each 1 or 0, as in "
            f"{flag} '{shown[-2]}=1,{shown[-1]}=0'; {shown[-1]}={shown[-1]} confirms the amounts."
        )


def read_effort(table: Table, position: int | None, rounds: np.ndarray) -> tuple[np.ndarray, bool]:
    """What each row spent, with NaN for an empty cell; and whether that was given as arms."""
    if position is None:
        return np.zeros(len(table.rows)), False
    effort, in_words = read_amounts(table, table.column(position), "effort")
    active = np.unique(rounds[effort > 0])
    if len(active) and np.ptp(np.nan_to_num(effort[rounds == active[0]])):
        doubt_arms(table, effort[np.isin(rounds, active)], "effort")
    if not table.options.missing:
        codes = suspect_codes(effort)
        table.notes += doubt_codes(codes, "an effort, far above the others", "--log-missing")
    for row in np.flatnonzero(effort < 0)[:1]:
        raise InputError(
            f"{table.at(row)}: negative effort, {effort[row]:g}. Give what was spent: 0 or more. "
            f"If it is the code of an arm with none, pass --log-values 'effort:{effort[row]:g}=0'."
        )
    return effort, in_words


def without_status(table: Table, effort: np.ndarray, in_words: bool) -> np.ndarray:
    """Effort is spent after a survey. A status is on in each survey from its start, to the last.

    The table is (surveys, n), with NaN where it is not given.
    """
    title, on = table.options.columns.get("effort", "effort"), effort == 1
    begun = np.logical_or.accumulate(on)
    stays_on = on[1:][-1:].any() and not (effort[begun] == 0).any()
    if not stays_on or (effort[~on] > 0).any() or (_AMOUNT.search(title) and not in_words):
        return effort
    starts = np.diff(1.0 * begun, axis=0, append=begun[-1:])
    note = f"Read '{title}' as a status that stays on: one effort, before its first survey with 1."
    # An arm is on in a person's first row, whichever survey that is.
    if not (effort[:, begun[-1]] == 0).any():
        starts = np.outer(np.arange(len(effort)) == 0, begun[-1]) * 1.0
        note = f"Read '{title}' as each person's arm: one effort, after the first survey."
    elif on[0].any():
        note += " Those who have it in the first survey count as without effort."
    cure = "If it is spent anew in each round, call the column 'effort' and give numbers."
    table.notes.append(note if in_words or _STATUS.search(title) else Doubt(f"{note} {cure}"))
    return starts


def check_budget(
    table: Table, effort: np.ndarray, round_of: np.ndarray, first_round: int, budget: float
) -> None:
    order = np.argsort(round_of, kind="stable")
    with np.errstate(over="ignore"):
        total = np.nancumsum(effort[order])
    for step in np.flatnonzero(total > budget * (1 + BUDGET_TOLERANCE))[:1]:
        raise InputError(
            f"{table.at(order[step])}: the budget of {budget:.12g} is overspent here, in round "
            f"{first_round + round_of[order[step]]}; the log spends {total[-1]:.12g} in all. "
            "Raise --budget or correct the effort."
        )
