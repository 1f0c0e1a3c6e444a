"""GEXF of any version. NetworkX's reader knows few namespaces and refuses mixed directions."""

from collections import defaultdict
from typing import Any

import numpy as np

from jaxopinion.errors import Doubt, Notable, count_of
from jaxopinion.io.networks.formats.declared import (
    DIRECTED,
    NAMES,
    Item,
    to_records,
)
from jaxopinion.io.networks.formats.xml_tree import read_graph_element
from jaxopinion.io.networks.objects import WEIGHT_ATTRIBUTES, read_weight
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.tables.archives import Content


def read(content: Content) -> EdgeRecords:
    _, top = read_graph_element(content, "gexf")
    titles: dict[tuple[str, str], str] = {}
    defaults: dict[str, dict[str, str]] = defaultdict(dict)
    for group in top.findall("attributes"):
        kind = group.get("class", "")
        for column in group.findall("attribute"):
            key = column.get("id", "")
            titles[kind, key] = column.get("title", key).lower()
            defaults[kind].update(
                (titles[kind, key], d.words) for d in column.findall("default") if d.words
            )
    weight = content.options.columns.get("weight", "").lower()
    weights, changing = {weight} if weight else set(WEIGHT_ATTRIBUTES), []

    def item(element: Any, *ids: str) -> Item:
        own, listed = element.attrib, defaultdict(list)
        for value in element.findall("attvalues/attvalue"):
            key = value.get("for", value.get("id", ""))
            title = titles.get((element.tag, key), key.lower())
            listed[title].append(value.get("value", ""))
        values = defaults[element.tag] | {title: each[0] for title, each in listed.items()}
        values |= {key: own[key] for key in ("label", "weight") if key in own}
        for title in weights & listed.keys() if element.tag == "edge" else ():
            if len(set(listed[title])) > 1:
                changing.append(element.line)
                place = f"{content.place}, line {element.line}"
                values[title] = str(np.fmax.reduce([read_weight(w, place) for w in listed[title]]))
        directed = DIRECTED.get(own.get("type", "").lower())
        is_group = bool(element.findall("nodes"))
        return Item(element.line, tuple(map(own.get, ids)), values, directed, is_group)

    if top.get("mode") == "dynamic":
        content.notes.append(
            Notable("The graph changes over time; read every edge that it ever has.")
        )
    nodes = [item(node, "id") for node in top.iterfind(".//node")]
    edges = [item(edge, "source", "target") for edge in top.iterfind(".//edge")]
    if changing:
        note = f"The weight of {count_of(len(changing), 'edge')} changes over time, first on line"
        cure = "For one moment, export that from Gephi."
        content.notes.append(Doubt(f"{note} {changing[0]}; took the largest. {cure}"))
    directed = DIRECTED.get(top.get("defaultedgetype", "").lower())
    return to_records(nodes, edges, directed, content, *NAMES)
