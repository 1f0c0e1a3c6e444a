"""GML. NetworkX's reader refuses repeated edges, missing labels and text outside ASCII."""

import html
import re
from collections.abc import Iterator

from jaxopinion.errors import InputError, Notable
from jaxopinion.io.networks.formats.declared import DIRECTED, NAMES, Item, to_records
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.tables.archives import Content
from jaxopinion.io.tables.delimited import check_text_memory
from jaxopinion.io.tables.text import excerpt
from jaxopinion.limits import check_limit

TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]\n"]|[^\s\[\]"]+')
KEY = re.compile(r"[^\W\d][\w.:-]*")
# html.unescape alone would also rewrite the "&copy" in a web address.
ENTITY = re.compile(r"&#?\w{1,10};")
WHOLE = re.compile(r"([+-]?\d+)\.0*")


def read(content: Content) -> EdgeRecords:
    nodes, edges, graphs = [], [], []
    for path, line, values in _lists(content):
        if path == ("graph",):
            graphs.append(values)
        elif not graphs and path == ("graph", "node"):
            is_group = values.get("isgroup") == "1"
            nodes.append(Item(line, (_id(values, "id"),), values, is_group=is_group))
        elif not graphs and path == ("graph", "edge"):
            ends = (_id(values, "source"), _id(values, "target"))
            edges.append(Item(line, ends, values, DIRECTED.get(values.pop("directed", "").lower())))
    if not graphs:
        raise InputError(f"{content.place} has no 'graph [' and is not GML. Check --format.")
    if graphs[1:]:
        content.notes.append(Notable(f"Read the first of {len(graphs)} graphs."))
    said = graphs[0].get("directed")
    directed = None if said is None else said.lower() in ("1", "true")
    return to_records(nodes, edges, directed, content, *NAMES)


def _id(values: dict[str, str], key: str) -> str | None:
    name = values.pop(key, None)
    whole = WHOLE.fullmatch(name or "")
    return whole[1] if whole else name


def _lists(content: Content) -> Iterator[tuple[tuple[str, ...], int, dict[str, str]]]:
    """Each `key [ ... ]` as it closes: the keys that lead to it, its line and its plain values."""
    text = content.text()
    check_text_memory(text, content.place)
    opened: list[tuple[tuple[str, ...], int, dict[str, str]]] = [((), 1, {})]
    key, line, deepest = None, 1, 0
    for match in TOKEN.finditer(text):
        token = match[0]
        if token == "\n" or token[0] == "#":
            line += token == "\n"
        elif key is None and token == "]" and len(opened) > 1:
            yield opened.pop()
        elif key is None and KEY.fullmatch(token):
            key = token.lower()
        elif key is None and len(opened) == 1 and token not in '[]"':
            continue  # The rest of a Creator line that has no quotes.
        elif key is None or token in ']"':
            raise InputError(
                f"{content.place}, line {line}: unexpected {excerpt(token)} in GML. "
                "Check the brackets and quotes around it."
            )
        elif token == "[":
            opened.append(((*opened[-1][0], key), line, {}))
            if len(opened) > deepest:
                deepest = len(opened)
                check_limit("nesting", deepest - 1, f"{content.place}, line {line}")
            key = None
        elif len(opened) == 1 and token.lower() == "graph":
            key = "graph"
        else:
            if token[0] == '"':
                line += token.count("\n")
                token = ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])
            opened[-1][2].setdefault(key, token)
            key = None
    if len(opened) > 1:
        raise InputError(
            f"{content.place}, line {opened[-1][1]}: this '[' never closes. "
            "The file may be cut short: export it again."
        )
