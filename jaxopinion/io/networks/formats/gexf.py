"""GEXF of any version. NetworkX's reader knows few namespaces and refuses mixed directions."""

from collections import defaultdict

import numpy as np

from jaxopinion.errors import Doubt, count_of
from jaxopinion.io.networks.formats.declared import (
    DIRECTED,
    DeclaredGraph,
    Item,
    read_weight,
    to_records,
)
from jaxopinion.io.networks.formats.xml_tree import Element, read_graph_element
from jaxopinion.io.networks.objects import WEIGHT_ATTRIBUTES
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.tables.archives import Content


def read(content: Content) -> EdgeRecords:
    _, top = read_graph_element(content, "gexf")
    titles: dict[tuple[str, str], str] = {}
    defaults: dict[str, dict[str, str]] = defaultdict(dict)
    for group in top.direct("attributes"):
        kind = group.attributes.get("class", "")
        for column in group.direct("attribute"):
            key = column.attributes.get("id", "")
            titles[kind, key] = column.attributes.get("title", key).lower()
            defaults[kind].update(
                (titles[kind, key], d.text) for d in column.direct("default") if d.text
            )
    weight = content.options.columns.get("weight", "").lower()
    weights, changing = {weight} if weight else set(WEIGHT_ATTRIBUTES), []

    def item(element: Element, *ids: str) -> Item:
        own, listed = element.attributes, defaultdict(list)
        for value in (v for group in element.direct("attvalues") for v in group.direct("attvalue")):
            key = value.attributes.get("for", value.attributes.get("id", ""))
            title = titles.get((element.tag, key), key.lower())
            listed[title].append(value.attributes.get("value", ""))
        values = defaults[element.tag] | {title: each[0] for title, each in listed.items()}
        values |= {key: own[key] for key in ("label", "weight") if key in own}
        for title in weights & listed.keys() if element.tag == "edge" else ():
            if len(set(listed[title])) > 1:
                changing.append(element.line)
                place = f"{content.place}, line {element.line}"
                values[title] = str(np.fmax.reduce([read_weight(w, place) for w in listed[title]]))
        directed = DIRECTED.get(own.get("type", "").lower())
        is_group = bool(element.direct("nodes"))
        return Item(element.line, tuple(map(own.get, ids)), values, directed, is_group)

    if top.attributes.get("mode") == "dynamic":
        content.notes.append("The graph changes over time; read every edge that it ever has.")
    graph = DeclaredGraph(
        [item(node, "id") for node in top.descendants("node")],
        [item(edge, "source", "target") for edge in top.descendants("edge")],
        DIRECTED.get(top.attributes.get("defaultedgetype", "").lower()),
    )
    if changing:
        content.notes.append(
            Doubt(
                f"The weight of {count_of(len(changing), 'edge')} changes over time, first on line "
                f"{changing[0]}; took the largest. For one moment, export that from Gephi."
            )
        )
    return to_records(graph, content)
