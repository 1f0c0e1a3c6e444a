"""Networks from files, names, generators and Python objects."""

import difflib
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxopinion.errors import Doubt, InputError, suggest, warn_of_doubts
from jaxopinion.graphs.network import Network, in_rounds, is_first_of_edge
from jaxopinion.io.networks.named import NAMED, named_network
from jaxopinion.io.networks.objects import from_graph, from_igraph, from_matrix, is_frame
from jaxopinion.io.networks.records import EdgeRecords, assemble, check_size
from jaxopinion.io.networks.review import review
from jaxopinion.io.tables.archives import Content
from jaxopinion.io.tables.options import ReadOptions
from jaxopinion.numerics.randomness import drawing_seed
from jaxopinion.numerics.tracing import is_tracer

__all__ = ["NAMED", "NEGATIVE", "apply_options", "load_network"]

NEGATIVE = ("refuse", "drop", "keep")


def load_network(
    source: Any,
    *,
    directed: bool | None = None,
    reverse: bool = False,
    unweighted: bool = False,
    negative: str = "refuse",
    laplacian: str = "random-walk",
    format: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    seed: Any = 0,
    missing: Any = None,
    self_loops: bool = False,
    values: Any = None,
) -> Network:
    """Load a network, in which the edge `a b` means that a listens to b.

    `source` is a path, a name such as "karate", a generator such as "ring:n=20" (drawn with
    `seed`), a NetworkX or igraph graph, node-link data, a pandas edge list or adjacency frame, a
    SciPy or NumPy adjacency matrix, or a Network. What was guessed, merged or dropped is in the
    result's `notes`, and a guess that may be wrong is also an InputWarning. `missing` lists codes
    that stand for no tie, and `values` gives words their weights, as in {"friend": 1, "enemy": 0}.
    docs/files.md describes the options.
    """
    options = ReadOptions(
        "network", format, columns, sheet, encoding, delimiter, decimal, header, missing, values
    )
    found = _resolve(source, options, seed)
    by_round = "round" in options.columns and not options.ignores("round")
    if by_round and getattr(found, "round", None) is None:
        raise InputError("--column round=NAME is for an edge list, with one tie in each row.")
    if isinstance(found, EdgeRecords):
        if options.values and not any(note.endswith("as asked.") for note in found.notes):
            found.notes.append(
                Doubt("No weight or kind of tie is among --values, so it did nothing.")
            )
        if options.missing_numbers:
            found.drop(np.isin(found.weight, options.missing_numbers), "with a missing-value code")
        # An object is as its maker built it. Only a file can have been misunderstood.
        if isinstance(source, str | os.PathLike):
            check_size(found.size, len(found.weight), found.place)
            review(found, options)
        found = assemble(found, directed, negative)
        if found.notes:
            found = replace(found, notes=warn_of_doubts(found.source, found.notes))
    return apply_options(
        found.with_self_loops() if self_loops else found,
        directed=directed,
        reverse=reverse,
        unweighted=unweighted or options.ignores("weight"),
        negative=negative,
        laplacian=laplacian,
    )


def apply_options(
    network: Network,
    *,
    directed: bool | None = None,
    reverse: bool = False,
    unweighted: bool = False,
    negative: str = "refuse",
    laplacian: str = "random-walk",
) -> Network:
    """The network with the options applied; the same object where they change nothing."""
    if negative not in NEGATIVE:
        raise InputError(f"Unknown --negative '{negative}'. {suggest(negative, NEGATIVE)}")
    if network.later:
        given: Any = {"directed": directed, "reverse": reverse, "unweighted": unweighted}
        given |= {"negative": negative, "laplacian": laplacian}
        return in_rounds([apply_options(each, **given) for each in network.rounds])
    weight = network.weight
    # argmin has a fraction of the call overhead of min, and sweeps come here once per graph.
    if negative != "keep" and weight.size and weight[weight.argmin()] < 0:
        if negative == "refuse":
            network.refuse_negative()
        network = assemble(_records(network), network.directed, negative)
    if directed is False and network.directed:
        network = assemble(_records(network), False, negative)
    elif directed and not network.directed:
        network = replace(network, directed=True)
    if reverse and network.directed:
        order = np.argsort(network.speaker, kind="stable")
        network = replace(
            network,
            listener=network.speaker[order],
            speaker=network.listener[order],
            weight=network.weight[order],
            notes=(*network.notes, "Reversed every edge, as asked."),
        )
    if unweighted and network.weighted:
        notes = (*network.notes, "Ignored the weights, as asked.")
        network = replace(network, weight=np.sign(network.weight), notes=notes)
    return network if laplacian == network.laplacian else replace(network, laplacian=laplacian)


def _records(network: Network) -> EdgeRecords:
    once = is_first_of_edge(network)
    return EdgeRecords(
        network.source,
        network.size,
        network.listener[once],
        network.speaker[once],
        network.weight[once],
        network.labels,
        directed=network.directed,
        mutual=not network.directed,
        notes=list(network.notes),
        attributes=network.attributes,
    )


def _resolve(source: Any, options: ReadOptions, seed: Any) -> Network | EdgeRecords:
    if isinstance(source, Network):
        return source
    if isinstance(source, str) and (os.path.isdir(source) or not os.path.exists(source)):
        built = _by_name(source, seed)
        if built is not None:
            return built
    if isinstance(source, str | os.PathLike):
        from jaxopinion.io.networks.formats.detect import read_network_file

        return read_network_file(source, options)
    if is_frame(source):
        from jaxopinion.io.networks.frames import from_frame

        return from_frame(source, options)
    if isinstance(source, Mapping):
        from jaxopinion.io.networks.formats.node_link import from_node_link

        return from_node_link(source, Content("the dict", b"", options))
    if hasattr(source, "is_directed") and (hasattr(source, "edges") or hasattr(source, "es")):
        options.check_roles(["weight", "name"])
        read = from_graph if hasattr(source, "edges") else from_igraph
        return read(source, Content("the graph", b"", options))
    if is_tracer(source):
        raise InputError(
            "A network's ties are fixed outside JAX, so its matrix cannot be traced. Load it "
            "first, and pass traced weights to network.with_weights."
        )
    if hasattr(source, "shape") and hasattr(source, "dtype"):
        return from_matrix(source)
    raise InputError(
        f"A {type(source).__name__} is not a network. Give a path, a name, a generator, "
        "a NetworkX or igraph graph, node-link data, a DataFrame, or an adjacency matrix."
    )


def _by_name(text: str, seed: Any) -> Network | None:
    """A named or generated network, or None where `text` is meant as a path."""
    if text in NAMED:
        return named_network(text)
    from jaxopinion.io.networks.generators import GENERATORS, parse_generator

    name = text.partition(":")[0]
    if name in GENERATORS:
        return parse_generator(text).draw(drawing_seed(seed))
    if os.path.exists(text) or len(name) == 1 or any(mark in name for mark in "./\\"):
        return None
    choices = [*NAMED, *GENERATORS]
    if name.lower() not in choices and difflib.get_close_matches(text, os.listdir(), cutoff=0.8):
        return None
    raise InputError(
        f"'{text}': no such file, named network or generator. {suggest(name, choices)}"
    )
