"""What a reading made of a table's columns, for `info` to show."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Account(NamedTuple):
    """How a table was understood: the titles of the columns in each role, and of the rest."""

    layout: str
    used: dict[str, list[str]]
    left_out: list[str]


_accounts: ContextVar[list[Account]] = ContextVar("accounts")


@contextmanager
def accounting() -> Iterator[list[Account]]:
    """Collects the accounts of the readings made meanwhile. The last is the one that stands."""
    token = _accounts.set([])
    try:
        yield _accounts.get()
    finally:
        _accounts.reset(token)


def note_account(account: Account) -> None:
    _accounts.get([]).append(account)
