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
_PART = r"(?P<unit>k?w|wk|week|q|h|s)\W?(?P<part>\d\d?)"
# Weeks, quarters, halves and semesters, with the year before or after.
_OF_YEAR = (rf"(fy)?(?P<year>\d{{4}}|\d\d)\W?{_PART}", rf"{_PART}(\W+|(?<=q\d))(?P<year>\d{{4}})")
_MONTHS_IN = {"q": 3, "h": 6, "s": 6}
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
    for found in filter(None, (re.fullmatch(form, label.lower()) for form in _OF_YEAR)):
        year, part = int(f"20{found['year']}"[-4:]), int(found["part"])
        if found["unit"] in _MONTHS_IN:
            return datetime(year, _MONTHS_IN[found["unit"]] * part, 1)
        return datetime.fromisocalendar(year, part, 1)
    season, digits = re.search("|".join(_SEASONS), label.lower()), re.search(r"\d{4}", label)
    if season and digits:
        return datetime(int(digits[0]), _SEASONS[season[0]], 1)
    if re.fullmatch(r"(19|20)(\d{4}|\d{6})", label):
        return datetime.strptime(label, _COMPACT[len(label)])
    return datetime.fromisoformat(label.replace("/", "-"))


def _in_form(form: str) -> Callable[[str], datetime]:
    return lambda label: datetime.strptime(_BETWEEN.sub(" ", label), form)


def label_dates(labels: Sequence[str], place: str, local: bool = False) -> np.ndarray | None:
    """The seconds of labels that are all dates of one form; if `local`, by their own clocks."""
    readings = []
    if local:
        labels = [re.sub(r"(?<=:\d\d) (UTC|[A-Z]{2,3}T)$", "", label) for label in labels]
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
