"""What GML, GraphML and GEXF share: declared nodes, and edges with attributes."""

from dataclasses import dataclass, field

from jaxopinion.errors import Doubt, InputError, some_of
from jaxopinion.io.networks.objects import from_parts, named_by
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.tables.archives import Content
from jaxopinion.io.tables.numbers import parse_number
from jaxopinion.io.tables.text import excerpt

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
    for edge in graph.edges:
        for name in (name for name in edge.ids if name not in index):
            cause = "lacks an end" if name is None else f"names an unknown node {excerpt(name)}"
            raise InputError(
                f"{content.place}, line {edge.line}: an edge {cause}. "
                "Declare both of its nodes, or remove it."
            )
    usual = ("label", "name") if use_labels else ()
    nodes = [{key: text.strip() for key, text in n.attributes.items()} for n in graph.nodes]
    names = named_by(nodes, list(map(str, index)), content, *usual)
    edges = [(index[edge.ids[0]], index[edge.ids[1]], edge.attributes) for edge in graph.edges]
    stated = [edge.directed for edge in graph.edges]
    each = [graph.directed if d is None else d for d in stated] if set(stated) - {None} else []
    typed, lines = list(map(_typed, graph.nodes)), [edge.line for edge in graph.edges]
    return from_parts(names, typed, edges, graph.directed, content, lines, each)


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
