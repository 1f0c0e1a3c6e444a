"""Networks in text tables and Excel sheets: edge lists, matrices and adjacency lists."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from jaxopinion.errors import InputError
from jaxopinion.io.networks.formats.counted import WEIGHT_ATTRIBUTE, as_edge_list
from jaxopinion.io.networks.formats.edge_list import OWN_HEADER
from jaxopinion.io.networks.formats.layouts import ROLES, holds_ties, read_table
from jaxopinion.io.networks.records import EdgeRecords
from jaxopinion.io.networks.review import broken_names
from jaxopinion.io.tables.archives import Content
from jaxopinion.io.tables.delimited import COMMENT_MARKS
from jaxopinion.io.tables.table import Table

# Below this size, importing pyarrow costs more than it saves.
LARGE_BYTES = 2**18
ATTRIBUTES = re.compile(r"(?<=[ \t,;])\{(?:'.*)?\}[ \t]*$", re.M)
# Marks of a programming language that every row may have: a pattern, its rewriting and a note.
Cut = tuple[str, Any, str]
CUTS: tuple[Cut, ...] = (
    (
        r"^\s*[(\[]([^()\[\]]*)[)\]][\s,;]*$",
        lambda row: re.sub(r"'([^']*)'", r'"\1"', row[1]),
        "Left out the brackets round each row.",
    ),
    (
        r"^\s*([^\s()\[\]]+?):?\s+\[([^()\[\]]*)\][\s,;]*$",
        lambda row: f"{row[1]}: " + re.sub(r"'([^']*)'", r'"\1"', row[2]).replace(", ", " "),
        "Read each row as an agent and a list of its ties.",
    ),
    (r"(\([^()]*\)|\[[^\[\]]*\])", r'"\1"', "Read what stands in brackets as one name."),
    (r"\s*[;,|]\s*$", "", "Left out the mark at the end of each row."),
)
AFTER_NAMES: Cut = (r"(?<=\S)[;,|:](?=[ \t])", " ", "Read the marks after names as separators.")


def read(content: Content) -> EdgeRecords:
    content.options.check_roles(ROLES)
    if content.container:
        return read_table(Table.read(content, holds_ties))
    if len(content.data) >= LARGE_BYTES:
        from jaxopinion.io.networks.formats.large_edge_list import read_large

        if (records := read_large(content)) is not None and not _is_cut_wrongly(records):
            return records
    text = content.text()
    if content.options.format in (None, "adjlist", "table") and (listed := as_edge_list(text)):
        content.notes.append(
            "Read a multiline adjacency list: an agent and a count, then its ties."
        )
        options = replace(content.options, format="edgelist", delimiter=",", header=None)
        return read_table(Table.from_text(replace(content, options=options), listed))
    text = _attributes_as_weights(text)

    def attempt(text: str, *notes: str) -> EdgeRecords | InputError:
        try:
            fresh = replace(content, notes=[*content.notes, *notes])
            return read_table(Table.from_text(fresh, text))
        except InputError as error:
            return error

    def is_good(reading: EdgeRecords | InputError) -> bool:
        return isinstance(reading, EdgeRecords) and not _is_cut_wrongly(reading)

    first = attempt(text)
    # Cutting names apart could hide the real cause of a refusal.
    cuts = CUTS if isinstance(first, InputError) else (*CUTS, AFTER_NAMES)
    others = (attempt(other, note) for other, note in _cut_otherwise(text, cuts))
    settled = is_good(first) or text.startswith(",".join(OWN_HEADER))
    best = first if settled else next(filter(is_good, others), first)
    if isinstance(best, InputError):
        raise best
    return best


def _is_cut_wrongly(records: EdgeRecords) -> bool:
    broken = broken_names(records.labels)
    return records.names_guessed and (4 * len(broken) >= records.size or not len(records.weight))


def _cut_otherwise(text: str, cuts: Sequence[Cut]) -> Iterator[tuple[str, str]]:
    lines = text.split("\n")
    rows = [
        k for k, line in enumerate(lines) if line.strip() and not line.startswith(COMMENT_MARKS)
    ]
    for pattern, rewrite, note in cuts:
        # A header may lack the marks.
        if rows and all(re.search(pattern, lines[k]) for k in rows[1:] or rows):
            changed = {k: re.sub(pattern, rewrite, lines[k]) for k in rows}
            yield "\n".join(changed.get(k, line) for k, line in enumerate(lines)), note


def _attributes_as_weights(text: str) -> str:
    """NetworkX ends each line of an edge list with a dictionary of attributes."""

    def weight(attributes: re.Match[str]) -> str:
        found = WEIGHT_ATTRIBUTE.search(attributes[0])
        return found[1] if found else "1"

    return ATTRIBUTES.sub(weight, text) if text.rstrip().endswith("}") else text
