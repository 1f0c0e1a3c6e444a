"""UCINET DL: full and half matrices, edge lists and node lists."""

import re
from dataclasses import dataclass

import numpy as np

from jaxopinion.errors import InputError, count_of
from jaxopinion.io.networks.objects import from_matrix, read_weight
from jaxopinion.io.networks.records import EdgeRecords, check_size
from jaxopinion.io.tables.archives import Content
from jaxopinion.io.tables.delimited import check_text_memory
from jaxopinion.io.tables.text import excerpt

Rows = list[tuple[int, list[str]]]

WORD = re.compile(r'"([^"\n]*)"|([^\s,]+)')
DATA = re.compile(r"\bdata[ \t]*:|^[ \t]*data[ \t]*$", re.I | re.M)
SIDE = r"\b(?:(row|col|column|level|matrix)\s+)?labels"
EMBEDDED = re.compile(SIDE + r"[\s:=]+embedded\b:?|\bembedded\b", re.I)
LABELS = re.compile(SIDE + r"[ \t]*(?::|$)", re.I | re.M)
SETTING = re.compile(r"\b(n|nr|nc|nm|format|diagonal)\b(?:\s*=\s*|[ \t]+)(\w+)", re.I)
LATE_SETTING = re.compile(r"^[ \t]*(format|diagonal)\b.*$", re.I | re.M)
SHAPES = {
    "fullmatrix": "fm",
    "upperhalf": "uh",
    "lowerhalf": "lh",
    "edgelist1": "el1",
    "nodelist1": "nl1",
}


@dataclass
class Header:
    size: int
    shape: str
    diagonal: bool
    labels: list[str]
    # Where the columns have a list of their own beside the rows'.
    column_labels: list[str]
    levels: list[str]
    rows_labelled: bool
    columns_labelled: bool


def read(content: Content) -> EdgeRecords:
    content.options.check_roles(["weight"])
    text = content.text()
    check_text_memory(text, content.place)
    start = DATA.search(text)
    if start is None:
        raise InputError(f"{content.place} has no 'DATA:' line. Add it above the DL file's data.")
    header = _read_header(text[: start.start()], content.place)
    lines = enumerate(text[start.end() :].split("\n"), text.count("\n", 0, start.end()) + 1)
    rows = [(line, words) for line, written in lines if (words := _words(written))]
    level = content.choose(header.levels, "level")
    reader = _read_list if header.shape.endswith("list1") else _read_matrix
    records = reader(rows, header, level, content.place)
    records.notes = content.notes
    if header.column_labels and header.column_labels != header.labels:
        records.speaker = np.argsort(
            _column_order(header.column_labels, header.labels, header, content.place)
        )[records.speaker]
    records.drop(np.isnan(records.weight), "of weight NaN")
    labels = header.labels
    if len(labels) > header.size or len(set(labels)) < len(labels):
        raise InputError(
            f"{content.place} has {count_of(len(labels), 'label')}, {len(set(labels))} of them "
            f"distinct, for N={header.size}. Give each node one, in quotes if it holds spaces."
        )
    if labels and len(labels) < header.size:
        unnamed = header.size - len(labels)
        content.notes.append(f"Named {count_of(unnamed, 'agent')} without a label by number.")
        taken = set(labels)
        numbers = map(str, range(len(labels) + 1, header.size + 1))
        labels += [f"unnamed {number}" if number in taken else number for number in numbers]
    records.labels = labels or np.arange(1, header.size + 1)
    return records


def _words(text: str) -> list[str]:
    return [bare or quoted for quoted, bare in WORD.findall(text)]


