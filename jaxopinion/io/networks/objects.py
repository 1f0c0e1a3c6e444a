"""NetworkX and igraph graphs, and SciPy or NumPy matrices, as edge records."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from jaxopinion.errors import Doubt, InputError, count_of, on_command_line, some_of, suggest
from jaxopinion.io.networks.records import EdgeRecords, check_size
from jaxopinion.io.networks.review import doubt_kinds, doubt_weight
from jaxopinion.io.tables.archives import Content
from jaxopinion.io.tables.numbers import parse_number
from jaxopinion.io.tables.options import ReadOptions
from jaxopinion.io.tables.text import excerpt
from jaxopinion.model.distributions import RULES, TRAITS

Nodes = Sequence[Mapping[str, Any]]
WEIGHT_ATTRIBUTES = ("weight", "value")
_LIKE_A_WEIGHT = re.compile(r"weig|wieg|strength|^(w|wt|count|freq|frequency)$")


def is_frame(source: Any) -> bool:
    return hasattr(source, "iloc") and hasattr(source, "columns")


def from_graph(graph: Any, content: Content) -> EdgeRecords:
    check_size(len(graph), graph.number_of_edges(), content.place)
    index = {node: k for k, node in enumerate(graph)}
    nodes = [data for _, data in graph.nodes(data=True)]
    edges = [(index[a], index[b], data) for a, b, data in graph.edges(data=True)]
    names = named_by(nodes, list(map(str, index)), content)
    return from_parts(names, nodes, edges, graph.is_directed(), content)


def from_igraph(graph: Any, content: Content) -> EdgeRecords:
    check_size(graph.vcount(), graph.ecount(), content.place)

    def attributes(item: Any) -> dict[str, Any]:
        # igraph gives None to each that was not given a value.
        return {key: value for key, value in item.attributes().items() if value is not None}

    nodes = list(map(attributes, graph.vs))
    edges = [(edge.source, edge.target, attributes(edge)) for edge in graph.es]
    names = named_by(nodes, list(map(str, range(len(nodes)))), content, "name", "_nx_name", "label")
    return from_parts(names, nodes, edges, graph.is_directed(), content)


def check_attribute(key: str, items: Sequence[Any], place: str, role: str = "name") -> None:
    if key not in (present := {str(key) for item in items for key in item}):
        cure = suggest(key, sorted(present))
        raise InputError(f"{place} has no attribute '{key}' (--column {role}). {cure}")


def named_by(nodes: Nodes, ids: list[str], content: Content, *usual: str) -> list[str]:
    """The values of the attribute that the user picked, or else of a `usual` one, or the ids."""
    chosen = content.options.columns.get("name", "")
    if chosen.lower() in ("id", "none"):
        return ids
    if chosen:
        # Files give their attributes in lower case.
        chosen = chosen.lower() if content.data and not any(chosen in n for n in nodes) else chosen
        check_attribute(chosen, nodes, content.place)
        usual = (chosen,)
    for key in (key for key in usual if any(node.get(key, "") != "" for node in nodes)):
        names = [str(node.get(key, "")) or name for node, name in zip(nodes, ids)]
        # Labels are for drawing, and may repeat.
        if len(set(names)) < len(names) and (content.data or (key == "label" and not chosen)):
            content.notes.append(f"Some nodes share a {key}, so agents are named by id.")
            return ids
        if names != ids and content.data and not chosen:
            content.notes.append(f"Named agents by {key}; --column name=id uses their ids.")
        return names
    return ids


def from_parts(
    names: list[str],
    nodes: Nodes,
    edges: Sequence[tuple[int, int, Mapping[Any, Any]]],
    directed: bool | None,
    content: Content,
    lines: Sequence[int] = (),
    each_directed: Sequence[bool | None] = (),
) -> EdgeRecords:
    """Nodes with their attributes, and edges between their positions with theirs."""
    if len(set(names)) < len(names):
        raise InputError(
            f"{content.place}: two nodes are both called '{Counter(names).most_common(1)[0][0]}' "
            "when written as text. Rename one."
        )
    listener, speaker = (np.array([edge[k] for edge in edges], np.intp) for k in (0, 1))
    records = EdgeRecords(content.place, len(names), listener, speaker, np.ones(len(edges)))
    records.labels, records.directed, records.notes = tuple(names), directed, content.notes
    # A file with lines only states a default, which --directed overrules.
    records.mutual = directed is False and not lines
    records.line_of = lines.__getitem__ if lines else None
    records.declare_each(np.array(each_directed, bool))
    _weigh(records, [edge[2] for edge in edges], content)
    records.drop(np.isnan(records.weight), "of weight NaN")
    records.attributes = _node_attributes(names, nodes, content.notes)
    return records


def _weigh(records: EdgeRecords, edges: Nodes, content: Content) -> None:
    """By the attribute of the weight, times any whose words the user has given values."""
    options = content.options
    keys = {key for edge in edges for key in edge} - {"_nx_multiedge_key"}
    # Of names that differ in case, the one asked for wins.
    keys_first = sorted(keys, key=lambda key: key == options.columns.get("weight", "weight"))
    present = {str(key).lower(): key for key in keys_first}
    chosen = _choose_weight(present, options, records.place, records.notes)
    for title, key in sorted(present.items()):
        cells = [str(edge.get(key, "")).strip() for edge in edges]
        meant = {c: options.meaning(c, "weight" if title == chosen else title) for c in set(cells)}
        if stated := sorted(cell for cell in meant if meant[cell] is not None):
            records.notes.append(f"Gave {some_of(stated)} in '{title}' their values, as asked.")
        elif title != chosen:
            # An object is as its maker built it.
            records.notes += doubt_kinds(title, cells) if content.data else []
            continue
        for k in (k for k, cell in enumerate(cells) if cell):
            value = edges[k][key] if meant[cells[k]] is None else meant[cells[k]]
            records.weight[k] *= read_weight(value, lambda k=k: ", from ".join(records.describe(k)))
        if absent := cells.count(""):
            records.notes.append(f"Gave weight 1 to {count_of(absent, 'edge')} without '{title}'.")


def read_weight(value: Any, place: str | Callable[..., str]) -> float:
    """A weight in a format whose decimal mark is the point. NaN where it is missing."""
    text = str(value).strip()
    if text.lower() in ("nan", "-nan", "na", "n/a", "#n/a"):
        return math.nan
    try:
        number: float | None = float(value)
    except (TypeError, ValueError, OverflowError):
        # Programs run under other locales write commas, and none groups thousands.
        number = parse_number(text, ",")
    if number is None or not math.isfinite(number):
        raise InputError(
            f"{place if isinstance(place, str) else place()}: the weight {excerpt(text)} is not a "
            "finite number. Give it a number, or pass --column weight=none to ignore the weights."
        )
    return number


def _node_attributes(names: Sequence[str], nodes: Nodes, notes: list[str]) -> dict[str, Any]:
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


def _choose_weight(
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
