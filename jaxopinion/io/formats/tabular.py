"""Networks in text tables and Excel sheets: edge lists, matrices and adjacency lists."""

import re

import numpy as np

from jaxopinion.io.archives import Content
from jaxopinion.io.formats.adjacency import read_matrix
from jaxopinion.io.formats.edge_columns import find_layout, find_named_header
from jaxopinion.io.formats.edge_list import number_agents, read_edge_list
from jaxopinion.io.records import EdgeRecords
from jaxopinion.io.table import Table

# Below this size, importing pyarrow costs more than it saves.
LARGE_BYTES = 2**18
ATTRIBUTES = re.compile(r"(?<=[ \t,;])\{(?:'.*)?\}[ \t]*$", re.M)
WEIGHT_ATTRIBUTE = re.compile(r"'weight': (?:np\.\w+\()?([^,})]+)")


def read(content: Content) -> EdgeRecords:
    options = content.options
    options.check_roles(["source", "target", "weight"])
    if content.container is None and len(content.data) >= LARGE_BYTES:
        from jaxopinion.io.formats.large_edge_list import read_large

        if (records := read_large(content)) is not None:
            return records
    if content.container == "excel":
        table = Table.read(content)
    else:
        table = Table.from_text(content, _attributes_as_weights(content.text()))
    if options.format == "adjlist" or (options.format is None and ".adjlist" in content.place):
        return _read_adjacency_list(table)
    listed = options.format == "edgelist" or {"source", "target"} & set(options.columns)
    if options.format != "matrix" and find_named_header(table):
        listed = True
    if not listed and (records := read_matrix(table)) is not None:
        return records
    return read_edge_list(table, find_layout(table))


def _attributes_as_weights(text: str) -> str:
    """NetworkX ends each line of an edge list with a dictionary of attributes."""

    def weight(attributes: re.Match[str]) -> str:
        found = WEIGHT_ATTRIBUTE.search(attributes[0])
        return found[1] if found else "1"

    return ATTRIBUTES.sub(weight, text) if text.rstrip().endswith("}") else text


def _read_adjacency_list(table: Table) -> EdgeRecords:
    rows = [[cell for cell in row if cell] for row in table.rows]
    labels, index = number_agents([name for row in rows for name in row])
    listener = np.array([index[row[0]] for row in rows for _ in row[1:]], dtype=np.intp)
    speaker = np.array([index[name] for row in rows for name in row[1:]], dtype=np.intp)
    weight = np.ones(len(speaker))
    return EdgeRecords(
        table.place, len(labels), listener, speaker, weight, labels, notes=table.notes
    )
