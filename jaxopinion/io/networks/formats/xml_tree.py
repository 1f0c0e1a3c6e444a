"""XML without entities, namespaces or unbounded nesting."""

import re
from typing import Any
from xml.etree import ElementTree
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

from defusedxml import DefusedXmlException
from defusedxml.expatreader import create_parser

from jaxopinion.errors import InputError, Notable
from jaxopinion.io.tables.archives import Content
from jaxopinion.io.tables.text import decode
from jaxopinion.limits import check_limit, check_memory

BYTES_PER_TAG = 600


class Element(ElementTree.Element):
    line: int

    @property
    def words(self) -> str:
        return (self.text or "").strip()


class _TreeBuilder(ContentHandler):
    def __init__(self, place: str, parser: Any) -> None:
        super().__init__()
        self.place, self.parser, self.depth, self.deepest = place, parser, 0, 0
        self.tree: Any = ElementTree.TreeBuilder(Element)

    def startElement(self, name: str, attrs: Any) -> None:
        element = self.tree.start(name.rpartition(":")[2], dict(attrs))
        element.line, self.depth = self.parser.getLineNumber(), self.depth + 1
        if self.depth > self.deepest:
            self.deepest = self.depth
            check_limit("nesting", self.deepest, f"{self.place}, line {element.line}")

    def endElement(self, name: str) -> None:
        self.tree.end(name.rpartition(":")[2])
        self.depth -= 1

    def characters(self, content: str) -> None:
        self.tree.data(content)


def read_graph_element(content: Content, root_tag: str) -> tuple[Any, Any]:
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
    root = builder.tree.close()
    graphs = root.findall("graph") if root.tag == root_tag else []
    if not graphs:
        raise InputError(f"{place} has no <graph> inside <{root_tag}>. Check --format.")
    if len(graphs) > 1:
        content.notes.append(Notable(f"Read the first of {len(graphs)} graphs."))
    return root, graphs[0]
