"""NetworkX and igraph graphs, and SciPy or NumPy matrices, as edge records."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from jaxopinion.errors import Doubt, InputError, count_of, on_command_line, some_of, suggest
from jaxopinion.io.networks.records import EdgeRecords, check_size
from jaxopinion.io.networks.review import doubt_weight
from jaxopinion.io.tables.options import ReadOptions
from jaxopinion.model.distributions import RULES, TRAITS

Nodes = Sequence[Mapping[str, Any]]
WEIGHT_ATTRIBUTES = ("weight", "value")
_LIKE_A_WEIGHT = re.compile(r"weig|wieg|strength|^(w|wt|count|freq|frequency)$")


def is_frame(source: Any) -> bool:
    return hasattr(source, "iloc") and hasattr(source, "columns")


def from_graph(graph: Any, options: ReadOptions, place: str = "the graph") -> EdgeRecords:
    check_size(len(graph), graph.number_of_edges(), place)
    index = {node: k for k, node in enumerate(graph)}
    nodes = [data for _, data in graph.nodes(data=True)]
    edges = [(index[a], index[b], data) for a, b, data in graph.edges(data=True)]
    names = named_by(nodes, list(map(str, index)), options, place)
    return from_parts(names, nodes, edges, graph.is_directed(), options, place)


def from_igraph(graph: Any, options: ReadOptions, place: str = "the graph") -> EdgeRecords:
    check_size(graph.vcount(), graph.ecount(), place)

    def attributes(item: Any) -> dict[str, Any]:
        # igraph gives None to each that was not given a value.
        return {key: value for key, value in item.attributes().items() if value is not None}

    nodes = list(map(attributes, graph.vs))
    edges = [(edge.source, edge.target, attributes(edge)) for edge in graph.es]
    names = list(map(str, range(len(nodes))))
    for key in ("name", "_nx_name", "label"):
        given = [str(node.get(key, number)) for number, node in enumerate(nodes)]
        # Labels are for drawing, and may repeat.
        if key in graph.vs.attributes() and (key != "label" or len(set(given)) == len(given)):
            names = given
            break
    if options.columns.get("name", "").lower() in ("id", "none"):
        names = list(map(str, range(len(nodes))))
    names = named_by(nodes, names, options, place)
    return from_parts(names, nodes, edges, graph.is_directed(), options, place)


def check_attribute(key: str, items: Sequence[Any], place: str, role: str = "name") -> None:
    if key not in (present := {str(key) for item in items for key in item}):
        cure = suggest(key, sorted(present))
        raise InputError(f"{place} has no attribute '{key}' (--column {role}). {cure}")


def named_by(nodes: Nodes, ids: list[str], options: ReadOptions, place: str) -> list[str]:
    """The values of the attribute that the user picked for names, if any, and else the ids."""
    key = options.columns.get("name", "id")
    if key.lower() in ("id", "none"):
        return ids
    check_attribute(key, nodes, place)
    return [str(node.get(key, name)) for node, name in zip(nodes, ids)]


def from_parts(
    names: list[str],
    nodes: Nodes,
    edges: Sequence[tuple[int, int, Mapping[Any, Any]]],
    directed: bool | None,
    options: ReadOptions,
    place: str,
) -> EdgeRecords:
    """Nodes with their attributes, and edges between their positions with theirs."""
    if len(set(names)) < len(names):
        raise InputError(
            f"{place}: two nodes are both called '{Counter(names).most_common(1)[0][0]}' "
            "when written as text. Rename one."
        )
    present = {str(key).lower(): key for edge in edges for key in edge[2]}
    present.pop("_nx_multiedge_key", None)
    # Of names that differ in case, the one asked for wins.
    wanted = options.columns.get("weight", "weight")
    present |= {wanted.lower(): wanted for edge in edges if wanted in edge[2]}
    notes: list[str] = []
    attribute = present.get(choose_weight(present, options, place, notes) or "")
    weight = np.ones(len(edges))
    for k, (listener, speaker, data) in enumerate(edges) if attribute is not None else ():
        try:
            weight[k] = float(data.get(attribute, 1))
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{place}: the weight of '{names[listener]}' to '{names[speaker]}' is "
                f"{data[attribute]!r}. Give it a number, or pass "
                "columns={'weight': 'none'} to ignore the weights."
            ) from None
    records = EdgeRecords(
        place,
        len(names),
        np.array([edge[0] for edge in edges], dtype=np.intp),
        np.array([edge[1] for edge in edges], dtype=np.intp),
        weight,
        tuple(names),
        directed=directed,
        mutual=directed is False,
        notes=notes,
        attributes=node_attributes(names, nodes, notes),
    )
    records.drop(np.isnan(weight), "of weight NaN")
    return records


def node_attributes(names: Sequence[str], nodes: Nodes, notes: list[str]) -> dict[str, Any]:
    """Each attribute's numbers and text by agent. Other objects stay with the user's graph."""
    attributes: dict[str, dict[str, Any]] = {}
    for name, node in zip(names, nodes):
        for key, value in node.items():
            plain = value.item() if getattr(value, "shape", None) == () else value
            if isinstance(plain, Real | str):
                attributes.setdefault(str(key), {})[name] = plain
    if traits := [key for key in attributes if key.lower() in (*TRAITS, *RULES)]:
        cure = "pass attributes=True to Society.draw"
        notes.append(
            f"The nodes have the attributes {some_of(traits)}, which are traits only on request: "
            f"{'give this file as --agents too' if on_command_line() else cure}."
        )
    return attributes


def choose_weight(
    present: Collection[str], options: ReadOptions, place: str, notes: list[str]
) -> str | None:
    """The edge attribute that holds the weight, among those `present` in lower case."""
    wanted = options.columns.get("weight")
    if options.ignores("weight"):
        return None
    if wanted is not None:
        check_attribute(wanted.lower(), [present], place, "weight")
        doubt_weight(wanted, notes)
        return wanted.lower()
    key = next((key for key in WEIGHT_ATTRIBUTES if key in present), None)
    if key is None and (others := sorted(set(present) - {"id", "key", "label"})):
        note = (
            f"Ignored the edge attributes {some_of(others)}; "
            "--column weight=NAME takes one as the weight."
        )
        notes.append(Doubt(note) if any(map(_LIKE_A_WEIGHT.search, others)) else note)
    elif key and key != "weight":
        notes.append(f"Took the edge attribute '{key}' as the weight.")
    return key


def from_matrix(matrix: Any, place: str = "the matrix") -> EdgeRecords:
    """A square matrix in which a row listens to a column."""
    shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(
            f"{place} has shape {shape}. An adjacency matrix has one row and one column per agent."
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{place} holds {matrix.dtype} values. Give it real numbers.")
    if hasattr(matrix, "tocoo"):
        check_size(shape[0], matrix.nnz, place)
        entries = matrix.tocoo()
        stored = entries.data != 0
        listener, speaker, weight = entries.row[stored], entries.col[stored], entries.data[stored]
    else:
        dense = np.asarray(np.ma.filled(matrix, 0) if np.ma.isMaskedArray(matrix) else matrix)
        check_size(shape[0], int(np.count_nonzero(dense)), place)
        listener, speaker = np.nonzero(dense)
        weight = dense[listener, speaker]
    records = EdgeRecords(place, shape[0], listener, speaker, weight.astype(float), is_matrix=True)
    if np.ma.is_masked(matrix):
        masked = count_of(int(np.ma.count_masked(matrix)), "masked cell")
        records.notes.append(f"Read {masked} as no tie.")
    return records
