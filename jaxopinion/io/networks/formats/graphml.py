"""GraphML. NetworkX's reader expands entities and refuses mixed directions."""

import re
from typing import Any

from jaxopinion.errors import InputError
from jaxopinion.io.networks.formats.declared import DIRECTED, NAMES, Item, to_records
from jaxopinion.io.networks.formats.xml_tree import read_graph_element
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.tables.archives import Content

SERIAL_ID = re.compile(r"n?\d+(::n\d+)*")


def read(content: Content) -> EdgeRecords:
    root, top = read_graph_element(content, "graphml")
    for hyperedge in top.iterfind(".//hyperedge"):
        raise InputError(
            f"{content.place}, line {hyperedge.line}: hyperedges are not read. List pairs instead."
        )
    names: dict[str, str] = {}
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    for key in root.findall("key"):
        key_id = key.get("id", "")
        names[key_id] = key.get("attr.name", key_id).lower()
        for tag, values in defaults.items():
            if key.get("for", "all") in (tag, "all"):
                values.update((names[key_id], d.words) for d in key.findall("default") if d.words)

    # A nested graph may have a default of its own. The innermost comes last, and so wins.
    inherited = {
        id(edge): graph.attrib["edgedefault"]
        for graph in top.iterfind(".//graph")
        if "edgedefault" in graph.attrib
        for edge in graph.iterfind(".//edge")
    }

    def item(element: Any, *ids: str) -> Item:
        values = dict(defaults[element.tag])
        for data in element.findall("data"):
            key_id = data.get("key", "")
            if data.words:
                values[names.get(key_id, key_id.lower())] = data.words
            # yEd keeps a node's name among its drawing instructions.
            for label in data.iterfind(".//NodeLabel"):
                values.setdefault("label", label.words)
        stated = element.get("directed", inherited.get(id(element), ""))
        directed = DIRECTED.get(stated.lower())
        ends = tuple(map(element.get, ids))
        is_group = bool(element.findall("graph")) or "yfiles.foldertype" in element.attrib
        return Item(element.line, ends, values, directed, is_group)

    nodes = [item(node, "id") for node in top.iterfind(".//node")]
    edges = [item(edge, "source", "target") for edge in top.iterfind(".//edge")]
    directed = DIRECTED.get(top.get("edgedefault", "").lower())
    # Ids are the names, unless they are serial numbers.
    serial = all(SERIAL_ID.fullmatch(node.ids[0] or "") for node in nodes if not node.is_group)
    return to_records(nodes, edges, directed, content, *(NAMES if serial else ()))
