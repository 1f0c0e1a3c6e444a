"""A column of answers as opinions on the unit scale."""

import re

import numpy as np

from jaxopinion.errors import Doubt, InputError, count_of, some_of
from jaxopinion.io.tables.excel import cell_text
from jaxopinion.io.tables.numbers import (
    SHORT_TRUTH,
    USUAL_CODE,
    is_missing,
    is_number,
    parse_number,
)
from jaxopinion.io.tables.table import Table
from jaxopinion.io.tables.words import is_no_answer, is_scale_answer, number_and_label, scale_points
from jaxopinion.model.scale import UNIT, Scale

# How far a noisy observation may pass the unit range: this many deviations, or the least slack.
NOISE_DEVIATIONS, LEAST_SLACK = 6, 0.1
_LIKELY_DEVIATIONS = 3
_MOST_CODES, _MOST_POINTS = 8, 7
# For a look at a file whose scale is not known: no answer is outside this one.
AS_WRITTEN = Scale()


def _as_numbers(table: Table, position: int, role: str, scale: Scale) -> list[str]:
    """The cells, with a number in place of each answer in words."""
    cells, options = table.column(position), table.options
    texts = [c for c in dict.fromkeys(cells) if not (is_number(c) or is_missing(c))]
    texts = [text for text in texts if not options.is_code(text)]
    numbers = {text: number for text in texts if (number := number_and_label(text)[0])}
    for text in filter(is_no_answer, list(numbers)):
        # "3 - Not sure" is the middle of its scale, and "9 - Not sure" is off it.
        if parse_number(numbers[text], ".") != scale.from_unit(0.5):
            del numbers[text]
    # A code with a label of its own, off the scale, is a reason for no answer.
    labels = table.labels.get(table.title(position).strip("'"), {})
    labelled = {code: code for code in labels} | numbers
    reasons = [
        text
        for text, code in labelled.items()
        if (USUAL_CODE.fullmatch(code) or re.fullmatch(r"-\d", code)) and text in cells
        if scale is not AS_WRITTEN and not scale.low <= int(code) <= scale.high
        if not is_scale_answer(labels.get(text) or number_and_label(text)[1])
    ]
    if reasons:
        table.notes.append(f"Read {some_of(reasons)}, which are off the scale, as missing.")
        numbers |= dict.fromkeys(reasons, "")
    worded = [text for text in texts if text not in numbers and not is_no_answer(text)]
    if (
        worded
        and all(text.lower() in SHORT_TRUTH for text in worded)
        and not any(map(is_number, cells))
    ):
        table.notes.append(f"Read yes as {scale.high:g}, and no as {scale.low:g}.")
        ends = (cell_text(float(scale.low)), cell_text(float(scale.high)))
        numbers |= {text: ends[int(SHORT_TRUTH[text.lower()])] for text in worded}
        worded = []
    stepped = scale != UNIT and scale.width % 1 == 0 and scale.width < _MOST_POINTS
    if worded and (found := scale_points(worded, int(scale.width) + 1 if stepped else None)):
        places, points = found
        shown = Scale(1, points) if scale is AS_WRITTEN else scale
        values = {text: shown.low + shown.width * k / (points - 1) for text, k in places.items()}
        numbers |= {text: cell_text(float(value)) for text, value in values.items()}
        read = ", ".join(
            f"'{text}' as {values[text]:.4g}" for text in sorted(places, key=places.__getitem__)
        )
        note = f"Read {read}, on a scale of {points} points."
        unsure = [text for text in texts if "sure" in text.lower()]
        if unsure and points % 2 and points // 2 not in places.values():
            note = Doubt(
                f"{note} '{unsure[0]}' is no answer; if it is the middle, write 'Neutral'."
            )
        elif not stepped and len(set(places.values())) < points:
            note = Doubt(f"{note} If it had another number, say so, as in --scale 1 7.")
        table.notes.append(note)
    elif 0 < len(odd := [text for text in worded if not is_scale_answer(text)]) < len(worded):
        raise InputError(
            f"{table.at(cells.index(odd[0]))}: {some_of(odd)} is no step of the scale. Correct it, "
            f"or if it means no answer, name it with {options.flag('missing')}."
        )
    elif worded and not odd:
        raise InputError(
            f"{table.at(cells.index(worded[0]))}: the answers {some_of(worded)} do not fit the "
            f"scale {scale.low:g} to {scale.high:g}. Give one with a step for each answer that "
            "was offered, as in --scale 1 5, or write them as numbers."
        )
    return [numbers.get(cell, cell) for cell in cells]


def read_opinions(
    table: Table, position: int, role: str, scale: Scale, noise: float | None = None
) -> np.ndarray:
    """With a `noise`, even of 0, these are observations, which may pass the scale a little."""
    # On a scale of 0 to 100, "40%" is 40.
    raw = table.parse(
        _as_numbers(table, position, role, scale), role, table.at, 100 if scale.high == 100 else 1
    )
    if scale is AS_WRITTEN:
        table.notes.append("Opinions are as written. With --scale, codes off it are found.")
        return raw
    with np.errstate(over="ignore"):
        values = scale.to_unit(raw)
    beyond = np.maximum(-values, values - 1)
    outside, span = beyond > 0, f"[{scale.low:g}, {scale.high:g}]"
    # Noise leaves many digits, and a code has none after the point, or one as in 9.9.
    coded = outside & (raw == np.round(raw))
    if np.array_equal(raw[outside], np.round(raw[outside], 1)):
        coded = outside
    codes = [f"{code:.10g}" for code in np.unique(raw[coded])]
    cure = f"{table.options.flag('missing')} {' '.join(codes[:_MOST_CODES]) or 'CODE'}"
    slack = 0 if noise is None else max(NOISE_DEVIATIONS * noise, LEAST_SLACK)
    for row in np.flatnonzero(beyond > slack)[:1]:
        raise InputError(
            f"{table.at(row)}: the {role} {raw[row]:.10g} is outside {span}; the column runs from "
            f"{np.nanmin(raw):g} to {np.nanmax(raw):g}. Correct it, give the survey's range with "
            f"--scale LO HI, or name codes for missing answers, as in {cure}."
        )
    if codes:
        whole = np.array_equal(raw[coded], np.round(raw[coded]))
        unlikely = whole and beyond[coded].max() > _LIKELY_DEVIATIONS * (noise or 0)
        values = np.where(coded & unlikely, np.nan, values)
        table.notes.append(
            Doubt(
                f"Read {', '.join(codes[:_MOST_CODES])}, outside {span}, as "
                f"{'no answer' if unlikely else 'noisy answers'} in "
                f"{count_of(int(coded.sum()), 'cell')}. If these are codes for a missing value, "
                f"pass {cure}; if not, check --scale and --noise."
            )
        )
    if noise == 0 and (kept := int(np.sum(outside & ~coded))):
        table.notes.append(
            f"Kept {count_of(kept, 'opinion')} slightly outside {span} as noisy observations; "
            "see --noise and --scale."
        )
    return values
