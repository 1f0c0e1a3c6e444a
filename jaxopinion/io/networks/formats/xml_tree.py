"""XML without entities, namespaces or unbounded nesting."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from jaxopinion.errors import InputError
from jaxopinion.io.tables.archives import Content
from jaxopinion.io.tables.text import decode
from jaxopinion.limits import check_limit, check_memory

BYTES_PER_TAG = 600


@dataclass(slots=True)
class Element:
    tag: str
    line: int
    attributes: dict[str, str]
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def direct(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def descendants(self, tag: str) -> Iterator["Element"]:
        waiting = self.children[::-1]
        while waiting:
            element = waiting.pop()
            if element.tag == tag:
                yield element
            waiting += reversed(element.children)


class _TreeBuilder(ContentHandler):
    def __init__(self, place: str, parser: Any) -> None:
        super().__init__()
        self.place, self.parser, self.deepest = place, parser, 0
        self.opened = [Element("", 0, {})]

    def startElement(self, name: str, attrs: Any) -> None:
        element = Element(name.rpartition(":")[2], self.parser.getLineNumber(), dict(attrs))
        if len(self.opened) > self.deepest:
            self.deepest = len(self.opened)
            check_limit("nesting", self.deepest, f"{self.place}, line {element.line}")
        self.opened[-1].children.append(element)
        self.opened.append(element)

    def endElement(self, name: str) -> None:
        self.opened.pop()

    def characters(self, content: str) -> None:
        if not self.opened[-1].children:
            self.opened[-1].pieces.append(content)


def read_graph_element(content: Content, root_tag: str) -> tuple[Element, Element]:
    """The root of the document and its first <graph>."""
    place, data = content.place, content.data
    check_memory(BYTES_PER_TAG * data.count(b"<"), f"Reading {place}", "Use an edge list.")
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", data)
    encoding = content.options.encoding
    # Editors save again in UTF-8 or a code page, and leave "UTF-8" or "UTF-16" in place.
    if encoding is None and declared and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
    text = decode(data, place, encoding, content.notes).lstrip()
    # An outside DTD is named by ordinary files. It is never fetched.
    parser = create_parser(forbid_entities=True, forbid_external=False)
    builder = _TreeBuilder(place, parser)
    parser.setContentHandler(builder)
    try:
        parser.feed(text)
        parser.close()
    except DefusedXmlException:
        raise InputError(
            f"{place} declares an XML entity, and those are never expanded. Remove its DOCTYPE."
        ) from None
    except SAXParseException as error:
        raise InputError(
            f"{place}, line {error.getLineNumber()}: broken XML ({error.getMessage()}). "
            "The file may be cut short: export it again."
        ) from None
    roots = builder.opened[0].direct(root_tag)
    graphs = roots[0].direct("graph") if roots else []
    if not graphs:
        raise InputError(f"{place} has no <graph> inside <{root_tag}>. Check --format.")
    if len(graphs) > 1:
        content.notes.append(f"Read the first of {len(graphs)} graphs.")
    return roots[0], graphs[0]
