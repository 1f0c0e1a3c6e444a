"""What a user has said about how a file is laid out."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from jaxopinion.errors import InputError, suggest
from jaxopinion.io.tables.numbers import parse_number

# The columns of --group have the roles "group 1", "group 2" and so on, and likewise the others.
GROUP_ROLE = "group"
_NUMBERED = re.compile(r"(group|block|assigned|covariate|by) \d+")
DELIMITER_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "spaces": " ",
    "comma": ",",
    "semicolon": ";",
}
DECIMAL_NAMES = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


def numbered_roles(kind: str, titles: Any) -> dict[str, str]:
    """A role for each of the columns that one flag names."""
    listed = () if titles is None else [titles] if isinstance(titles, str | int) else titles
    distinct = dict.fromkeys(str(title).strip() for title in listed)
    return {f"{kind} {k}": title for k, title in enumerate(distinct, 1)}


@dataclass
class ReadOptions:
    """None leaves a choice to detection. `kind` is network, agents or log."""

    kind: str = "network"
    format: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    # Codes that stand for a missing value: one, several, or text with commas between them.
    missing: Any = None

    def __post_init__(self) -> None:
        self.columns = {role.lower(): str(name).strip() for role, name in self.columns.items()}
        listed = () if self.missing is None else np.ravel(np.array(self.missing, object))
        codes = (code.strip().lower() for item in listed for code in str(item).split(","))
        self.missing = tuple(filter(None, codes))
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

    @cached_property
    def missing_numbers(self) -> list[float]:
        return [value for code in self.missing if (value := parse_number(code, ".")) is not None]

    def is_code(self, cell: str) -> bool:
        """Whether the user has said that this cell stands for a missing value."""
        return bool(self.missing) and (
            cell.lower() in self.missing or parse_number(cell, ".") in self.missing_numbers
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
