"""What GML, GraphML and GEXF share: declared nodes, and edges with attributes."""

from dataclasses import dataclass

from jaxopinion.errors import Doubt, InputError, some_of
from jaxopinion.io.networks.objects import from_parts, named_by
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.tables.archives import Content
from jaxopinion.io.tables.numbers import parse_number
from jaxopinion.io.tables.text import excerpt

NAMES = ("label", "name")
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


def to_records(
    nodes: list[Item], edges: list[Item], directed: bool | None, content: Content, *named: str
) -> EdgeRecords:
    """`named` are the attributes that may hold the agents' names."""
    content.options.check_roles(["weight", "name"])
    nodes = _without_groups(nodes, {name for edge in edges for name in edge.ids}, content.notes)
    index: dict[str | None, int] = {}
    for node in nodes:
        (name,) = node.ids
        if name is None or name in index:
            cause = "has no id" if name is None else f"repeats the id {excerpt(name)}"
            raise InputError(
                f"{content.place}, line {node.line}: a node {cause}. Give each an id of its own."
            )
        index[name] = len(index)
    for edge in edges:
        for name in (name for name in edge.ids if name not in index):
            cause = "lacks an end" if name is None else f"names an unknown node {excerpt(name)}"
            raise InputError(
                f"{content.place}, line {edge.line}: an edge {cause}. "
                "Declare both of its nodes, or remove it."
            )
    texts = [{key: text.strip() for key, text in node.attributes.items()} for node in nodes]
    names = named_by(texts, list(map(str, index)), content, *named)
    ties = [(index[edge.ids[0]], index[edge.ids[1]], edge.attributes) for edge in edges]
    stated = [edge.directed for edge in edges]
    each = [directed if d is None else d for d in stated] if set(stated) - {None} else []
    lines = [edge.line for edge in edges]
    return from_parts(names, list(map(_typed, nodes)), ties, directed, content, lines, each)


def _typed(node: Item) -> dict[str, float | str]:
    """These formats are read as text, whatever types they declare."""
    numbers = {key: parse_number(text.strip(), ".") for key, text in node.attributes.items()}
    return {key: node.attributes[key] if n is None else n for key, n in numbers.items()}


def _without_groups(nodes: list[Item], tied: set[str | None], notes: list[str]) -> list[Item]:
    groups = [node.ids[0] for node in nodes if node.is_group]
    if boxes := [name for name in groups if name not in tied]:
        notes.append(f"Left out {some_of(boxes)}: a group of nodes is no agent.")
    if kept := [name for name in groups if name in tied]:
        note = f"Read the group {some_of(kept)} as one more agent, since edges end at it."
        notes.append(Doubt(f"{note} If they are meant for its members, draw them to those."))
    return [node for node in nodes if not node.is_group or node.ids[0] in tied]
