"""Telling a network file's format from its content."""

import re
from importlib import import_module

from jaxopinion.errors import InputError, suggest
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.tables.archives import Content, open_content
from jaxopinion.io.tables.delimited import PLAIN_HEADER
from jaxopinion.io.tables.foreign import doubt_lgl, refuse_text
from jaxopinion.io.tables.options import ReadOptions
from jaxopinion.io.tables.text import PathLike, marked_encoding

# Each format's module has `read(content) -> EdgeRecords`, and is imported on first use.
FORMATS = {
    "edgelist": "tabular",
    "matrix": "tabular",
    "adjlist": "tabular",
    "nominations": "tabular",
    "roster": "tabular",
    "contacts": "tabular",
    "table": "tabular",
    "excel": "tabular",
    "mtx": "matrix_market",
    "gml": "gml",
    "graphml": "graphml",
    "gexf": "gexf",
    "json": "node_link",
    "pajek": "pajek",
    "dl": "ucinet",
    "mat": "matlab",
    "npz": "numpy_arrays",
}
ALIASES = {
    **dict.fromkeys(["csv", "tsv", "txt", "spss", "sav", "stata", "dta", "parquet"], "table"),
    "xlsx": "excel",
    **dict.fromkeys(["edges", "edge-list", "snap", "konect"], "edgelist"),
    **dict.fromkeys(["matrix-market", "matrixmarket"], "mtx"),
    "adjacency": "matrix",
    "node-link": "json",
    "net": "pajek",
    "ucinet": "dl",
    "matlab": "mat",
    "npy": "npz",
}
SIGNATURES = {
    "mtx": r"\A\s*%+ ?MatrixMarket",
    "graphml": r"\A\s*(?=<)(?s:.*?)<(\w+:)?graphml[\s>]",
    "gexf": r"\A\s*(?=<)(?s:.*?)<(\w+:)?gexf[\s>]",
    "pajek": r"^[ \t]*\*vertices[ \t]+\d",
    "dl": r"\A\s*dl[\s,]+(n|nr|nc|nm|format)\b(\s*=|\s+\w+(?s:.*?)\bdata\s*:)",
    "gml": r"^[ \t]*(creator +\"[^\"\n]*\" +)?graph\s*\[",
    "json": r'\A\s*\{\s*"(?!ImportId)',
}
SNIFFED_BYTES = 2**16
_WITH_NODES = ("gml", "graphml", "gexf", "json")


def read_network_file(path: PathLike, options: ReadOptions) -> EdgeRecords:
    if options.format is not None:
        options.format = ALIASES.get(options.format.lower(), options.format.lower())
        if options.format not in FORMATS:
            raise InputError(
                f"Unknown --format '{options.format}'. {suggest(options.format, FORMATS)}"
            )
    content = open_content(path, options)
    module = FORMATS[options.format] if options.format else _detect(content)
    return import_module(f"{__package__}.{module}").read(content)


def declares_nodes(content: Content) -> bool:
    """Whether this is a network file whose nodes can have attributes."""
    return not content.container and _by_signature(_head(content)) in _WITH_NODES


def _head(content: Content) -> str:
    data = content.data[:SNIFFED_BYTES]
    head = data.decode(marked_encoding(data) or "utf-8", "replace")
    return head.lstrip("\ufeff").replace("\r", "\n")


def _by_signature(head: str) -> str | None:
    if PLAIN_HEADER.fullmatch(head.partition("\n")[0]):
        return None
    found = (name for name, mark in SIGNATURES.items() if re.search(mark, head, re.I | re.M))
    return next(found, None)


def _detect(content: Content) -> str:
    data = content.data[:SNIFFED_BYTES]
    if content.container:
        return FORMATS.get(content.container, "tabular")
    if data.startswith(b"\x93NUMPY"):
        return FORMATS["npz"]
    if data[124:128] in (b"\0\1IM", b"\1\0MI", b"\0\2IM") or (
        b"\0" in data[:4] and content.place.lower().endswith(".mat")
    ):
        return FORMATS["mat"]
    head = _head(content)
    if name := _by_signature(head):
        return FORMATS[name]
    refuse_text(content.place, head, {"source", "target"} <= content.options.columns.keys())
    content.notes += doubt_lgl(content.place, head)
    if head.startswith("version https://git-lfs"):
        raise InputError(f"{content.place} is a Git LFS pointer. Fetch the data: git lfs pull.")
    return "tabular"
