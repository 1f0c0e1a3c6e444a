"""Who listens to whom."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxopinion.errors import InputError, count_of, suggest
from jaxopinion.graphs.names import as_text, rank_by_name, tag_of
from jaxopinion.numerics.tracing import is_tracer

if TYPE_CHECKING:
    from scipy.sparse import csr_array

LAPLACIANS = ("random-walk", "combinatorial")


@dataclass(frozen=True, eq=False)
class Network:
    """A weighted graph in which `listener[k]` listens to `speaker[k]`.

    Pairs are distinct and no weight is zero. An undirected network holds each edge both ways
    and each self-loop once. Build one with `load_network`.
    """

    size: int
    listener: np.ndarray = field(repr=False)
    speaker: np.ndarray = field(repr=False)
    weight: np.ndarray = field(repr=False)
    directed: bool = False
    # Names of the agents: text, or integers that stand for their decimal text. None is 0, 1, ...
    labels: Sequence[str] | np.ndarray | None = field(default=None, repr=False)
    laplacian: str = "random-walk"
    notes: tuple[str, ...] = ()
    source: str = "network"
    # The nodes' attributes, each with its values by agent's name.
    attributes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, repr=False)
    # Where each round has ties of its own: the listeners, speakers and weights of each later one.
    later: tuple[tuple[np.ndarray, ...], ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        if self.laplacian not in LAPLACIANS:
            raise InputError(
                f"Unknown laplacian '{self.laplacian}'. {suggest(self.laplacian, LAPLACIANS)}"
            )
        if self.size == 0:
            raise InputError(f"{self.source}: the network is empty. Give it at least one edge.")

    @cached_property
    def agents(self) -> tuple[str, ...]:
        """The agents' names, in the order of every per-agent array."""
        return as_text(range(self.size) if self.labels is None else self.labels)

    @cached_property
    def tag(self) -> np.ndarray:
        return tag_of(self.labels)

    @cached_property
    def rank(self) -> np.ndarray:
        return rank_by_name(self.labels, self.size)

    def name(self, agent: int) -> str:
        return str(agent if self.labels is None else self.labels[agent])

    @cached_property
    def adjacency(self) -> csr_array:
        """The raw weights A, with a row for each listener."""
        from scipy.sparse import csr_array

        return csr_array((self.weight, (self.listener, self.speaker)), (self.size, self.size))

    @property
    def self_loops(self) -> int:
        return int(np.count_nonzero(self.listener == self.speaker))

    @property
    def edges(self) -> int:
        """Distinct pairs, self-loops included."""
        pairs = len(self.weight)
        return pairs if self.directed else (pairs + self.self_loops) // 2

    @property
    def weighted(self) -> bool:
        return bool(np.any(self.weight != 1))

    @property
    def rounds(self) -> list[Network]:
        """The network of each round that has its own ties."""
        ties = ((self.listener, self.speaker, self.weight), *self.later)
        return [replace(self, listener=a, speaker=b, weight=w, later=()) for a, b, w in ties]

    def to_pandas(self) -> Any:
        """A row for each edge, in which `source` listens to `target` with `weight`."""
        return resolve_name("jaxopinion.reporting.frames:network_frame")(self)

    def with_weights(self, weight: Any) -> Network:
        """The same ties with other weights, which may be traced, as under `jax.grad`.

        Give one for each row of `to_pandas()`. One for each entry of `weight`, which holds an
        undirected edge both ways, makes the network directed.
        """
        if self.later:
            raise InputError("This network has ties for each round. Take one of network.rounds.")
        traced = is_tracer(weight)
        weight = weight * 1.0 if traced else np.asarray(weight, float)
        if weight.shape not in ((self.edges,), self.weight.shape):
            raise InputError(
                f"The weights have shape {weight.shape}, and the network has "
                f"{count_of(self.edges, 'edge')}. Give one for each row of network.to_pandas()."
            )
        directed = self.directed or len(weight) > self.edges
        if not directed:
            low, high = np.sort([self.listener, self.speaker], axis=0).astype(np.int64)
            pair = low * self.size + high
            order = np.argsort(once := pair[is_first_of_edge(self)])
            weight = weight[order[np.searchsorted(once, pair, sorter=order)]]
        if traced:
            self.refuse_negative()
            return replace(self, weight=weight, directed=directed)
        if not np.isfinite(weight).all():
            raise InputError("A weight is NaN or infinite. Give finite numbers, and 0 for no tie.")
        kept = weight != 0
        ties = {"listener": self.listener[kept], "speaker": self.speaker[kept]}
        return replace(self, **ties, weight=weight[kept], directed=directed)

    def with_isolated(self, names: Sequence[str]) -> Network:
        """The same network with more agents, who have no edges."""
        return replace(self, size=self.size + len(names), labels=(*self.agents, *names))

    def with_self_loops(self) -> Network:
        """The same network, where those without a tie to themselves have one of weight 1."""
        if self.later:
            return in_rounds([each.with_self_loops() for each in self.rounds])
        new = np.setdiff1d(np.arange(self.size), self.listener[self.listener == self.speaker])
        listener, speaker = np.append(self.listener, new), np.append(self.speaker, new)
        weight = np.append(self.weight, np.ones(len(new)))
        return replace(self, listener=listener, speaker=speaker, weight=weight)

    def refuse_negative(self) -> None:
        if self.weight.size == 0 or self.weight.min() >= 0:
            return
        negative = np.flatnonzero(self.weight < 0)
        if not self.directed:
            negative = negative[self.listener[negative] <= self.speaker[negative]]
        first = negative[0]
        raise InputError(
            f"{self.source}: {count_of(len(negative), 'edge')} with a negative weight, first "
            f"'{self.agents[self.listener[first]]}' to '{self.agents[self.speaker[first]]}' "
            f"({self.weight[first]:g}). Only --world signed has distrust: pass --negative drop "
            "to leave them out."
        )


def in_rounds(networks: Sequence[Network]) -> Network:
    """One network from those of each round, which have the same agents."""
    return replace(
        networks[0], later=tuple((n.listener, n.speaker, n.weight) for n in networks[1:])
    )


def attention_of(whole_weight: Any, laplacian: str) -> Any:
    """What scales each row of D − A to give the Laplacian."""
    arrays = whole_weight.__array_namespace__()
    return 1 / arrays.where((whole_weight > 0) & (laplacian == "random-walk"), whole_weight, 1.0)


def is_first_of_edge(network: Network) -> np.ndarray:
    """Marks one of the stored pairs for each edge."""
    return network.directed | (network.listener <= network.speaker)
