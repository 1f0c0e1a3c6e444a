"""GraphML. NetworkX's reader expands entities and refuses mixed directions."""

import re

from jaxopinion.errors import InputError
from jaxopinion.io.networks.formats.declared import DIRECTED, DeclaredGraph, Item, to_records
from jaxopinion.io.networks.formats.xml_tree import Element, read_graph_element
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.tables.archives import Content

SERIAL_ID = re.compile(r"n?\d+(::n\d+)*")


def read(content: Content) -> EdgeRecords:
    root, top = read_graph_element(content, "graphml")
    for hyperedge in top.descendants("hyperedge"):
        raise InputError(
            f"{content.place}, line {hyperedge.line}: hyperedges are not read. List pairs instead."
        )
    names: dict[str, str] = {}
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    for key in root.direct("key"):
        key_id = key.attributes.get("id", "")
        names[key_id] = key.attributes.get("attr.name", key_id).lower()
        for tag, values in defaults.items():
            if key.attributes.get("for", "all") in (tag, "all"):
                values.update((names[key_id], d.text) for d in key.direct("default") if d.text)

    # A nested graph may have a default of its own. The innermost comes last, and so wins.
    inherited = {
        id(edge): graph.attributes["edgedefault"]
        for graph in top.descendants("graph")
        if "edgedefault" in graph.attributes
        for edge in graph.descendants("edge")
    }

    def item(element: Element, *ids: str) -> Item:
        values = dict(defaults[element.tag])
        for data in element.direct("data"):
            key_id = data.attributes.get("key", "")
            if data.text:
                values[names.get(key_id, key_id.lower())] = data.text
            # yEd keeps a node's name among its drawing instructions.
            for label in data.descendants("NodeLabel"):
                values.setdefault("label", label.text)
        stated = element.attributes.get("directed", inherited.get(id(element), ""))
        directed = DIRECTED.get(stated.lower())
        ends = tuple(map(element.attributes.get, ids))
        is_group = bool(element.direct("graph")) or "yfiles.foldertype" in element.attributes
        return Item(element.line, ends, values, directed, is_group)

    graph = DeclaredGraph(
        [item(node, "id") for node in top.descendants("node")],
        [item(edge, "source", "target") for edge in top.descendants("edge")],
        DIRECTED.get(top.attributes.get("edgedefault", "").lower()),
    )
    # Ids are the names, unless they are serial numbers.
    serial = all(
        SERIAL_ID.fullmatch(node.ids[0] or "") for node in graph.nodes if not node.is_group
    )
    return to_records(graph, content, use_labels=serial)
