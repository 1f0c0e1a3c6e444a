"""Where the table of a log or of agents comes from: a file, a DataFrame, or a network's nodes."""

import os
from typing import Any

from jaxopinion.errors import InputError
from jaxopinion.graphs.network import Network
from jaxopinion.io.networks.formats.detect import declares_nodes, read_network_file
from jaxopinion.io.networks.objects import is_frame
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.tables.archives import Content, open_content
from jaxopinion.io.tables.delimited import Cells
from jaxopinion.io.tables.excel import cell_text
from jaxopinion.io.tables.options import ReadOptions
from jaxopinion.io.tables.table import Table


def read_table(source: Any, options: ReadOptions) -> Table:
    if is_frame(source):
        from jaxopinion.io.networks.frames import table_of

        return table_of(source, options)
    if isinstance(source, Network) and options.kind == "agents":
        return _of_nodes(source.source, source.agents, source, options)
    if not isinstance(source, str | bytes | os.PathLike):
        raise InputError(
            f"A {type(source).__name__} is no table. Give a path or a pandas DataFrame."
        )
    content = open_content(os.fsdecode(source), options)
    if options.kind == "agents" and declares_nodes(content):
        of_network = ReadOptions(
            columns={"weight": "none"}, sheet=options.sheet, encoding=options.encoding
        )
        records = read_network_file(os.fsdecode(source), of_network)
        return _of_nodes(records.place, records.labels, records, options)
    return Table.read(content)


def _of_nodes(place: str, names: Any, graph: Network | EdgeRecords, options: ReadOptions) -> Table:
    attributes = {key: values for key, values in graph.attributes.items() if key != "agent"}
    rows = [[name, *(cell_text(v.get(name)) for v in attributes.values())] for name in names]
    cells = Cells([["agent", *attributes], *rows], list(range(len(rows) + 1)))
    table = Table(Content(place, b"", options), cells)
    table.unit = "node"
    return table
