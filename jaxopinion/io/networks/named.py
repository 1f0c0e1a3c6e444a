"""The real networks that NetworkX ships."""

import contextlib
import json
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from jaxopinion.errors import InputError, suggest
from jaxopinion.graphs.network import Network

NAMED = {
    "karate": "karate_club_graph",
    "les-miserables": "les_miserables_graph",
    "florentine": "florentine_families_graph",
}


def named_network(name: str, cache: Path | None = None) -> Network:
    """A network by name. A copy in the folder `cache` saves importing NetworkX next time."""
    if name not in NAMED:
        raise InputError(f"Unknown network '{name}'. {suggest(name, NAMED)}")
    file = None if cache is None else Path(cache) / f"network-{name}.json"
    graph = _read_cache(file) if file else None
    if graph is None:
        graph = _from_networkx(name)
        if file:
            _write_cache(file, graph)
    return Network(
        len(graph["agents"]),
        np.array(graph["listener"], dtype=np.intp),
        np.array(graph["speaker"], dtype=np.intp),
        np.array(graph["weight"], dtype=float),
        labels=tuple(graph["agents"]),
        source=name,
    )


def _from_networkx(name: str) -> dict[str, Any]:
    import networkx

    graph = getattr(networkx, NAMED[name])()
    index = {node: k for k, node in enumerate(graph)}
    edges = sorted(
        (index[node], index[neighbour], data.get("weight", 1))
        for node, neighbours in graph.adjacency()
        for neighbour, data in neighbours.items()
    )
    columns = dict(zip(("listener", "speaker", "weight"), zip(*edges)))
    return {"agents": list(map(str, graph)), **columns}


def _checksum(graph: object) -> int:
    return zlib.crc32(json.dumps(graph).encode())


def _read_cache(file: Path) -> dict[str, Any] | None:
    with contextlib.suppress(OSError, ValueError, TypeError, KeyError, RecursionError):
        stored = json.loads(file.read_bytes())
        if stored["checksum"] == _checksum(stored["graph"]):
            return stored["graph"]
    return None


def _write_cache(file: Path, graph: dict[str, Any]) -> None:
    from jaxopinion.io.writing.saving import write_whole

    with contextlib.suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        write_whole(file, json.dumps({"checksum": _checksum(graph), "graph": graph}).encode())
