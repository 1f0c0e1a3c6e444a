"""Logs of separate groups, in which a name may repeat from group to group."""

from collections.abc import Sequence

from jaxopinion.errors import InputError, count_of
from jaxopinion.evidence.groups import SEPARATOR
from jaxopinion.io.tables.options import GROUP_ROLE
from jaxopinion.io.tables.table import Table


def read_groups(
    table: Table, positions: Sequence[int], names: list[str]
) -> tuple[list[str], dict[str, str]]:
    """Each row's agent, led by its group if names repeat across groups; and each agent's group."""
    keys = list(zip(*(table.names(position, GROUP_ROLE) for position in positions)))
    labels = {key: SEPARATOR.join(key) for key in keys}
    people, note = set(zip(keys, names)), f"Read {count_of(len(labels), 'group')}."
    if len(people) > len(set(names)):
        names = [f"{labels[key]}{SEPARATOR}{name}" for key, name in zip(keys, names)]
        note += f" Names repeat across them, so each starts with its group, as in '{names[0]}'."
    if len(people) > len(set(names)) or len(labels) > len(set(labels.values())):
        raise InputError(
            f"{table.place}: two groups or agents get the same name once their cells are joined "
            f"by '{SEPARATOR}'. Replace that mark in the group columns."
        )
    table.notes.append(note)
    return names, {name: labels[key] for key, name in zip(keys, names)}
