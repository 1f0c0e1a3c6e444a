"""What GML, GraphML and GEXF share: declared nodes, and edges with attributes."""

import math
from dataclasses import dataclass, field

import numpy as np

from jaxopinion.errors import Doubt, InputError, count_of, some_of
from jaxopinion.io.networks.objects import check_attribute, choose_weight, node_attributes
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.tables.archives import Content
from jaxopinion.io.tables.numbers import parse_number
from jaxopinion.io.tables.text import excerpt

NAME_ATTRIBUTES = ("label", "name")
DIRECTED = dict.fromkeys(("directed", "true", "1"), True)
DIRECTED |= dict.fromkeys(("undirected", "mutual", "false", "0"), False)


@dataclass(slots=True)
class Item:
    """A node, with one id, or an edge, with two. Attribute names are in lower case."""

    line: int
    ids: tuple[str | None, ...]
    attributes: dict[str, str]
    directed: bool | None = None
    # Whether a node is a box that a drawing tool has put round others.
    is_group: bool = False


@dataclass
class DeclaredGraph:
    nodes: list[Item] = field(default_factory=list)
    edges: list[Item] = field(default_factory=list)
    directed: bool | None = None


def to_records(graph: DeclaredGraph, content: Content, use_labels: bool = True) -> EdgeRecords:
    content.options.check_roles(["weight", "name"])
    _leave_out_groups(graph, content.notes)
    index: dict[str | None, int] = {}
    for node in graph.nodes:
        (name,) = node.ids
        if name is None or name in index:
            cause = "has no id" if name is None else f"repeats the id {excerpt(name)}"
            raise InputError(
                f"{content.place}, line {node.line}: a node {cause}. Give each an id of its own."
            )
        index[name] = len(index)
    labels = _names(graph.nodes, list(map(str, index)), content, use_labels)
    edges = []
    for edge, weight in zip(graph.edges, _weights(graph.edges, content)):
        for name in (name for name in edge.ids if name not in index):
            cause = "lacks an end" if name is None else f"names an unknown node {excerpt(name)}"
            raise InputError(
                f"{content.place}, line {edge.line}: an edge {cause}. "
                "Declare both of its nodes, or remove it."
            )
        edges.append((*map(index.get, edge.ids), weight, edge.line))
    records = EdgeRecords.of(content.place, len(index), edges, labels=labels, notes=content.notes)
    records.attributes = node_attributes(labels, list(map(_typed, graph.nodes)), content.notes)
    records.directed = graph.directed
    if any(edge.directed is not None for edge in graph.edges):
        each = [graph.directed if e.directed is None else e.directed for e in graph.edges]
        records.declare_each(np.array(each, dtype=bool))
    records.drop(np.isnan(records.weight), "of weight NaN")
    return records


def _typed(node: Item) -> dict[str, float | str]:
    """These formats are read as text, whatever types they declare."""
    numbers = {key: parse_number(text.strip(), ".") for key, text in node.attributes.items()}
    return {key: node.attributes[key] if n is None else n for key, n in numbers.items()}


def _leave_out_groups(graph: DeclaredGraph, notes: list[str]) -> None:
    tied = {name for edge in graph.edges for name in edge.ids}
    groups = [node.ids[0] for node in graph.nodes if node.is_group]
    if boxes := [name for name in groups if name not in tied]:
        graph.nodes = [node for node in graph.nodes if not node.is_group or node.ids[0] in tied]
        notes.append(f"Left out {some_of(boxes)}: a group of nodes is no agent.")
    if kept := [name for name in groups if name in tied]:
        notes.append(
            Doubt(
                f"Read the group {some_of(kept)} as one more agent, since edges end at it. If "
                "they are meant for its members, draw them to those."
            )
        )


def _names(nodes: list[Item], ids: list[str], content: Content, use_labels: bool) -> list[str]:
    if content.options.columns.get("name", "").lower() in ("id", "none"):
        return ids
    chosen = content.options.columns.get("name", "").lower()
    if chosen:
        check_attribute(chosen, [node.attributes for node in nodes], content.place)
    for key in [chosen] if chosen else NAME_ATTRIBUTES if use_labels else []:
        labels = [node.attributes.get(key, "").strip() for node in nodes]
        if not any(labels):
            continue
        names = [label or name for label, name in zip(labels, ids)]
        if len(set(names)) < len(names):
            content.notes.append(f"Some nodes share a {key}, so agents are named by id.")
            return ids
        if names != ids and not chosen:
            content.notes.append(f"Named agents by {key}; --column name=id uses their ids.")
        return names
    return ids


def _weights(edges: list[Item], content: Content) -> np.ndarray:
    weight = np.ones(len(edges))
    present = {key for edge in edges for key in edge.attributes}
    key = choose_weight(present, content.options, content.place, content.notes)
    if key is None:
        return weight
    given = [(k, edge) for k, edge in enumerate(edges) if edge.attributes.get(key, "").strip()]
    for k, edge in given:
        weight[k] = read_weight(edge.attributes[key], f"{content.place}, line {edge.line}")
    if absent := len(edges) - len(given):
        content.notes.append(f"Gave weight 1 to {count_of(absent, 'edge')} without a weight.")
    return weight


def read_weight(text: str, place: str) -> float:
    """A weight in a format whose decimal mark is the point. NaN where it is missing."""
    if text.strip().lower() in ("nan", "-nan", "na", "n/a", "#n/a"):
        return math.nan
    try:
        value: float | None = float(text)
    except ValueError:
        # Programs run under other locales write commas, and none groups thousands.
        value = parse_number(text.strip(), ",")
    if value is None or not math.isfinite(value):
        raise InputError(f"{place}: the weight {excerpt(text)} is not a finite number. Correct it.")
    return value
