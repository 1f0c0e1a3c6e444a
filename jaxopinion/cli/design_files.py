"""The file that `design --candidates` reads, and those that `design --out` writes."""

from argparse import Namespace
from typing import Any

import numpy as np

from jaxopinion.cli.inputs import People
from jaxopinion.cli.printed import command_line, flag, place
from jaxopinion.designing.result import Design
from jaxopinion.errors import InputError
from jaxopinion.graphs.names import locate
from jaxopinion.graphs.network import Network
from jaxopinion.io.networks.formats.edge_columns import ENDS, FILLER
from jaxopinion.io.surveys.roles import AGENT_HEADERS, place_agents
from jaxopinion.io.surveys.sources import read_table
from jaxopinion.io.tables.options import ReadOptions
from jaxopinion.io.tables.table import Table, header_key
from jaxopinion.io.writing.saving import csv_bytes
from jaxopinion.io.writing.societies import agents_file, edge_list
from jaxopinion.io.writing.spreadsheet import unescape
from jaxopinion.model.scale import Scale

_PEOPLE = (*AGENT_HEADERS, "candidate", "candidates", "champion", "champions", "people", "names")
_LETTERS = (("a", "b"), ("i", "j"), ("u", "v"))


def read_candidates(arguments: Namespace, people: People) -> list[tuple[str, ...]]:
    """A name or a pair of names for each row. Other columns need a header to be told apart."""
    options = ReadOptions("candidates", encoding=arguments.encoding)
    table, agents = read_table(arguments.candidates, options), people.network.agents
    if table.delimiter == " ":
        # A column of names such as Ann Lee has no delimiter at all.
        lines = [" ".join(row) for row in table.rows]
        known = locate(list(dict.fromkeys(lines)), agents)
        if any(len(row) > 1 and line in known for row, line in zip(table.rows, lines)):
            table.rows = [[line] for line in lines]
    columns = _columns(table, agents)
    rows = list(zip(*(table.names(column, "candidate") for column in columns)))
    first_rows = {name: k for k, row in reversed(list(enumerate(rows))) for name in row}
    names = sorted(first_rows, key=first_rows.__getitem__)
    try:
        place_agents(names, lambda k: table.at(first_rows[names[k]]), people.network, False)
    except InputError as error:
        cause = str(error).partition(" To add such agents")[0]
        raise InputError(f"{cause} A header is 'agent', or 'source,target'.") from None
    people.notes.extend(table.notes)
    return rows


def _columns(table: Table, agents: tuple[str, ...]) -> list[int]:
    """Those that hold names. It takes the header off the table."""
    first = table.rows[0]
    keys = [header_key(cell) for cell in first]
    known = locate(list(map(unescape, first)), agents)
    if len(known) < len(set(filter(None, first))):
        bare = [FILLER.sub("", key) or key for key in keys]
        found = [[bare.index(end) for end in ends] for ends in ENDS if set(ends) <= set(bare)]
        # As in agent1,agent2, or u,v.
        numbered = len(keys) == 2 and keys[0][:-1] == keys[1][:-1] in _PEOPLE
        if numbered or (tuple(keys) in _LETTERS and not known):
            found.append([0, 1])
        found += [[keys.index(key)] for key in _PEOPLE if key in keys]
        if found:
            table.take_header()
            return found[0]
    widths = [max(k for k, cell in enumerate(row, 1) if cell) for row in table.rows]
    for row in (k for k, width in enumerate(widths) if width != widths[0] or width > 2):
        raise InputError(
            f"{table.at(row)}: give one name in every row, or two in every row. With more "
            "columns, add a header that has 'agent', or 'source' and 'target'."
        )
    return list(range(widths[0]))


def files_of(found: Design, people: People, susceptibility: Any, scale: Scale) -> dict[str, bytes]:
    from jaxopinion.reporting.design_figures import choice_figure, gain_figure
    from jaxopinion.reporting.style import render

    network = found.network
    traits = {
        # Ties for unknown opinions do nothing for their mean.
        "opinion": found.opinion if np.ptp(found.opinion) or found.measure == "distance" else None,
        "openness": found.openness,
        "susceptibility": susceptibility,
        "target": people.target * np.ones(network.size) if np.any(people.target != 1) else None,
    }
    return {
        "champions.csv" if found.measure == "distance" else "ties.csv": csv_bytes(found.columns()),
        "network.csv": edge_list(network),
        "agents.csv": agents_file(network.agents, traits | people.rules, scale),
        **render("gain", gain_figure(found)),
        **render("network", choice_figure(found, scale)),
    }


def run_command(arguments: Namespace, network: Network) -> str:
    """One round without effort, which ends at the values that were reported."""
    words = [place(arguments.out, "network.csv"), "--agents", place(arguments.out, "agents.csv")]
    words += ["--directed"] if network.directed else []
    words += ["--laplacian", network.laplacian] if network.laplacian != "random-walk" else []
    words += flag("scale", *arguments.scale) if arguments.scale else []
    idle = ["--controller", "none", "--estimator", "known", "--horizon", "1"]
    return command_line("run", *words, *idle)
