"""A column of answers as opinions on the unit scale."""

import re

import numpy as np

from jaxopinion.errors import Doubt, InputError, count_of
from jaxopinion.io.networks.review import doubt_codes
from jaxopinion.io.tables.excel import cell_text
from jaxopinion.io.tables.numbers import SHORT_TRUTH, USUAL_CODE, parse_number
from jaxopinion.io.tables.table import Table
from jaxopinion.io.tables.words import direction, is_no_answer, is_scale_answer, scale_points
from jaxopinion.model.scale import UNIT, Scale

# How far a noisy observation may pass the unit range: this many deviations, or the least slack.
NOISE_DEVIATIONS, LEAST_SLACK = 6, 0.1
_LIKELY_DEVIATIONS = 3
_MOST_CODES, _MOST_POINTS = 8, 7
# For a look at a file whose scale is not known: no answer is outside this one.
AS_WRITTEN = Scale()


def _as_numbers(table: Table, position: int, role: str, scale: Scale) -> list[str]:
    """The cells, with a number in place of each answer in words."""
    cells = table.stated(table.column(position), role)
    answers, ends = table.answers(cells), [cell_text(float(x)) for x in (scale.low, scale.high)]
    given = {c: parts for c, parts in answers.items() if not is_no_answer(c, may_be_name=False)}
    truths = {
        cell: ends[int(SHORT_TRUTH[label.lower()])]
        for cell, (_, label) in given.items()
        if label.lower() in SHORT_TRUTH
    }
    # Yes and no are the ends of the scale, unless they have codes that are on it.
    codes = [parse_number(given[cell][0], ".") for cell in truths]
    on_scale = all(code is not None and scale.low <= code <= scale.high for code in codes)
    if not on_scale and given.keys() <= {*truths, *ends}:
        table.notes.append(f"Read yes as {ends[1]}, and no as {ends[0]}.")
        return [truths.get(cell, cell) for cell in cells]
    numbers = _read_codes(table, {c: parts for c, parts in answers.items() if parts[0]}, scale)
    worded = [text for text in given if not given[text][0]]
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
        unsure = [text for text in answers if "sure" in text.lower()]
        if unsure and points % 2 and points // 2 not in places.values():
            cure = f"{table.options.flag('values')} '{unsure[0]}={shown.from_unit(0.5):g}'"
            note = Doubt(f"{note} '{unsure[0]}' is no answer; if it is the middle, pass {cure}.")
        elif not stepped and len(set(places.values())) < points:
            note = Doubt(f"{note} If it had another number, say so, as in --scale 1 7.")
        table.notes.append(note)
    elif worded:
        odd = [text for text in worded if not is_scale_answer(text)]
        cause = table.likely_cause(role, odd or worded, len(odd) < len(given))
        if not odd:
            cause = (
                f"The answers do not fit the scale {scale.low:g} to {scale.high:g}. Give one with "
                "a step for each answer that was offered, as in --scale 1 5."
            )
        raise table.unknown(table.at(cells.index((odd or worded)[0])), role, odd or worded, cause)
    return [numbers.get(cell, cell) for cell in cells]


def _read_codes(table: Table, answers: dict[str, tuple[str, str]], scale: Scale) -> dict[str, str]:
    """The number of each cell that has one, unless its label says that it is no answer."""
    numbers, steps, missing = dict[str, str](), dict[float, str](), table.options.flag("missing")
    values = {cell: parse_number(code, ".") or 0 for cell, (code, _) in answers.items()}
    codes = [value for cell, value in values.items() if not is_no_answer(cell)]
    ends = (min(codes), max(codes)) if scale is AS_WRITTEN and codes else (scale.low, scale.high)
    for cell, (code, label) in answers.items():
        value = values[cell]
        usual = (USUAL_CODE.fullmatch(code) or re.fullmatch(r"-\d", code)) and label
        suspect = usual and not is_scale_answer(label) and value not in ends
        if is_no_answer(cell):
            # "3 - Not sure" is the middle of its scale, and "9 - Not sure" is off it.
            numbers |= {cell: code} if 2 * value == sum(ends) else {}
        elif suspect and not ends[0] < value < ends[1]:
            table.notes.append(f"Read {code}, '{label}', which is off the scale, as missing.")
            numbers[cell] = ""
        else:
            numbers[cell] = code
            steps |= {value: label} if label and not suspect else {}
            if suspect and value > 10:
                table.notes += doubt_codes([code], f"an answer, labelled '{label}'", missing)
    # Often only the ends have labels, and nobody may have chosen one of them.
    bottom = next((steps[k] for k in sorted(steps) if 2 * k < sum(ends)), "")
    top = next((steps[k] for k in sorted(steps, reverse=True) if 2 * k > sum(ends)), "")
    if direction(bottom, top) < bool(top and not top.startswith(bottom)):
        low, high = (f"'{x}'" if x else f"{end:g}" for x, end in zip((bottom, top), ends))
        note = f"The scale runs from {low} up to {high}, and its top is the default target."
        table.doubt(f"{note} To steer towards {low}, pass --target {ends[0]:g}.")
    return numbers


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
        table.doubt(
            f"Read {', '.join(codes[:_MOST_CODES])}, outside {span}, as "
            f"{'no answer' if unlikely else 'noisy answers'} in "
            f"{count_of(int(coded.sum()), 'cell')}. If these are codes for a missing value, "
            f"pass {cure}; if not, check --scale and --noise."
        )
    if noise == 0 and (kept := int(np.sum(outside & ~coded))):
        table.notes.append(
            f"Kept {count_of(kept, 'opinion')} slightly outside {span} as noisy observations; "
            "see --noise and --scale."
        )
    return values
