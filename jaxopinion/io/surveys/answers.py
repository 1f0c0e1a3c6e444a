"""A column of answers as opinions on the unit scale."""

import numpy as np

from jaxopinion.errors import Doubt, InputError, count_of
from jaxopinion.io.tables.table import Table
from jaxopinion.model.scale import Scale

# How far a noisy observation may pass the unit range: this many deviations, or the least slack.
NOISE_DEVIATIONS, LEAST_SLACK = 6, 0.1
_LIKELY_DEVIATIONS = 3
_MOST_CODES = 8


def read_opinions(
    table: Table, position: int, role: str, scale: Scale, noise: float | None = None
) -> np.ndarray:
    """With a `noise`, even of 0, these are observations, which may pass the scale a little."""
    # On a scale of 0 to 100, "40%" is 40.
    raw = table.numbers(position, role, hundred_percent=100.0 if scale.high == 100 else 1.0)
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
