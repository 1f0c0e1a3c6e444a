"""The errors that users see, and the phrases that their messages share."""

import difflib
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[+-]?\d+)?"
_WORD = r"'[^']*'|[\w+]+"
_CODE = rf"(?:CODE|{_NUMBER}|'[^']*'|(?i:n/?a|nan|null|none))(?!\w)"
_PAIR = rf"LO HI|{_NUMBER} {_NUMBER}"
# The flags that Python has as keywords, and what may follow each as its value.
_KEYWORDS = {
    "format": "edgelist|matrix|adjlist|nominations|roster|contacts",
    "missing": rf"{_CODE}(?: {_CODE})*",
    "negative": "drop",
    "world": "signed",
    "network": "complete",
    "series": "first",
    **dict.fromkeys(["group", "block", "assigned", "covariate", "by", "values"], "'[^']*'"),
    "decimal": "[,.](?= or|$)",
    "left": "NAME",
    **dict.fromkeys(["never", "adopted-at"], _CODE),
    **dict.fromkeys(["scale", "prior"], _PAIR),
    **dict.fromkeys(["sheet", "delimiter", "encoding", "noise", "budget", "horizon"], _NUMBER),
    **dict.fromkeys(["left-after", "scheduler", "holdout", "target"], _NUMBER),
}
_SWITCHES = "header|directed|add-isolated|pool"
_ROLES = (
    "source|target|weight|name|group|round|agent|time|opinion|effort|openness|susceptibility|price"
    "|max_effort"
)
_FLAG = r"(?<![^\s(])--(?:log-|agents-)?"
_commands_running = 0


@contextmanager
def naming_flags() -> Iterator[None]:
    """While a command runs, in any of its threads, messages keep their flags."""
    global _commands_running
    _commands_running += 1
    try:
        yield
    finally:
        _commands_running -= 1


def on_command_line() -> bool:
    return _commands_running > 0


def _literal(text: str) -> str:
    return text if re.fullmatch(f"{_NUMBER}|N|LO|HI|CODE", text) else '"' + text.strip("'") + '"'


def worded(message: str) -> str:
    """Messages are written with flags. Outside a command, each becomes its Python keyword."""
    if on_command_line() or "--" not in message:
        return message

    def columns(found: re.Match[str]) -> str:
        pairs = re.findall(rf"({_ROLES})=({_WORD})", found[0])
        return "columns={" + ", ".join(f'"{r}": {_literal(name)}' for r, name in pairs) + "}"

    def keyword(found: re.Match[str]) -> str:
        name, given = found[1], found[2] or ""
        value = _literal(given) if given else ""
        if name == "covariate":
            name, value = "covariates", value and f"[{value}]"
        if given and name in ("missing", "scale", "prior", "left"):
            listed = ", ".join(map(_literal, re.findall(r"'[^']*'|\S+", given)))
            value = f"({listed})" if name in ("scale", "prior") else f"[{listed}]"
        return f"{name.replace('-', '_')}={value}"

    if re.search(f"{_FLAG}column ", message):
        pair = rf"(?:{_FLAG}column )?(?<![^\s(])(?:{_ROLES})=(?:{_WORD})"
        message = re.sub(rf"{pair}(?: (?:and )?{pair})*", columns, message)
        message = re.sub(rf"{_FLAG}column ({_ROLES})\b", r'columns["\1"]', message)
    message = re.sub(rf"{_FLAG}column\b", "columns=", message)
    message = re.sub(
        rf"{_FLAG}(no-)?({_SWITCHES})\b",
        lambda found: f"{found[2].replace('-', '_')}={not found[1]}",
        message,
    )
    for name, value in _KEYWORDS.items():
        message = re.sub(rf"{_FLAG}({name})(?![\w-])(?: ({value}))?", keyword, message)
    return message


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the cure."""

    def __str__(self) -> str:
        return worded(super().__str__())


class RunError(RuntimeError):
    """Good input that could not be finished, as on a full disk. The message says how to go on."""


class InputWarning(UserWarning):
    """Input that was read, but may have been misunderstood. The message names the cure."""


class Doubt(str):
    """A note on a guess that may be wrong. It is also given as an InputWarning."""


class Notable(str):
    """A reader's note that could change a decision, as where it left data out or filled some in."""


class Routine(str):
    """Any other note of a reader. Commands print these with --verbose."""


class Unsettled(Doubt):
    """A doubt so grave that no advice is given until the user settles it."""


def refuse_unsettled(place: str, notes: Iterable[str]) -> None:
    for note in (note for note in notes if isinstance(note, Unsettled)):
        raise InputError(f"{place}: {note}")


def doubts_among(notes: Iterable[str]) -> list[str]:
    return [note for note in notes if isinstance(note, Doubt)]


def warn_of_doubts(place: str, notes: Iterable[str]) -> tuple[str, ...]:
    """Returns a reader's notes as worded. Warnings point at the caller of the public function."""
    told = tuple(
        (Routine if type(note) is str else type(note))(worded(note))
        for note in dict.fromkeys(notes)
    )
    for doubt in doubts_among(told):
        warnings.warn(f"{place}: {doubt}", InputWarning, stacklevel=3)
    return told


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` in front of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """The cure for a misspelt name: the nearest choice, or else the list."""
    known = list(choices)
    near = difflib.get_close_matches(str(word).lower(), known, n=1)
    if near:
        return f"Did you mean '{near[0]}'?"
    return f"Choose from: {', '.join(known)}." if known else "Remove it."


def some_of(names: Sequence[Any], most: int = 8) -> str:
    """The first few names, quoted, and how many more there are."""
    shown = ", ".join(repr(str(name)) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def as_precise_as(low: float, high: float) -> Callable[[float], str]:
    """Writes a number to the second digit of that interval's width, as the data bear no more."""
    if not 1e-6 < high - low < 1e6:
        return "{:.3g}".format
    return f"{{:,.{max(1 - math.floor(math.log10(high - low)), 0)}f}}".format


def count_of(count: int, noun: str) -> str:
    """'1 agent', '1,200 agents'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_range(low: float, high: float, open_low: bool = False) -> str:
    if math.isinf(high):
        return f"above {low:g}" if open_low else f"at least {low:g}"
    return f"in {'(' if open_low else '['}{low:g}, {high:g}]"
