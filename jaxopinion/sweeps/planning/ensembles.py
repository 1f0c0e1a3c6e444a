"""The networks of a sweep, each with the agents that go on it."""

import hashlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain, product
from pathlib import Path
from typing import Any

import numpy as np

from jaxopinion.errors import Doubt, InputError, suggest, warn_of_doubts
from jaxopinion.graphs.network import Network
from jaxopinion.graphs.structure import check_mixing_exists
from jaxopinion.io.networks.generators import Generator, parameters_of, parse_generator
from jaxopinion.io.networks.load import NAMED, load_network
from jaxopinion.io.networks.named import named_network
from jaxopinion.io.surveys.agents import match_agents, read_agents
from jaxopinion.limits import check_limit
from jaxopinion.mixing.distrust import Distrust, distrust_of, positive_part
from jaxopinion.model.distributions import (
    DEFAULTS,
    MARKS,
    RULES,
    TRAITS,
    Distribution,
    parse_distribution,
)
from jaxopinion.model.marks import Placement, listeners_in
from jaxopinion.model.scale import Scale
from jaxopinion.model.society import default_prior, uses_dense
from jaxopinion.model.traits import attribute_called
from jaxopinion.sweeps.planning.spec import NetworkTable, Spec, axis, misplaced
from jaxopinion.sweeps.planning.trait_axes import trait_choices

_SOURCES = ("generator", "name", "file", "graph")


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A network or a family of graphs, with the agents on it. Each seed draws an instance."""

    # Its columns in the results.
    columns: dict[str, Any]
    # The network itself; for a generator, the first seed's, which stands for the rest.
    network: Network
    generator: Generator | None
    # A distribution for each trait that is random, and an array for each that is not.
    traits: dict[str, Distribution | np.ndarray]
    prior: tuple[float, float]
    dense: bool
    first_seed: int
    # The size that it is padded to, so that nearby sizes share a program; 0 for no padding.
    padded: int = 0
    # Whether generated graphs get self-loops.
    self_loops: bool = False
    # The negative ties, which `network` is without.
    distrust: Distrust | None = None
    # Whether each seed hides other ties from the planner.
    hides_ties: bool = False
    # Why V exists for no seed, if that is so.
    refusal: str = ""
    # The agents' prices and limits, where they have any.
    rules: dict[str, np.ndarray] = field(default_factory=dict)
    # Who are zealots, and who have adopted: a `Placement`, or 1 for each who is.
    marks: dict[str, Any] = field(default_factory=dict)
    chose_dense: bool = False
    # If seeds are computed as columns along the ties: what a pass over them costs for each agent,
    # in slots, and whether V is ever applied.
    slots: float = 0
    uses_v: bool = True
    # Whether talk then settles, by a solve in every round that stands for a matrix.
    settles: bool = False

    @property
    def size(self) -> int:
        return self.padded or self.network.size

    @cached_property
    def rank(self) -> np.ndarray | None:
        """The agents' places among their names, or None if they stand in that order."""
        rank = np.append(self.network.rank, np.arange(self.network.size, self.size))
        return None if np.all(np.diff(rank) > 0) else rank

    @property
    def shares_mixing(self) -> bool:
        """Whether all seeds have one V, so that they can be columns of one product."""
        varies = any(isinstance(self.traits.get(t), Distribution) for t in ("openness", "target"))
        varies |= getattr(self.marks.get("zealots"), "place", "") == "random"
        return self.generator is None and not (varies or self.hides_ties or self.slots)

    def marked(self, mark: str, seeds: np.ndarray) -> np.ndarray:
        """A row for each seed."""

        def listeners() -> np.ndarray:
            if self.generator is None:
                return listeners_in(self.network)
            graph, *ends = self.generator.edges(seeds)
            places = np.concatenate([graph * self.size + end for end in ends])
            return np.bincount(places, minlength=len(seeds) * self.size).reshape(len(seeds), -1)

        if isinstance(who := self.marks[mark], Placement):
            return who.draw(seeds, self.network.rank, listeners)
        return np.tile(who, (len(seeds), 1))


