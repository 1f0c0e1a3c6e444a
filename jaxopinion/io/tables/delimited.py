"""Cutting text into rows of cells."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field

from jaxopinion.errors import InputError, count_of
from jaxopinion.io.tables.numbers import ERROR_CELL, is_number
from jaxopinion.io.tables.options import ReadOptions
from jaxopinion.limits import check_memory

COMMENT_MARKS = ("#", "%", "//")
# In order of preference: a comma is also a decimal mark and a part of names.
DELIMITERS = "\t;,|"
WORD = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S+)')
INLINE_COMMENT = re.compile(r"\s#\s.*")
# It settles the delimiter, whatever the cells below it hold.
PLAIN_HEADER = re.compile(r"[a-z_]+(,[a-z_]+)+")
# Round a table that was copied from a chat or a page of Markdown.
FENCE = re.compile(r"```\w*\s*")
SNIFFED_LINES = 200
LINES_IN_A_CELL = 50
BYTES_PER_LINE, BYTES_PER_CELL = 200, 60


@dataclass
class Cells:
    """Rows that are not empty, the line of each, and the comments above the first."""

    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    delimiter: str | None = None
    # Whether the last row opens with a quote, as R's row names do.
    quoted: bool = False
    # For each column that has any, the first Excel cell whose formula has no stored value.
    unsolved: dict[int, str] = field(default_factory=dict)
    # What `lines` count.
    unit: str = "line"
    # A second title for each column, the text of its question.
    questions: list[str] = field(default_factory=list)


def uniform_spelling(text: str) -> str:
    """Make text that looks the same be the same: no-break spaces, decomposed accents."""
    # A workbook's carriage return, which survives an export to text.
    text = text.replace("_x000D_", "")
    return text if text.isascii() else unicodedata.normalize("NFC", text.replace("\xa0", " "))


def split_words(line: str) -> list[str]:
    """Split at blanks, except inside double quotes."""
    if '"' not in line:
        return line.split()
    return [bare or quoted.replace('""', '"').strip() for quoted, bare in WORD.findall(line)]


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return split_words(
            INLINE_COMMENT.sub("", line) if "#" in line and '"' not in line else line
        )
    if delimiter == "\t" and "\t" not in line and all(map(is_number, split_line(line, " "))):
        # Someone typed a row with spaces into a file of tabs.
        return split_line(line, " ")
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def check_text_memory(text: str, place: str) -> None:
    """Refuse text whose lines and cells would not fit in memory as Python strings."""
    separators = sum(map(text.count, DELIMITERS + " "))
    needed = BYTES_PER_LINE * text.count("\n") + BYTES_PER_CELL * separators + 3 * len(text)
    check_memory(needed, f"Reading {place}", "Use a plain edge list, which takes far less.")


def split_text(text: str, place: str, options: ReadOptions, notes: list[str]) -> Cells:
    check_text_memory(text, place)
    lines = uniform_spelling(text).split("\n")
    delimiter = options.delimiter
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0], re.I):
        delimiter, lines[0] = delimiter or declared[1], ""
    delimiter = delimiter or detect_delimiter(lines)
    cells = Cells(delimiter=delimiter)
    marked = []
    for number, line in _logical_lines(lines, delimiter, place):
        if line.lstrip().startswith(COMMENT_MARKS) and not ERROR_CELL.match(line):
            marked.append((number, line.strip()))
        elif any(row := split_line(line, delimiter)) and not FENCE.fullmatch(line):
            cells.rows.append(row)
            cells.lines.append(number)
            cells.quoted = line.startswith('"')
    _restore_marked_names(cells, marked, delimiter, options, notes)
    first = cells.lines[0] if cells.lines else len(lines) + 1
    cells.comments = [line for number, line in marked if number < first]
    return cells


def detect_delimiter(lines: list[str]) -> str:
    if PLAIN_HEADER.fullmatch(lines[0]):
        return ","
    filled = [line for line in lines[: 10 * SNIFFED_LINES] if line.strip(" \t,;")]
    plain = [line for line in filled if not line.lstrip().startswith(COMMENT_MARKS)]
    sample = (plain or filled)[:SNIFFED_LINES]
    # Titles come first and follow no rule.
    sample = sample[min(10, len(sample) // 3) :]
    splits = {
        delimiter: sum(_splits(line, delimiter) for line in sample) for delimiter in DELIMITERS
    }
    best = max(splits, key=splits.__getitem__)
    if 2 * splits[best] < len(sample) or not splits[best]:
        return " "
    if best in ";|" and splits[","] == splits[best]:
        # In `ann,bob; cy`, only the commas give every line as many cells as the header has.
        commas, others = ({len(split_line(line, d)) for line in plain[:50]} for d in (",", best))
        if len(commas) == 1 and 1 in others:
            return ","
    words = [split_words(line) for line in sample]
    if best == "," and min(map(len, words)) > 1 and _commas_are_decimal(words, plain):
        return " "
    if best == "\t" and len(set(map(len, words))) == 1 and len(words[0]) > 1:
        mixed_blanks = any(" " in line.strip() for line in sample)
        if mixed_blanks and all(is_number(word) for row in words for word in row):
            return " "
        if splits[best] < len(sample):
            return " "
    return best


def _splits(line: str, delimiter: str) -> bool:
    if delimiter not in line.strip(" \t"):
        return False
    if delimiter == "\t" and re.search(r"[,;] *\t", line):
        return False
    return len(split_line(line, delimiter)) > 1 and not (
        '"' in line and delimiter not in re.sub(r'"[^"]*"', "", line)
    )


def _commas_are_decimal(words: list[list[str]], lines: list[str]) -> bool:
    """Tell `ann bob 0,5` from `Ann Lee,5`."""
    marked = (word for row in words for word in row if "," in word)
    # In `0, 1` the comma ends a word, which a decimal mark does not.
    if not all(is_number(word) and re.search(r"\d,\d", word) for word in marked):
        return False
    # Above rows like `Agent 1,5`, a header shows whether commas separate.
    above = [line for line in lines[:5] if re.search(r"[^\W\d],[^\W\d]", line)]
    return not above and (len(words[0]) > 2 or any("," not in line for line in lines[:5]))


def _logical_lines(lines: list[str], delimiter: str, place: str) -> Iterator[tuple[int, str]]:
    """Numbered lines, joined where a quoted cell holds a line break."""
    opens_quote = re.compile(rf'(^|{re.escape(delimiter)}) *"([^"]|"")*+$')
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        odd = '"' in line and line.count('"') % 2
        if odd and not line.lstrip().startswith(COMMENT_MARKS) and opens_quote.search(line):
            for _ in range(LINES_IN_A_CELL):
                following = next(numbered, (0, ""))[1]
                line += "\n" + following
                if following.count('"') % 2:
                    break
            closed = rf'([^"]|"")*+" *({re.escape(delimiter)}|$)'
            if line.count('"') % 2 or not re.match(closed, following):
                raise InputError(
                    f"{place}, line {number}: a quote opens and never closes. Close or remove it."
                )
        yield number, line


def _restore_marked_names(
    cells: Cells,
    marked: list[tuple[int, str]],
    delimiter: str,
    options: ReadOptions,
    notes: list[str],
) -> None:
    """Take back the lines that start with a name such as #metoo, and are not comments."""
    split = {n: split_line(line, delimiter) for n, line in marked if re.match(r"[#%]\w", line)}
    widths = set(map(len, cells.rows[-SNIFFED_LINES:] or split.values()))
    fitting = {n: row for n, row in split.items() if len(row) in widths and len(row) > 1}
    if not fitting:
        return
    below = {n: row for n, row in fitting.items() if not cells.lines or n > cells.lines[0]}
    second_cells = (row[1] for row in (*cells.rows, *fitting.values()) if row[1:])
    restored = {}
    if options.kind == "network" and any(cell.startswith(("#", "%")) for cell in second_cells):
        restored = fitting
    elif options.kind != "network" or len(below) > len(cells.rows):
        restored = below
    elif below:
        notes.append(
            f"Skipped {count_of(len(below), 'line')} starting with # or % as comments, first "
            f"line {min(below)}; put a name that starts so in double quotes."
        )
    if restored:
        merged = sorted([*zip(cells.lines, cells.rows), *restored.items()])
        cells.lines, cells.rows = [n for n, _ in merged], [row for _, row in merged]
