"""The waves of a survey by what their names mean: baseline, pre, week 4, follow-up 2, final."""

import calendar
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jaxopinion.io.tables.columns import words_of
from jaxopinion.io.tables.times import label_dates

# In the order of time.
_PHASES = (
    "screening|enroll?ment|consent",
    "pre|before|base|baseline|bl|start|initial|intake|beginning",
    "mid|midline|ml|midpoint|midterm|middle|during|interim",
    "post|after",
    "end|endline|el",
    "followup|follow|fu|fup|delayed|later",
    "final|last|exit|closeout",
)
_MID, _POST, _END, _FOLLOW_UP = 2, 3, 4, 5
_DAYS_IN = {"days?|d": 1, "weeks?|wks?": 7, "months?|mos?|mths?|m": 30, "years?|yrs?|y": 365}
_FILLER = re.compile(
    r"wave|round|time|timepoint|tp|point|[wtrv]|visit|survey|session|period|phase|test|up|at|in|of"
    r"|the|st|nd|rd|th|study|intervention|treatment|campaign|assessment|measure(ment)?"
)
_COUNTING = ("first|one|i", "second|two|ii", "third|three|iii", "fourth|four|iv", "fifth|five")
_MONTHS = [f"{name}|{name[:3]}|{name[:4]}".lower() for name in calendar.month_name[1:]]
# REDCap's events end in the arm of the study. A letter after it tells like-named events apart.
ARM = re.compile(r"(?<=_)arm_\d+(?=[a-z]?$)|\s*\(arm \d+.*\)$", re.I)


class Wave(NamedTuple):
    phase: int | None = None
    number: int | None = None
    # The days in the unit that `number` counts; 0 if it counts waves, and -1 for a month's name.
    days: int = 0
    # The words that say nothing of time.
    others: tuple[str, ...] = ()


def _among(word: str, patterns: Sequence[str]) -> int | None:
    return next((k for k, pattern in enumerate(patterns) if re.fullmatch(pattern, word)), None)


def wave_of(label: str) -> Wave:
    phases, number, days, others = [], None, 0, []
    for match in words_of(ARM.sub("", label)):
        word = re.sub(r"(?<=..)(test|survey)$", "", match[0].lower())
        if (phase := _among(word, _PHASES)) is not None:
            phases.append(phase)
        elif (unit := _among(word, list(_DAYS_IN))) is not None:
            days = list(_DAYS_IN.values())[unit]
        elif number is None and word.isdecimal() and len(word) < 10:
            number = int(word)
        elif number is None and (count := _among(word, _COUNTING)) is not None:
            number = count + 1
        elif number is None and (month := _among(word, _MONTHS)) is not None:
            number, days = month, -1
        elif not _FILLER.fullmatch(word):
            others.append(word)
    # "3 months after baseline" and "final follow-up" are the later of their two.
    return Wave(max(phases, default=None), number, days, tuple(others))


@lru_cache(maxsize=4096)
def is_wave(label: str) -> bool:
    wave = wave_of(label)
    if wave.others or (wave.phase is None and wave.number is None):
        dated = re.search(r"\d{4}|\d[-/.]\d+[-/.]\d", label)
        return bool(dated) and label_dates([label], "") is not None
    return True


class Order(NamedTuple):
    rounds: np.ndarray
    # Names leave open, say, whether week 4 came before the post-test.
    is_sure: bool


def order_waves(labels: Sequence[str]) -> Order | None:
    """Each label's round from 0, or None if the names do not tell."""
    waves = list(map(wave_of, labels))
    phases, units = {wave.phase for wave in waves}, {w.days for w in waves if w.phase is None}
    if any(w.phase is None and w.number is None for w in waves) or (
        len(units) > 1 and min(units) <= 0
    ):
        return None
    if len({wave.others for wave in waves if wave.phase is None}) > 1:
        return None
    months = sorted({wave.number or 0 for wave in waves if wave.days < 0})
    # The year turns in the longest gap between the months.
    opening = months[int(np.diff(months, prepend=months[-1] - 12).argmax())] if months else 0
    timed_follow_up = any(wave.phase == _FOLLOW_UP and wave.days for wave in waves)
    counted = len({wave.days for wave in waves}) == 1 and None not in {w.number for w in waves}
    counted = counted and len({wave.number for wave in waves}) == len(set(waves))

    def place(wave: Wave) -> tuple[int, int]:
        number, phase = wave.number or 0, wave.phase
        time = (number - opening) % 12 if wave.days < 0 else number * max(wave.days, 1)
        if phase is None:
            late = wave.days > 0 and (timed_follow_up or (wave.days > 7 and _POST in phases))
            phase = _FOLLOW_UP if late else _MID
        return (0 if counted else phase), time

    places = list(map(place, waves))
    if len(set(places)) < len(set(waves)):
        return None
    open_order = (None in phases and phases & {_MID, _POST}) or {_END, _FOLLOW_UP} <= phases
    rounds = np.array([sorted(set(places)).index(place) for place in places])
    numbers = sorted({w.number or 0 for w in waves if w.phase is None and not w.days})
    return Order(rounds, (counted or not open_order) and bool(np.all(np.diff(numbers) == 1)))
