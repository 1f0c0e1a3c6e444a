"""Node-link JSON, as NetworkX and D3 write it, and its variants of Cytoscape and Graphology."""

import json
from collections.abc import Mapping
from typing import Any

from jaxopinion.errors import InputError
from jaxopinion.io.networks.formats.declared import DIRECTED
from jaxopinion.io.networks.objects import from_parts, named_by
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.tables.archives import Content
from jaxopinion.io.tables.delimited import check_text_memory
from jaxopinion.io.tables.options import ReadOptions
from jaxopinion.io.tables.text import excerpt, reading_as

_IDS = ("id", "key", "name", "label")
_ENDS = (("source", "target"), ("from", "to"))


def read(content: Content) -> EdgeRecords:
    text = content.text()
    check_text_memory(text, content.place)
    with reading_as("JSON", content.place):
        data = json.loads(text)
    return from_node_link(data, content)


def from_node_link(data: Any, content: Content) -> EdgeRecords:
    options, place = content.options, content.place
    options.check_roles(["source", "target", "weight", "name"])
    top = data if isinstance(data, Mapping) else {}
    parts = next((p for p in (top, top.get("elements"), top.get("graph")) if _lists_edges(p)), None)
    if parts is None:
        raise InputError(
            f"{place} is not node-link JSON, which has the lists 'nodes' and 'links' or 'edges'. "
            "Write it with networkx.node_link_data, or export an edge list, GraphML, GEXF or GML."
        )
    links = [_flat(link) for link in parts.get("links") or parts.get("edges") or ()]
    listed = parts.get("nodes") or ()
    if isinstance(listed, Mapping):
        listed = [{"id": name, **_flat(node)} for name, node in listed.items()]
    if not isinstance(listed, list | tuple):
        raise InputError(f"{place}: 'nodes' is not a list. List each node as {{\"id\": NAME}}.")
    nodes = [_flat(node) for node in listed]
    key = next((key for key in _IDS if any(key in node for node in nodes)), None)
    if key and (bare := [k for k, node in enumerate(nodes) if node.get(key) is None]):
        raise InputError(f"{place}: node {bare[0] + 1} has no '{key}'. Give each node one.")
    ids = [_text(node.pop(key)) if key else str(k) for k, node in enumerate(nodes)]
    ends = [_pop_ends(link, k, options, place) for k, link in enumerate(links)]
    named = [end for pair in ends for end in pair]
    if not nodes:
        ids = list(dict.fromkeys(map(_text, named)))
        nodes = [{} for _ in ids]
    index = {name: k for k, name in enumerate(ids)}
    if unknown := [end for end in named if _text(end) not in index]:
        if not all(type(end) is int and 0 <= end < len(ids) for end in named):
            raise InputError(
                f"{place}: an edge names an unknown node {excerpt(_text(unknown[0]))}. "
                "List it among the nodes, or remove the edge."
            )
        index = {str(k): k for k in range(len(ids))}
        content.notes.append("Read the ends of edges as positions in the list of nodes, from 0.")
    edges = [(index[_text(a)], index[_text(b)], link) for (a, b), link in zip(ends, links)]
    return from_parts(named_by(nodes, ids, content), nodes, edges, _direction(top, parts), content)


def _lists_edges(part: Any) -> bool:
    lists = [part[k] for k in ("links", "edges") if isinstance(part, Mapping) and k in part]
    return bool(lists) and all(isinstance(each, list | tuple) for each in lists)


def _flat(item: Any) -> dict[str, Any]:
    """A node or edge with its attributes beside its id, wherever the dialect keeps them."""
    if isinstance(item, list | tuple) and len(item) in (2, 3):
        return dict(zip(("source", "target", "weight"), item))
    if not isinstance(item, Mapping):
        return {"id": item}
    nested = [k for k in ("metadata", "attributes", "data") if isinstance(item.get(k), Mapping)]
    inner = {name: value for key in nested for name, value in item[key].items()}
    return inner | {name: value for name, value in item.items() if name not in nested}


def _text(name: Any) -> str:
    # JSON turns a tuple into a list, and D3 puts the whole node where its id was.
    if isinstance(name, Mapping):
        name = next((name[key] for key in _IDS if key in name), name)
    return str(tuple(name) if isinstance(name, list) else name)


def _pop_ends(link: dict[str, Any], k: int, options: ReadOptions, place: str) -> tuple[Any, Any]:
    for usual in _ENDS:
        source, target = map(options.columns.get, ("source", "target"), usual)
        if source != target and source in link and target in link:
            return link.pop(source), link.pop(target)
    raise InputError(
        f"{place}: edge {k + 1} lacks a source or a target. Complete it, or name their keys with "
        "--column source=NAME and target=NAME."
    )


def _direction(top: Mapping[str, Any], parts: Mapping[str, Any]) -> bool | None:
    said = parts.get("directed", top.get("directed"))
    if said is None and isinstance(top.get("options"), Mapping):
        said = top["options"].get("type")
    return DIRECTED.get(str(said).lower())