def read_ensembles(
    spec: Spec, scale: Scale, cache: Path | None, signed: bool
) -> tuple[list[Ensemble], dict[str, str], list[str]]:
    """The ensembles, the hash of each input file, and notes on how those were read.

    `signed` says that some world has distrust.
    """
    notes: list[str] = []
    files, table = [], None
    if spec.agents.file is not None:
        files.append(spec.agents.file)
        path = spec.folder / spec.agents.file
        table = read_agents(path, scale=scale, **spec.agents.reading("series"))
        notes += [Doubt(f"{path.name}: {n}") if isinstance(n, Doubt) else n for n in table.notes]
        if absent := [
            t for t in DEFAULTS if t not in table.values and getattr(spec.agents, t) is None
        ]:
            notes.append(f"Not in {spec.agents.file}, so drawn by default: {', '.join(absent)}.")
    ensembles, hashes = [], dict[str, str]()
    for index, written in enumerate(spec.networks):
        for columns, network, generator in _networks(spec, index, written, cache, signed):
            notes += [type(note)(f"{columns['network']}: {note}") for note in network.notes]
            if written.graph is not None:
                key = f"the graph {columns['network']}"
                hashes[key] = _graph_hash(network, hashes.get(key, ""))
            from_file: dict[str, Any] = {}
            if table is not None:
                network, from_file = match_agents(table, network, spec.agents.add_isolated)
                columns = columns | {"n": network.size}
            unset = [t for t in DEFAULTS if t not in from_file and getattr(spec.agents, t) is None]
            notes += _unused_attributes(network, unset)
            for given, axes in trait_choices(spec, scale, network, notes):
                for trait in sorted(given.keys() & from_file.keys()):
                    with spec.at(trait, "agents"):
                        raise InputError(
                            f"{trait} is also a column of {spec.agents.file}. Keep one."
                        )
                traits = from_file | given
                traits |= {
                    t: parse_distribution(t, d) for t, d in DEFAULTS.items() if t not in traits
                }
                traits = from_file | {
                    t: traits[t] for t in (*TRAITS, *RULES, *MARKS) if t in traits
                }
                ensembles.append(
                    _populate(spec, traits, written, columns | axes, network, generator)
                )
                check_limit("settings", len(ensembles), spec.source)
        files += axis("file", written.file) if written.file else []
    hashes |= {name: file_hash(spec.folder / name) for name in files}
    return ensembles, hashes, list(dict.fromkeys(notes))


def _unused_attributes(network: Network, drawn: list[str]) -> list[Doubt]:
    doubts = [
        Doubt(f'{trait} is drawn. To use the nodes\' own, give the agents {trait} = "{key}".')
        for trait in drawn
        if (key := attribute_called(trait, network))
    ]
    warn_of_doubts(network.source, doubts)
    return doubts