def _read_header(text: str, place: str) -> Header:
    embedded = {(found[1] or "both")[:3].lower() for found in EMBEDDED.finditer(text)}
    opening, *blocks = LABELS.split(EMBEDDED.sub("", text))
    lists = {}
    for side, block in zip(blocks[::2], blocks[1::2]):
        opening += "".join("\n" + found[0] for found in LATE_SETTING.finditer(block))
        lists[(side or "both")[:3].lower()] = _words(LATE_SETTING.sub("", block))
    settings = {key.lower(): value.lower() for key, value in SETTING.findall(opening)}
    counts = [settings.get("n", settings.get(key, "")) for key in ("nr", "nc")]
    counts.append(settings.get("nm", "1"))
    if not all(re.fullmatch(r"\d{1,18}", count) and int(count) for count in counts):
        raise InputError(f"{place}: the DL header needs positive counts, as in 'DL N=34 NM=1'.")
    size, columns, depth = map(int, counts)
    check_size(size, 0, place)
    check_size(depth, 0, f"{place} (NM)")
    written = settings.get("format", "fullmatrix")
    shapes = [
        name for name, short in SHAPES.items() if written == short or name.startswith(written)
    ]
    if size != columns or not shapes:
        raise InputError(
            f"{place}: a {size} x {columns} DL file of format '{written}' is not read. "
            f"Export a one-mode network as one of: {', '.join(SHAPES)}."
        )
    levels = lists.get("lev") or lists.get("mat") or []
    return Header(
        size,
        shapes[0],
        settings.get("diagonal") != "absent",
        lists.get("bot") or lists.get("row") or lists.get("col") or [],
        lists.get("col", []) if "row" in lists and not embedded else [],
        levels if len(levels) == depth else [str(k + 1) for k in range(depth)],
        rows_labelled=bool(embedded & {"bot", "row"}),
        columns_labelled=bool(embedded & {"bot", "col"}),
    )


def _column_order(top: list[str], left: list[str], header: Header, place: str) -> list[int]:
    """For each row's agent, the column with its label."""
    columns = {name.lower(): k for k, name in enumerate(top)}
    whole = len(top) == len(left) == header.size and not header.shape.endswith("half")
    if not whole or set(columns) != {name.lower() for name in left}:
        raise InputError(f"{place}: rows and columns have different labels. Make them agree.")
    return [columns[name.lower()] for name in left]


def _read_matrix(rows: Rows, header: Header, level: int, place: str) -> EdgeRecords:
    size, half = header.size, header.shape != "fullmatrix"
    cells = [(line, word) for line, words in rows for word in words if word != "!"]
    entries = (size * (size - 1) // 2 if half else size * (size - 1)) + size * header.diagonal
    each = entries + size * (header.rows_labelled + header.columns_labelled)
    if len(cells) != each * len(header.levels):
        raise InputError(
            f"{place}: the data has {len(cells):,} entries, and the header calls for "
            f"{each * len(header.levels):,}. Correct N, NM or FORMAT, or complete the data."
        )
    filled = np.tri(size, dtype=bool) if half else np.ones((size, size), dtype=bool)
    filled = filled.T if header.shape == "upperhalf" else filled
    np.fill_diagonal(filled, header.diagonal)
    stream = iter(cells[level * each :])
    top = [next(stream)[1] for _ in range(size * header.columns_labelled)]
    left, matrix = [], np.zeros((size, size))
    for row in range(size):
        if header.rows_labelled:
            left.append(next(stream)[1])
        for column, (line, word) in zip(np.flatnonzero(filled[row]), stream):
            if word.lower() not in ("0", "na", "."):
                matrix[row, column] = read_weight(word, f"{place}, line {line}")
    if top and left and top != left:
        matrix = matrix[:, _column_order(top, left, header, place)]
    header.labels = left or top or header.labels
    records = from_matrix(matrix, place)
    records.mutual = half
    return records


def _read_list(rows: Rows, header: Header, level: int, place: str) -> EdgeRecords:
    embedded = header.rows_labelled or header.columns_labelled
    index = {name.lower(): k for k, name in enumerate(header.labels)}

    def node(word: str, line: int) -> int:
        if not embedded and re.fullmatch(r"\d{1,18}", word) and 1 <= int(word) <= header.size:
            return int(word) - 1
        # UCINET ignores the case of labels.
        if embedded and word.lower() not in index and len(index) < header.size:
            index[word.lower()] = len(index)
            header.labels.append(word)
        if word.lower() not in index:
            raise InputError(
                f"{place}, line {line}: {excerpt(word)} is not one of the {header.size} nodes. "
                "Correct it or N, or add LABELS EMBEDDED if the data holds names."
            )
        return index[word.lower()]

    edges: list[tuple[int, int, float, int]] = []
    current = 0
    for line, (first, *rest) in rows:
        if first in ("!", "|"):
            current += 1
            continue
        listener, weight = node(first, line), 1.0
        if header.shape == "edgelist1" and len(rest) > 1:
            weight, rest = read_weight(" ".join(rest[1:]), f"{place}, line {line}"), rest[:1]
        speakers = [node(word, line) for word in rest]
        if current == level:
            edges += [(listener, speaker, weight, line) for speaker in speakers]
    # DL lists are the cells of a matrix, so they are directed unless they are symmetric.
    return EdgeRecords.of(place, header.size, edges, is_matrix=True)
