"""Large, regular edge lists through pyarrow. Anything irregular is left to the general reader."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from jaxopinion.errors import InputError
from jaxopinion.io.networks.formats.edge_columns import (
    DIRECTIONS,
    Layout,
    doubt_rounds,
    find_layout,
    find_named_header,
)
from jaxopinion.io.networks.formats.edge_list import (
    is_bipartite,
    lists_names,
    mark_guesses,
    read_comments,
)
from jaxopinion.io.networks.formats.layouts import proposals
from jaxopinion.io.networks.formats.people import number_agents
from jaxopinion.io.networks.records import EdgeRecords, check_size
from jaxopinion.io.tables.archives import Content
from jaxopinion.io.tables.columns import WHOLE_FLOAT
from jaxopinion.io.tables.delimited import uniform_spelling
from jaxopinion.io.tables.table import SAMPLE_ROWS, Table
from jaxopinion.io.tables.text import marked_encoding

HEAD_LINES = 3 * SAMPLE_ROWS
HEAD_BYTES = 2**20
WIDEST = 64
# Names that the general reader would trim, unescape, split or take for a comment.
IRREGULAR_NAME = re.compile(r"""^$|^[\s'#%]|^//|\s$|["\n\r\0\ufeff\x1a]""")
COMMENT_LINE = re.compile(rb"^[#%](?:[ \t][^\n]*)?$", re.M)


class Irregular(Exception):
    """The file needs the general reader."""


def read_large(content: Content) -> EdgeRecords | None:
    listed = content.options.format not in ("matrix", "adjlist", "nominations", "roster")
    if not listed or ".adjlist" in content.place or content.options.values:
        return None
    if "round" in content.options.columns and not content.options.ignores("round"):
        return None
    # Notes go to a copy, since the general reader may have to start again.
    content = replace(content, notes=list(content.notes))
    data = _as_utf8(content)
    head = data[:HEAD_BYTES].split(b"\n", HEAD_LINES)[:-1]
    try:
        text = b"\n".join(head).decode().replace("\ufeff", "").replace("\r", "")
        table = Table.from_text(content, text)
        if proposals(table):
            return None
        find_named_header(table)
        if len(table.rows) < 2 * SAMPLE_ROWS or len(table.rows[-1]) > WIDEST:
            return None
        layout = find_layout(table)
    except (InputError, UnicodeDecodeError):
        return None
    # Without weights a code stands for a name, and a cell may list several.
    if (table.options.missing and layout.weight is None) or lists_names(table, layout):
        return None
    # Whether ids start again in each group may show only far down.
    if layout.groups or any(column.is_place for column in table.typed(1)):
        return None
    if table.margin or is_bipartite(table.comments) or text.endswith("}"):
        return None
    start = sum(len(line) + 1 for line in head[: table.lines[0] - 1])
    check_size(0, data.count(b"\n", start), content.place)
    for tidy in (False, True):
        try:
            if tidy:
                data, start = _tidied(data[start:], (table.delimiter or " ").encode()), 0
            return _parse(table, layout, data, start)
        except (pa.ArrowException, Irregular):
            continue
        finally:
            pa.default_memory_pool().release_unused()
    return None


def _as_utf8(content: Content) -> bytes:
    data = content.data
    plain = data.isascii() and not content.options.encoding and marked_encoding(data) is None
    old_mac = b"\r" in data and data.count(b"\r") != data.count(b"\r\n")
    return data if plain and not old_mac and b"\0" not in data else content.text().encode()


def _tidied(body: bytes, delimiter: bytes) -> bytes:
    """Without comments and uneven blanks, and with every line where it was."""
    body = body.replace(b"\r", b"")
    if b"#" in body or b"%" in body:
        body = COMMENT_LINE.sub(b"", body)
    if b'"' in body:
        return body
    if delimiter == b" ":
        body = body.replace(b"\t", b" ")
        while b"  " in body:
            body = body.replace(b"  ", b" ")
        return body.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" ")
    for padded in (b" " + delimiter, delimiter + b" "):
        body = body.replace(padded, delimiter)
    return body.replace(b" \n", b"\n").replace(delimiter + b"\n", b"\n")


