"""A log's effort: amounts, a trial's arms in words, or a status that stays on."""

import re

import numpy as np

from jaxopinion.errors import Doubt, InputError, some_of
from jaxopinion.io.networks.review import suspect_codes
from jaxopinion.io.tables.columns import Column
from jaxopinion.io.tables.numbers import CURRENCY, SHORT_TRUTH, is_missing, is_number
from jaxopinion.io.tables.table import Table
from jaxopinion.io.tables.words import is_no_answer

BUDGET_TOLERANCE = 1e-9
_WITHOUT = re.compile(
    r"control|ctrl|placebo|sham|compar(ison|ator)|wait.?list|usual|standard.(of.)?care|hold.?out"
    r"|^(not?|non|un)[\W_]|^(un|non?t?)(treat|visit|assign|expos|contact|reach)|^(c|none|no)$",
    re.I,
)
_WITH = re.compile(r"treat|intervention|experiment|program|visit|assigned|^(t|yes)$", re.I)
_AMOUNT = re.compile(r"effort|visit|call|contact|dose|spen[dt]|hour|minute|session|cost", re.I)
_STATUS = re.compile(r"treat|status|arm|condition|intervention|program|started|enrol", re.I)


def as_amounts(table: Table, column: Column, role: str) -> list[str]:
    """The cells, with 0 and 1 in place of the names of arms."""
    cells = {c for c in set(column.cells) if not (is_missing(c) or is_no_answer(c))}
    cells = {cell for cell in cells if not table.options.is_code(cell)}
    amounts = any(is_number(CURRENCY.sub("", cell).strip()) for cell in cells)
    if amounts or all(cell.lower() in SHORT_TRUTH for cell in cells):
        return column.cells
    without = {cell for cell in cells if _WITHOUT.search(cell)}
    others = sorted(cells - without)
    says_none = without or any(cell.lower() == "none" for cell in column.cells)
    if not (says_none or all(map(_WITH.search, others))):
        raise InputError(
            f"{table.place}: the {role} is in words ({some_of(others)}), and it is not clear who "
            "had none. Call that arm 'control', or write 0 for it and 1 for the rest."
        )
    note = f"Read {some_of(others)} as 1 in the {role}"
    note += f", and {some_of(sorted(without))} as 0." if without else "."
    if len({cell.casefold() for cell in others}) > 1:
        note = Doubt(f"{note} To measure one arm alone, leave out the rows of the others.")
    table.notes.append(note)
    return [str(int(cell not in without)) if cell in cells else cell for cell in column.cells]


def read_effort(table: Table, position: int | None) -> tuple[np.ndarray, bool]:
    """What each row spent, with NaN for an empty cell; and whether that was given as arms."""
    if position is None:
        return np.zeros(len(table.rows)), False
    column = Column(position, "", table.column(position))
    cells = as_amounts(table, column, "effort")
    effort = table.parse(cells, "effort", table.at)
    if not table.options.missing and (codes := suspect_codes(effort)):
        table.notes.append(
            Doubt(
                f"Read an effort of {' and '.join(codes)}, far above the others. If that is a code "
                f"for a missing value, pass --log-missing {' '.join(codes)}."
            )
        )
    for row in np.flatnonzero(effort < 0)[:1]:
        raise InputError(
            f"{table.at(row)}: negative effort, {effort[row]:g}. Give what was spent: 0 or more."
        )
    return effort, cells is not column.cells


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
