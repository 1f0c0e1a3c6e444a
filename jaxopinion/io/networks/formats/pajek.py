"""Pajek .net and .paj. NetworkX's reader loses sections when arcs and edges are mixed."""

import re
from dataclasses import dataclass, field

import numpy as np

from jaxopinion.errors import InputError, Notable
from jaxopinion.io.networks.objects import read_weight
from jaxopinion.io.networks.records import EdgeRecords, check_size
from jaxopinion.io.tables.archives import Content
from jaxopinion.io.tables.delimited import check_text_memory, split_words
from jaxopinion.io.tables.text import excerpt

EDGE_SECTIONS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
# These hold values for vertices, and have a *Vertices line of their own.
OTHER_PARTS = ("partition", "vector", "permutation", "cluster", "hierarchy")
LATER_PARTS = ("network", "vertices", *OTHER_PARTS)
RELATION = re.compile(r"\d+:")


@dataclass
class Section:
    name: str
    line: int
    arguments: list[str]
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


def read(content: Content) -> EdgeRecords:
    content.options.check_roles(["weight"])
    place = content.place
    vertices, *sections = _first_network(content)
    counts = [int(word) for word in vertices.arguments[:2] if re.fullmatch(r"\d{1,18}", word)]
    if not counts:
        raise InputError(f"{place}, line {vertices.line}: give the count, as in '*Vertices 34'.")
    size = counts[0]
    check_size(size, 0, f"{place}, line {vertices.line}")

    def vertex(word: str, line: int) -> int:
        if re.fullmatch(r"\d{1,18}", word) and 1 <= int(word) <= size:
            return int(word) - 1
        raise InputError(
            f"{place}, line {line}: {excerpt(word)} is not a vertex number from 1 to {size}. "
            "Correct it, or the count after *Vertices."
        )

    edges: list[tuple[int, int, float, int, bool]] = []
    relations = set()
    for section in sections:
        mutual = section.name.startswith("edges")
        if section.name == "matrix":
            edges += _matrix(section, size, counts[-1], place)
            continue
        for line, words in section.rows:
            # In a file of several relations, a row may open with the number of its own.
            if relation := RELATION.match(words[0]):
                relations.add(relation[0])
                words = [*filter(None, [words[0][relation.end() :]]), *words[1:]] or words
            first, *rest = words
            listener = vertex(first, line)
            if section.name.endswith("list"):
                edges += [(listener, vertex(word, line), 1.0, line, mutual) for word in rest]
                continue
            # Drawing instructions such as "c Blue" may stand where the weight would.
            weighted = len(rest) > 1 and not re.fullmatch(r"[a-zA-Z]{1,2}\d?", rest[1])
            weighted = weighted and not content.options.ignores("weight")
            weight = read_weight(rest[1], f"{place}, line {line}") if weighted else 1.0
            edges.append((listener, vertex(rest[0] if rest else "", line), weight, line, mutual))
    if len(relations) > 1 or (len(sections) > 1 and any(s.arguments for s in sections)):
        content.notes.append(Notable("Merged the file's relations into one network."))
    mutuals = np.array([edge[4] for edge in edges], bool)
    named = {vertex(words[0], line): words[1] for line, words in vertices.rows if words[1:]}
    records = EdgeRecords.of(place, size, [edge[:4] for edge in edges], notes=content.notes)
    records.labels = _labels(named, size, content.notes)
    records.directed = any(section.name.startswith("arcs") for section in sections)
    records.is_matrix = [section.name for section in sections] == ["matrix"]
    records.declare_each(~mutuals)
    records.mutual = True if edges and mutuals.all() else records.mutual
    records.drop(np.isnan(records.weight), "of weight NaN")
    return records


def _first_network(content: Content) -> list[Section]:
    """The *Vertices section, then those that hold its edges."""
    text = content.text()
    check_text_memory(text, content.place)
    sections: list[Section] = []
    previous = ""
    for line, written in enumerate(text.split("\n"), 1):
        words = split_words(written)
        if not words or words[0].startswith(("%", "#", "/*")):
            continue
        if not words[0].startswith("*"):
            if sections:
                sections[-1].rows.append((line, words))
            continue
        name = words[0][1:].lower().partition(":")[0]
        if sections and name in LATER_PARTS:
            content.notes.append(
                Notable(f"Read the first network, and nothing from line {line} on.")
            )
            break
        if sections and name not in EDGE_SECTIONS:
            raise InputError(
                f"{content.place}, line {line}: unknown section {excerpt(words[0])}. "
                "Use *Arcs, *Edges, *Arcslist, *Edgeslist or *Matrix."
            )
        if sections or (name == "vertices" and previous not in OTHER_PARTS):
            sections.append(Section(name, line, words[1:]))
        previous = name
    if not sections:
        raise InputError(
            f"{content.place} has no *Vertices line of a Pajek network. Check --format."
        )
    return sections


def _matrix(
    section: Section, size: int, first_mode: int, place: str
) -> list[tuple[int, int, float, int, bool]]:
    cells = [(line, word) for line, words in section.rows for word in words]
    # A two-mode matrix has a row for each vertex of the first mode and a column for each other.
    two_mode = first_mode < size and len(cells) == first_mode * (size - first_mode)
    offset = first_mode if two_mode else 0
    if not two_mode and len(cells) != size * size:
        raise InputError(
            f"{place}, line {section.line}: the matrix has {len(cells):,} entries, and "
            f"{size} vertices need {size * size:,}. Complete it."
        )
    width = size - offset
    return [
        (k // width, offset + k % width, weight, line, two_mode)
        for k, (line, word) in enumerate(cells)
        if (weight := read_weight(word, f"{place}, line {line}"))
    ]


def _labels(named: dict[int, str], size: int, notes: list[str]) -> list[str] | np.ndarray:
    if named:
        labels = [named.get(k) or str(k + 1) for k in range(size)]
        if len(set(labels)) == size:
            return labels
        notes.append("Some vertices share a label, so agents are named by number.")
    return np.arange(1, size + 1)
