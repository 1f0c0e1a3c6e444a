"""Rounds and times as people write them: Wave 9, 2026-03-02, 02/03/2026, 202603, Mar 2026."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import product

import numpy as np

from jaxopinion.errors import InputError
from jaxopinion.io.tables.text import excerpt

_NUMBERED = re.compile(r"([^\W\d]\D*?)(\d{1,9})(\D*)|()(\d{1,9})(st|nd|rd|th)\b\D*", re.I)
_QUARTER = re.compile(r"(\d{4})\W?q([1-4])|q([1-4])\W?(\d{4})", re.I)
_WEEK = re.compile(r"(\d{4})\W?(?:k?w|wk|week)\W?(\d\d?)|(?:k?w|wk|week)\W?(\d\d?)\W+(\d{4})", re.I)
_BETWEEN = re.compile(r"[-/._,\s]+|(?<=\d)(?=[A-Za-z])|(?<=[A-Za-z])(?=\d)")
# Winter is left out, as it may open its year or close it.
_SEASONS = {"spring": 4, "summer": 7, "autumn": 10, "fall": 10}
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
# With every mark between the parts written as one blank.
_DAYS = (
    "%Y %m %d",
    "%d %m %Y",
    "%m %d %Y",
    "%d %m %y",
    "%m %d %y",
    "%d %b %Y",
    "%d %b %y",
    "%b %d %Y",
)
_MONTHS = ("%Y %m", "%m %Y", "%b %Y", "%Y %b", "%b %y", "%Y m %m")
_COMPACT = {6: "%Y%m", 8: "%Y%m%d"}
_FORMS = [*map("".join, product(_DAYS, _CLOCKS)), *_MONTHS]
_FORMS += [form.replace("%b", "%B") for form in _FORMS if "%b" in form]


def label_numbers(labels: Sequence[str]) -> np.ndarray | None:
    """The numbers in labels that are otherwise alike, such as Wave 9 and wave 10."""
    matches = list(filter(None, map(_NUMBERED.fullmatch, labels)))
    stems = {re.sub(r"[\W_]", "", (m[1] or "") + (m[3] or "")).casefold() for m in matches}
    if len(matches) < len(labels) or len(stems) > 1:
        return None
    return np.array([int(match[2] or match[5]) for match in matches])


def _iso(label: str) -> datetime:
    if quarter := _QUARTER.fullmatch(label):
        return datetime(int(quarter[1] or quarter[4]), 3 * int(quarter[2] or quarter[3]), 1)
    if (season := re.search("|".join(_SEASONS), label.lower())) and (
        year := re.search(r"\d{4}", label)
    ):
        return datetime(int(year[0]), _SEASONS[season[0]], 1)
    if re.fullmatch(r"(19|20)(\d{4}|\d{6})", label):
        return datetime.strptime(label, _COMPACT[len(label)])
    if week := _WEEK.fullmatch(label):
        return datetime.fromisocalendar(int(week[1] or week[4]), int(week[2] or week[3]), 1)
    return datetime.fromisoformat(label.replace("/", "-"))


def _in_form(form: str) -> Callable[[str], datetime]:
    return lambda label: datetime.strptime(_BETWEEN.sub(" ", label), form)


def label_dates(labels: Sequence[str], place: str, local: bool = False) -> np.ndarray | None:
    """The seconds of labels that are all dates of one form; if `local`, by their own clocks."""
    readings = []
    for read in (_iso, *map(_in_form, _FORMS)):
        with suppress(ValueError, OverflowError):
            moments = [m.replace(tzinfo=None) if local else m for m in map(read, labels)]
            readings.append([m.replace(tzinfo=m.tzinfo or UTC).timestamp() for m in moments])
            if read is _iso:
                break
    if len({tuple(np.argsort(times, kind="stable")) for times in readings}) > 1:
        raise InputError(
            f"{place}: dates such as {excerpt(labels[0])} come in another order if the day is "
            "first than if the month is. Write them like 2026-01-31."
        )
    # Of readings with one order, the most even is the likeliest.
    return min(map(np.array, readings), key=_unevenness, default=None)


def _unevenness(times: np.ndarray) -> float:
    gaps = np.diff(np.unique(times))
    return float(gaps.max() / gaps.min()) if len(gaps) else 1.0
