"""Where the table of a log or of agents comes from: a file, a DataFrame, or a network's nodes."""

import os
from collections.abc import Mapping, Sequence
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
from jaxopinion.io.tables.table import TITLE_ROWS, Table, header_key


def read_table(
    source: Any, options: ReadOptions, headers: Mapping[str, Sequence[str]] | None = None
) -> Table:
    """`headers` lists each role's known names, by which a workbook's sheet is found."""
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
    names = {
        role: [header_key(options.columns.get(role, "?")), *known]
        for role, known in (headers or {}).items()
    }
    given = set(map(header_key, options.columns.values()))

    def is_in(name: str, key: str) -> bool:
        return name == key or ((len(name) > 3 or name in given) and name in key)

    def fits(rows: list[list[str]]) -> bool:
        """Whether some row has titles for two roles."""
        for keys in ([header_key(cell) for cell in row] for row in rows[:TITLE_ROWS]):
            roles = {role for role in names if any(is_in(n, k) for n in names[role] for k in keys)}
            if len(roles) > 1 and roles - {"agent", "round", "time"}:
                # A sheet of agents has an opinion too, but only once.
                waves = "round" in roles or sum(n in k for n in names["opinion"] for k in keys) > 1
                return waves or options.kind != "log"
        return False

    return Table.read(content, fits)


def _of_nodes(place: str, names: Any, graph: Network | EdgeRecords, options: ReadOptions) -> Table:
    attributes = {key: values for key, values in graph.attributes.items() if key != "agent"}
    rows = [[name, *(cell_text(v.get(name)) for v in attributes.values())] for name in names]
    cells = Cells([["agent", *attributes], *rows], list(range(len(rows) + 1)), unit="node")
    return Table(Content(place, b"", options), cells)
