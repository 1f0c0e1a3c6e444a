"""What a user has said about how a file is laid out."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaxopinion.errors import InputError, suggest
from jaxopinion.io.tables.numbers import is_missing, is_number, parse_number
from jaxopinion.io.tables.words import label_of, number_and_label

# The columns of --group have the roles "group 1", "group 2" and so on, and likewise the others.
GROUP_ROLE = "group"
_NUMBERED = re.compile(r"(group|block|assigned|covariate|by|adopted-at) \d+")
DELIMITER_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "spaces": " ",
    "comma": ",",
    "semicolon": ";",
}
DECIMAL_NAMES = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_STATEMENT = re.compile(r"(.+?)= *(-?\d+,\d+|[^,=]*) *(?:,|$)")
# A number may stand in any column, so without `role:` before it, it is meant for these.
_CODED_ROLES = {"log": ("effort", "assigned"), "agents": ("opinion", "target")}


def numbered_roles(kind: str, titles: Any) -> dict[str, str]:
    """A role for each of the columns that one flag names."""
    listed = () if titles is None else [titles] if isinstance(titles, str | int) else titles
    distinct = dict.fromkeys(str(title).strip() for title in listed)
    return {f"{kind} {k}": title for k, title in enumerate(distinct, 1)}


def _spelling(text: str) -> str:
    plain = " ".join(unicodedata.normalize("NFKC", text).casefold().replace("’", "'").split())
    return re.sub(r"(?<=\d)\.0+$", "", plain)


@dataclass
class ReadOptions:
    """None leaves a choice to detection. `kind` is network, agents or log."""

    kind: str = "network"
    format: str | None = None
    columns: Any = None
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    # Codes that stand for a missing value: one, several, or text with commas between them.
    missing: Any = None
    # What words or codes mean: a mapping, or text such as "ja=1,nein=0", or several of those.
    values: Any = None

    def __post_init__(self) -> None:
        self.columns = {k.lower(): str(name).strip() for k, name in (self.columns or {}).items()}
        listed = () if self.missing is None else np.ravel(np.array(self.missing, object))
        codes = (code.strip().lower() for item in listed for code in str(item).split(","))
        self.missing = tuple(filter(None, codes))
        self.values = dict(self._statements(self.values or {}))
        if self.sheet is not None:
            self.sheet = str(self.sheet)
        if self.delimiter is not None:
            self.delimiter = DELIMITER_NAMES.get(self.delimiter.lower(), self.delimiter)
            if len(self.delimiter) != 1 or self.delimiter in '"\r\n':
                raise InputError(
                    f"{self.flag('delimiter')} {self.delimiter!r} cannot separate cells. "
                    "Give one character, or tab, space, comma or semicolon."
                )
        if self.decimal is not None:
            if self.decimal not in DECIMAL_NAMES:
                raise InputError(f"--decimal {self.decimal!r} is no decimal mark. Give '.' or ','.")
            self.decimal = DECIMAL_NAMES[self.decimal]

    def _statements(self, given: Any) -> Iterator[tuple[str, float]]:
        pairs = list(given.items()) if isinstance(given, Mapping) else []
        for text in () if pairs else map(str, np.ravel(given or [])):
            pairs += [(text, "N")] if _STATEMENT.sub("", text) else _STATEMENT.findall(text)
        for word, meant in pairs:
            text = str(int(meant) if isinstance(meant, bool) else meant).strip()
            number = np.nan if is_missing(text) else parse_number(text.replace(",", "."), ".")
            if number is None:
                raise InputError(
                    f"{self.flag('values')} gives {word!r} no number. Give each word one, or NA "
                    f"for no answer, as in {self.flag('values')} 'ja=1,nein=0'."
                )
            yield _spelling(str(word)), number

    def meaning(self, cell: str, role: str) -> float | None:
        """What the user has said that a cell, its label or its code stands for in this role."""
        if not self.values:
            return None
        codes = {float(k): number for k, number in self.values.items() if re.fullmatch(r"-?\d+", k)}
        # Codes that only change places, as in 1=3,2=2,3=1, turn a scale round.
        turned = len(codes) > 2 and set(codes) == set(codes.values()) and self.kind == "log"
        coded = ("opinion",) if turned else _CODED_ROLES.get(self.kind, ("weight",))
        parts = [_spelling(part) for part in (cell, *reversed(number_and_label(cell))) if part]
        keys = [f"{_spelling(role)}:{part}" for part in parts]
        keys += [part for part in parts if role in coded or not is_number(part)]
        return next((self.values[key] for key in keys if key in self.values), None)

    @cached_property
    def missing_numbers(self) -> list[float]:
        return [value for code in self.missing if (value := parse_number(code, ".")) is not None]

    def is_code(self, cell: str) -> bool:
        """Whether the user has said that this cell stands for a missing value."""
        if not self.missing:
            return False
        # In a network, "Room 9" is a name.
        parts = (label_of(cell),) if self.kind == "network" else number_and_label(cell)
        return any(
            part.lower() in self.missing or parse_number(part, ".") in self.missing_numbers
            for part in (cell, *parts)
        )

    def flag(self, name: str) -> str:
        """The command-line flag that sets `name` for this kind of file."""
        return f"--{name}" if self.kind == "network" else f"--{self.kind}-{name}"

    @property
    def numbered(self) -> list[str]:
        return list(filter(_NUMBERED.fullmatch, self.columns))

    @property
    def groups(self) -> list[str]:
        return [role for role in self.columns if role.startswith(f"{GROUP_ROLE} ")]

    def check_roles(self, roles: Sequence[str]) -> None:
        for role in self.columns:
            if role not in (*roles, *self.numbered):
                raise InputError(
                    f"{self.flag('column')}: unknown role '{role}'. {suggest(role, roles)}"
                )

    def ignores(self, role: str) -> bool:
        return self.columns.get(role, "").lower() == "none" and role not in self.numbered