def _parse(table: Table, layout: Layout, data: bytes, start: int) -> EdgeRecords:
    delimiter = table.delimiter or " "
    blank_separated = delimiter == " "
    names = [str(k) for k in range(layout.width)]
    types = dict.fromkeys(names, pa.string())
    if layout.weight is not None:
        types[names[layout.weight]] = pa.float64()
    columns = csv.read_csv(
        pa.BufferReader(pa.py_buffer(data)[start:]),
        csv.ReadOptions(column_names=names),
        csv.ParseOptions(delimiter=delimiter),
        csv.ConvertOptions(column_types=types, null_values=[], decimal_point=table.decimal or "."),
    ).columns
    for position, column in enumerate(columns):
        unused = position not in (layout.source, layout.target, layout.weight)
        pattern = r"^$|\s|^#" if blank_separated else r"\n|^[#%]|^//" if position == 0 else r"\n"
        if unused and pc.any(pc.match_substring_regex(column, pattern)).as_py():
            raise Irregular
    count = len(columns[0])
    weight = np.ones(count) if layout.weight is None else np.array(columns[layout.weight])
    if not np.isfinite(weight).all():
        raise Irregular
    ends = [columns[layout.source], columns[layout.target]]
    kinds = None if layout.direction is None else pc.utf8_lower(columns[layout.direction])
    rounds = 0 if layout.rounds is None else len(pc.unique(columns[layout.rounds]))
    del columns, column
    labels: Sequence[str] | np.ndarray
    if all(map(_are_plain_integers, ends)):
        labels, listener, speaker = _number_integers(ends)
    else:
        labels, listener, speaker = _number_names(ends, blank_separated)
    if table.header and isinstance(labels, tuple) and table.header[layout.source] in labels:
        raise Irregular  # Joined files repeat their header.
    first_line = table.lines[0]

    def line_of(record: int) -> int:
        stream = io.BytesIO(data)
        stream.seek(start)
        filled = (n for n, line in enumerate(stream, first_line) if line.strip(b"\r\n"))
        return next(islice(filled, record, None))

    records = EdgeRecords(
        table.place, len(labels), listener, speaker, weight, labels, line_of=line_of
    )
    if kinds is not None and not set(pc.unique(kinds).to_pylist()) <= DIRECTIONS:
        raise Irregular
    records.notes, records.are_contacts = table.notes, layout.are_contacts
    if layout.weight is not None:
        # For its note on decimal commas.
        table.numbers(layout.weight, "weight")
    doubt_rounds(table, layout, rounds)
    read_comments(records, table.comments)
    mark_guesses(records, table)
    if kinds is not None:
        records.declare_each(np.array(pc.equal(kinds, "directed")))
    return records


def _are_plain_integers(names: pa.ChunkedArray) -> bool:
    """Digits only and no leading zero, since 007 is not 7."""
    if not pc.all(pc.ascii_is_decimal(names)).as_py():
        return False
    length = pc.binary_length(names)
    padded = pc.and_(pc.starts_with(names, "0"), pc.greater(length, 1))
    return pc.max(length).as_py() <= 18 and not pc.any(padded).as_py()


def _number_integers(ends: list[pa.ChunkedArray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    # Popping frees each column of text as soon as it is converted.
    sources, targets = (pc.cast(ends.pop(0), pa.int64()).to_numpy() for _ in range(2))
    highest = int(max(sources.max(), targets.max()))
    if highest > 8 * len(sources):
        encoded = pa.chunked_array([sources, targets]).dictionary_encode().combine_chunks()
        ids = encoded.dictionary.to_numpy()
        order = np.argsort(ids)
        positions = np.argsort(order).astype(np.int32)[encoded.indices.to_numpy()]
        return ids[order], positions[: len(sources)], positions[len(sources) :]
    present = np.zeros(highest + 1, dtype=bool)
    present[sources] = present[targets] = True
    rank = np.cumsum(present, dtype=np.int32) - 1
    return np.flatnonzero(present), rank[sources], rank[targets]


def _number_names(
    ends: list[pa.ChunkedArray], blank_separated: bool
) -> tuple[Sequence[str] | np.ndarray, np.ndarray, np.ndarray]:
    count = len(ends[0])
    if any(WHOLE_FLOAT.fullmatch(end[0].as_py()) for end in ends):
        raise Irregular
    encoded = pa.chunked_array(ends[0].chunks + ends[1].chunks).dictionary_encode().combine_chunks()
    names = encoded.dictionary.to_pylist()
    if any(IRREGULAR_NAME.search(name) or uniform_spelling(name) != name for name in names):
        raise Irregular
    if blank_separated and any(len(name.split()) > 1 for name in names):
        raise Irregular
    codes = encoded.indices.to_numpy().reshape(2, count)
    first_seen = np.full(len(names), 2 * count)
    np.minimum.at(first_seen, codes.T.ravel(), np.arange(2 * count))
    labels, index = number_agents([names[k] for k in np.argsort(first_seen)])
    rank = np.array([index[name] for name in names], dtype=np.int32)
    return labels, rank[codes[0]], rank[codes[1]]
