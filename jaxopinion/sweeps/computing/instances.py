"""Drawing a batch of societies on the host."""

import threading
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxopinion.errors import InputError
from jaxopinion.graphs.network import Network
from jaxopinion.graphs.structure import check_mixing_exists
from jaxopinion.mixing.by_round import stacked
from jaxopinion.mixing.dense import dense_mixing
from jaxopinion.mixing.neighbours import Layout, NeighbourTable, fits, neighbour_table, roomy_layout
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.mixing.slots import Room, roomy, slot_table
from jaxopinion.mixing.sparse import SparseGraph
from jaxopinion.model.distributions import Distribution
from jaxopinion.model.marks import with_zealots
from jaxopinion.model.society import adjacency_array, mixing_at
from jaxopinion.sweeps.planning.ensembles import Ensemble


class Agents(NamedTuple):
    """(seeds, n) each, and the seeds themselves."""

    opinion: Any
    susceptibility: Any
    seed: Any
    zealots: Any = None
    adopted: Any = None


class Instances(NamedTuple):
    """Arrays with a row for each seed. `mixing` has one only if it is dense and not shared."""

    mixing: Mixing
    agents: Agents
    # None unless agents have targets of their own.
    target: np.ndarray | None
    # Seeds whose V does not exist. Their mixing is a stand-in, at openness 0.
    undefined: np.ndarray
    openness: np.ndarray


class Drawer:
    """Draws instances, and keeps what seeds have in common."""

    def __init__(self, several_graphs: bool = True) -> None:
        """A single sparse graph needs no layout with room for others."""
        self._several_graphs = several_graphs
        self._lock = threading.RLock()
        self._kept: dict[Any, Any] = {}
        self._latest: tuple[Any, Any] = (None, None)
        self._layouts: dict[int, list[Layout]] = {}

    def settle_layouts(self, ensembles: Iterable[Ensemble]) -> None:
        """From each first graph, so that programs do not depend on which thread draws first."""
        for ensemble in ensembles if self._several_graphs else ():
            if ensemble.generator is not None and not (ensemble.dense or ensemble.slots):
                self._shared_layout(np.bincount(ensemble.network.listener, minlength=ensemble.size))

    def draw(self, ensemble: Ensemble, seeds: np.ndarray, solved: bool = True) -> Instances:
        """Unless `solved`, a stack of dense graphs may come without its V."""
        traits = {name: _trait(ensemble, name, seeds) for name in ensemble.traits}
        marks = {mark: ensemble.marked(mark, seeds) for mark in ensemble.marks}
        if "zealots" in marks:
            traits = with_zealots(traits, marks["zealots"], ensemble.marks["zealots"])
        agents = Agents(
            traits["opinion"], traits["susceptibility"], seeds.astype(np.uint32), **marks
        )
        if ensemble.slots:
            graph = self._in_columns(ensemble, seeds)
            mixing = graph.mixing(np.ascontiguousarray(traits["openness"].T), ensemble.uses_v)
            return Instances(mixing, agents, None, np.zeros(len(seeds), bool), traits["openness"])
        true = traits["openness"]
        undefined = np.full(len(seeds), ensemble.shares_mixing and bool(ensemble.refusal))
        for row in () if ensemble.shares_mixing else np.flatnonzero(true.max(axis=1) == 1):
            try:
                check_mixing_exists(_network(ensemble, seeds[row]), true[row])
            except InputError:
                undefined[row] = True
        openness = np.where(undefined[:, None], 0, true) if undefined.any() else true
        if ensemble.shares_mixing:
            mixing = self._once(
                (ensemble, "mixing"), lambda: self._single(ensemble, seeds[0], openness[0])
            )
        elif ensemble.dense:
            mixing = self._dense(ensemble, seeds, openness, solved or undefined.any())
        else:
            mixing = self._single(ensemble, seeds[0], openness[0])
        return Instances(mixing, agents, traits.get("target"), undefined, true)

    def _once(self, key: Any, build: Any) -> Any:
        with self._lock:
            if key not in self._kept:
                self._kept[key] = build()
            return self._kept[key]

    def _dense(
        self, ensemble: Ensemble, seeds: np.ndarray, openness: np.ndarray, solved: Any = True
    ) -> Mixing:
        if ensemble.network.later:
            return stacked([mixing_at(ensemble.network, each, True) for each in openness])
        if ensemble.generator is None:
            adjacency = self._once(ensemble, lambda: adjacency_array(_network(ensemble, 0)))
        else:
            graph, one, other = ensemble.generator.edges(seeds)
            adjacency = np.zeros((len(seeds), ensemble.size, ensemble.size))
            adjacency[graph, one, other] = adjacency[graph, other, one] = 1
            if ensemble.self_loops:
                adjacency += np.eye(ensemble.size)
        return dense_mixing(
            adjacency, openness, ensemble.network.laplacian, ensemble.network.directed, solved
        )

    def _single(self, ensemble: Ensemble, seed: int, openness: np.ndarray) -> Mixing:
        if ensemble.dense:
            stack = self._dense(ensemble, np.array([seed]), openness[None])
            return jax.tree.map(lambda leaf: leaf[0], stack)
        if ensemble.network.later:
            return mixing_at(ensemble.network, openness, False)
        if ensemble.generator is None:
            return self._once(ensemble, lambda: SparseGraph(_network(ensemble, 0))).mixing(openness)
        with self._lock:
            # The parts of one seed follow each other, so keeping the latest graph draws it once.
            if self._latest[0] != (ensemble, seed):
                self._latest = (None, None)
                graph = SparseGraph(_network(ensemble, seed), self._table)
                self._latest = ((ensemble, seed), graph)
            graph = self._latest[1]
        return graph.mixing(openness)

    def _in_columns(self, ensemble: Ensemble, seeds: np.ndarray) -> SparseGraph:
        if ensemble.generator is None:
            return self._once(ensemble, lambda: SparseGraph(_network(ensemble, 0), slot_table))

        def first_room() -> Room:
            first = _as_one(ensemble, ensemble.first_seed + np.arange(len(seeds)))[1]
            return roomy(np.diff(first.indptr))

        # From the first seeds, so that programs do not depend on which thread draws first.
        room, (whole, weights) = (
            self._once((ensemble, len(seeds)), first_room),
            _as_one(ensemble, seeds),
        )
        return SparseGraph(whole, partial(slot_table, room=room, graphs=len(seeds)), weights)

    def _table(self, matrix: Any) -> NeighbourTable:
        degrees = np.diff(matrix.indptr)
        return neighbour_table(
            matrix, self._shared_layout(degrees) if self._several_graphs else None
        )

    def _shared_layout(self, degrees: np.ndarray) -> Layout:
        with self._lock:
            known = self._layouts.setdefault(len(degrees), [])
            if not any(fits(layout, degrees) for layout in known):
                known.append(roomy_layout(degrees))
            return next(layout for layout in known if fits(layout, degrees))


