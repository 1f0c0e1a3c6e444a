"""Edge lists and agents files, in the form that commands and sweeps read back."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxopinion.graphs.network import Network, is_first_of_edge
from jaxopinion.io.writing.saving import csv_bytes
from jaxopinion.model.scale import Scale


def edge_columns(network: Network) -> dict[str, np.ndarray]:
    """A row for each edge."""
    names, once = np.array(network.agents, object), is_first_of_edge(network)
    ends = {"source": names[network.listener[once]], "target": names[network.speaker[once]]}
    return ends | {"weight": network.weight[once]}


def edge_list(network: Network) -> bytes:
    """A pair of weight 0 is no tie, and keeps an isolated agent in the network."""
    alone = np.setdiff1d(np.arange(network.size), np.append(network.listener, network.speaker))
    names = np.array(network.agents, object)[alone]
    rows = zip(edge_columns(network).items(), (names, names, np.zeros(len(alone))))
    columns = {title: np.append(edges, more).tolist() for (title, edges), more in rows}
    kind = "Directed" if network.directed else "Undirected"
    return csv_bytes(columns | {"type": [kind] * len(columns["weight"])})


def agents_file(agents: Sequence[str], traits: Mapping[str, Any], scale: Scale) -> bytes:
    """`traits` has opinions and targets on the unit scale. One that is None is left out."""
    columns: dict[str, Any] = {"agent": agents}
    for name, values in traits.items():
        if values is not None and name in ("opinion", "target"):
            columns[name] = np.clip(scale.from_unit(values), scale.low, scale.high)
        elif values is not None:
            columns[name] = values
    return csv_bytes(columns)
