"""Components and closed groups."""

import numpy as np

from jaxopinion.errors import InputError, some_of
from jaxopinion.graphs.network import Network


def components(network: Network, connection: str = "weak") -> np.ndarray:
    """The number of each agent's weakly or strongly connected component."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(network.adjacency, connection=connection)[1]


def closed_groups(network: Network) -> np.ndarray:
    """The number of each agent's group if that group listens only to itself, else -1."""
    group = components(network, "strong")
    listens_out = np.zeros(group.max() + 1, bool)
    listens_out[group[network.listener][group[network.listener] != group[network.speaker]]] = True
    return np.where(listens_out[group], -1, group)


def check_mixing_exists(network: Network, openness: np.ndarray) -> None:
    if openness.max() < 1:
        return
    for each in network.rounds[1:] if network.later else ():
        check_mixing_exists(each, openness)
    group = closed_groups(network)
    adrift = np.flatnonzero((group >= 0) & ~np.isin(group, group[openness < 1]))
    if adrift.size:
        raise InputError(
            f"{network.source}: V does not exist. These agents listen only to each other and all "
            f"have openness 1, so nothing fixes their opinion: "
            f"{some_of([network.agents[i] for i in adrift], 20)}. "
            "Give one in each such group an openness below 1."
        )
