"""GEXF of any version. NetworkX's reader knows few namespaces and refuses mixed directions."""

from jaxopinion.io.archives import Content
from jaxopinion.io.formats.declared import DeclaredGraph, Item, to_records
from jaxopinion.io.formats.xml_tree import Element, read_graph_element
from jaxopinion.io.records import EdgeRecords

DIRECTED = {"directed": True, "undirected": False, "mutual": False}


def read(content: Content) -> EdgeRecords:
    _, top = read_graph_element(content, "gexf")
    titles = {
        (group.attributes.get("class"), column.attributes.get("id")): column.attributes["title"]
        for group in top.direct("attributes")
        for column in group.direct("attribute")
        if "title" in column.attributes
    }

    def item(element: Element, *ids: str) -> Item:
        own = element.attributes
        values: dict[str, str] = {key: own[key] for key in ("label", "weight") if key in own}
        for group in element.direct("attvalues"):
            for value in group.direct("attvalue"):
                key = value.attributes.get("for", value.attributes.get("id", ""))
                title = titles.get((element.tag, key), key).lower()
                values.setdefault(title, value.attributes.get("value", ""))
        directed = DIRECTED.get(own.get("type", "").lower())
        return Item(element.line, tuple(map(own.get, ids)), values, directed)

    if top.attributes.get("mode") == "dynamic":
        content.notes.append("The graph changes over time; read every edge that it ever has.")
    graph = DeclaredGraph(
        [item(node, "id") for node in top.descendants("node")],
        [item(edge, "source", "target") for edge in top.descendants("edge")],
        DIRECTED.get(top.attributes.get("defaultedgetype", "").lower()),
    )
    return to_records(graph, content)
