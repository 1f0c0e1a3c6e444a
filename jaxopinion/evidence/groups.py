"""A log of separate groups, and its network."""

from dataclasses import replace

import numpy as np

from jaxopinion.evidence.log import Log
from jaxopinion.graphs.names import locate
from jaxopinion.graphs.network import Network

# Between the group and the name, where names repeat across groups.
SEPARATOR = "/"


def group_numbers(log: Log) -> np.ndarray:
    """A number for each agent's group. One who is in no group is a group alone."""
    if log.groups is None:
        return np.zeros(len(log.agents), int)
    numbers: dict[object, int] = {}
    keys = (agent if group is None else str(group) for agent, group in enumerate(log.groups))
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def members_of(log: Log) -> list[np.ndarray]:
    number = group_numbers(log)
    return np.split(np.argsort(number, kind="stable"), np.cumsum(np.bincount(number))[:-1])


def for_each_group(network: Network, log: Log) -> Network:
    """If the network knows people by names that repeat across groups, a copy of it for each."""
    if log.groups is None or locate(log.agents, network.agents):
        return network
    names = [
        agent.removeprefix(f"{group}{SEPARATOR}") for agent, group in zip(log.agents, log.groups)
    ]
    found = locate(list(dict.fromkeys(names)), network.agents)
    if not found:
        return network
    place, parts = np.array([found.get(name, -1) for name in names]), []
    for members in members_of(log):
        members = members[place[members] >= 0]
        ties = network.adjacency[place[members]][:, place[members]].tocoo()
        parts.append((members[ties.row], members[ties.col], ties.data))
    listener, speaker, weight = map(np.concatenate, zip(*parts))
    note = f"Each group has the ties of {network.source} among its own members."
    return replace(
        network,
        size=len(names),
        listener=listener,
        speaker=speaker,
        weight=weight,
        labels=log.agents,
        notes=(*network.notes, note),
    )