def file_hash(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _graph_hash(network: Network, before: str) -> str:
    digest = hashlib.sha256(repr((before, network.size, network.directed)).encode())
    for part in chain((network.listener, network.speaker, network.weight), *network.later):
        digest.update(np.ascontiguousarray(part, float).data)
    return digest.hexdigest()


def _graphs(given: Any, unnamed: str = "graph") -> dict[str, Any]:
    """By label. A list of lists of numbers is one matrix."""
    if isinstance(given, Mapping) and "nodes" not in given:
        return {str(label): graph for label, graph in given.items()}
    many = isinstance(given, list | tuple) and not any(isinstance(x, list | tuple) for x in given)
    listed = list(given) if many else [given]
    names = [graph if isinstance(graph, str) else getattr(graph, "name", "") for graph in listed]
    if all(name and isinstance(name, str) for name in names) and len(set(names)) == len(names):
        return dict(zip(names, listed))
    numbered = len(listed) > 1
    return {f"{unnamed} {k}" if numbered else unnamed: x for k, x in enumerate(listed, 1)}


def table_as_written(table: NetworkTable) -> dict[str, Any]:
    """For the manifest, with labels in place of graphs."""
    written = table.model_dump(exclude_defaults=True, exclude={"graph"})
    return written if table.graph is None else written | {"graph": list(_graphs(table.graph))}


def _networks(
    spec: Spec, index: int, table: NetworkTable, cache: Path | None, signed: bool
) -> Iterator[tuple[dict[str, Any], Network, Generator | None]]:
    at = partial(spec.at, table="network", index=index)
    kinds = [kind for kind in _SOURCES if getattr(table, kind) is not None]
    extra = table.model_extra or {}
    known = list(NetworkTable.model_fields)
    with at("generator"):
        names = axis("generator", table.generator) if table.generator else []
        known += [key for name in names for key in parameters_of(name.partition(":")[0])]
    for key in extra.keys() - set(known):
        with at(key):
            raise InputError(
                misplaced(key, "network") or f"unknown key '{key}'. {suggest(key, known)}"
            )
    with at():
        if len(kinds) != 1:
            raise InputError(
                'give one of generator, name and file, as in name = "karate"; in Python, graph.'
            )
        if table.directed is not None and table.directed == table.undirected:
            raise InputError("directed and undirected contradict each other. Keep one.")
        unnamed = "graph" if len(spec.networks) == 1 else f"network {index + 1}, graph"
        graphs = {} if table.graph is None else _graphs(table.graph, unnamed)
        sources = axis(kinds[0], list(graphs) if kinds == ["graph"] else getattr(table, kinds[0]))
        laplacians = axis("laplacian", table.laplacian)
    directed = table.directed if table.undirected is None else not table.undirected
    options = {
        key: getattr(table, key) for key in ("reverse", "unweighted", "negative", "self_loops")
    }
    if signed and table.negative == "refuse":
        options["negative"] = "keep"

    for source, laplacian in product(sources, laplacians):
        label = source if table.label is None else table.label
        label = f"{label}: {source}" if table.label and len(sources) > 1 else label
        columns = {"network": label, "laplacian": laplacian}
        if kinds == ["generator"]:
            for generator in _generators(spec, index, source, extra):
                with at("laplacian"):
                    first = generator.draw(spec.top.first_seed)
                    first = replace(first, directed=bool(directed), laplacian=laplacian)
                    first = first.with_self_loops() if table.self_loops else first
                given = {
                    key: str(value) if isinstance(value, list) else value
                    for key, value in (
                        parameters_of(generator.name) | dict(generator.parameters)
                    ).items()
                }
                yield columns | given | {"n": generator.size}, first, generator
            continue
        with at(kinds[0]):
            if kinds == ["name"] and source not in NAMED:
                raise InputError(f"unknown network '{source}'. {suggest(source, NAMED)}")
            named = named_network(source, cache) if kinds == ["name"] else spec.folder / source
            network = load_network(
                graphs.get(source, named),
                directed=directed,
                laplacian=laplacian,
                **options,
                **table.reading("format", "header"),
            )
        yield columns | {"n": network.size}, network, None


def _generators(spec: Spec, index: int, source: str, extra: dict[str, Any]) -> Iterator[Generator]:
    name = source.partition(":")[0]
    axes = {}
    for key in parameters_of(name):
        if key in extra:
            depth = {"sizes": 1, "p": 2}[key] if name == "stochastic-block" else 0
            with spec.at(key, "network", index):
                axes[key] = [_whole(key, value) for value in axis(key, extra[key], depth)]
    with spec.at("", "network", index):
        check_limit("settings", math.prod(map(len, axes.values())), "the grid of networks")
        inline = parse_generator(source).parameters if ":" in source else {}
        generators = [
            Generator(name, {**inline, **dict(zip(axes, values))})
            for values in product(*axes.values())
        ]
    yield from generators


def _whole(key: str, value: Any) -> Any:
    return int(value) if key != "p" and isinstance(value, float) and value.is_integer() else value


def _populate(
    spec: Spec,
    traits: dict[str, Any],
    written: NetworkTable,
    columns: dict[str, Any],
    network: Network,
    generator: Generator | None,
) -> Ensemble:
    rules = {rule: traits.pop(rule) for rule in RULES if rule in traits}
    marks = {mark: traits.pop(mark) for mark in MARKS if mark in traits}
    if np.all(rules.get("price", 0) == 1):
        del rules["price"]
    prior = default_prior(traits["susceptibility"])
    first = {
        name: trait.draw(np.array([spec.top.first_seed]), network.size)[0]
        for name, trait in traits.items()
        if isinstance(trait, Distribution)
    }
    openness = first.get("openness", traits["openness"])
    # Where only some generated graphs lack V, their rows say so.
    refusal = ""
    zealots = marks.get("zealots", 0)
    if not isinstance(zealots, Placement) and (generator is None or openness.min() == 1):
        try:
            with spec.at("openness", "agents"):
                check_mixing_exists(positive_part(network), openness * (1 - zealots))
        except InputError as error:
            refusal = str(error)
    traits |= {name: values for name, values in first.items() if not traits[name].is_random}
    edges = len(network.weight) if generator is None else 2 * generator.expected_edges
    dense = uses_dense(network.size, edges, written.mixing, 1 + len(network.later))
    return Ensemble(
        columns,
        positive_part(network),
        generator,
        traits,
        prior,
        dense,
        spec.top.first_seed,
        self_loops=written.self_loops,
        distrust=distrust_of(network, dense),
        refusal=refusal,
        rules=rules,
        marks=marks,
        chose_dense=written.mixing == "dense",
    )


def size_class(size: int) -> int:
    """Sizes are classed by rounding up: to a multiple of 8, and past 64 to four steps an octave."""
    step = max(8, 2 ** (size - 1).bit_length() // 8)
    return -(-size // step) * step


def pad_to_classes(ensembles: list[Ensemble]) -> list[Ensemble]:
    """Pad each ensemble to the largest in its class, if the class holds several sizes."""
    sizes: dict[tuple[bool, int], set[int]] = {}
    for ensemble in ensembles:
        sizes.setdefault((ensemble.dense, size_class(ensemble.size)), set()).add(ensemble.size)
    classes = [sizes[ensemble.dense, size_class(ensemble.size)] for ensemble in ensembles]
    return [replace(v, padded=max(c)) if len(c) > 1 else v for v, c in zip(ensembles, classes)]