def _as_one(ensemble: Ensemble, seeds: np.ndarray) -> tuple[Network, Any]:
    """The seeds' graphs interleaved, and the adjacency matrix of that."""
    from scipy.sparse import coo_array

    assert ensemble.generator is not None
    graph, *ends = ensemble.generator.edges(seeds)
    one, other = ((end * len(seeds) + graph).astype(np.int32) for end in ends)
    ties = np.append(one, other), np.append(other, one), np.ones(2 * len(one))
    whole = Network(ensemble.size * len(seeds), *ties, laplacian=ensemble.network.laplacian)
    whole = whole.with_self_loops() if ensemble.self_loops else whole
    listed = coo_array((whole.weight, (whole.listener, whole.speaker)), (whole.size,) * 2)
    # No pair repeats, and sorting each row would take as long as all the rest.
    listed.has_canonical_format = True
    return whole, listed.tocsr()


def _network(ensemble: Ensemble, seed: int) -> Network:
    """The seed's network, with the padding as isolated agents."""
    network = ensemble.network
    if ensemble.generator is not None and seed != ensemble.first_seed:
        drawn = ensemble.generator.draw(int(seed))
        drawn = drawn.with_self_loops() if ensemble.self_loops else drawn
        network = replace(drawn, directed=network.directed, laplacian=network.laplacian)
    return (
        network
        if network.size == ensemble.size
        else replace(network, size=ensemble.size, labels=None)
    )


def _trait(ensemble: Ensemble, name: str, seeds: np.ndarray) -> np.ndarray:
    trait, size = ensemble.traits[name], ensemble.network.size
    values = np.full((len(seeds), ensemble.size), float(name == "susceptibility"))
    values[:, :size] = trait.draw(seeds, size) if isinstance(trait, Distribution) else trait
    return values
