"""Matrix Market, with the loose banners and counts that Network Repository writes."""

import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice

import numpy as np

from jaxopinion.errors import InputError
from jaxopinion.io.networks.objects import from_matrix
from jaxopinion.io.networks.records import EdgeRecords, check_size
from jaxopinion.io.tables.archives import Content
from jaxopinion.io.tables.text import excerpt

# Some files put the size line behind a comment mark.
COMMENTED_SIZE = re.compile(r"^%[ \t]*(\d{1,18})[ \t]+\1[ \t]+(\d{1,18})[ \t]*$", re.M)


def read(content: Content) -> EdgeRecords:
    content.options.check_roles(["weight"])
    text, place = content.text(), content.place
    banner = text.lstrip()[:200].partition("\n")[0].lower()
    banner = banner if "matrixmarket" in banner else ""
    if re.search("complex|hermitian|skew", banner):
        raise InputError(f"{place}: a complex or skew matrix is no network. Give real weights.")
    dense, symmetric = "array" in banner, "symmetric" in banner
    line, words = next(_rows(text), (1, []))
    commented = COMMENTED_SIZE.search(text, 0, 2**16)
    if commented and not dense and (len(words) != 3 or words[0] != words[1]):
        line = text.count("\n", 0, commented.start()) + 1
        words = [commented[1], commented[1], commented[2]]
    if len(words) != 3 - dense or not all(re.fullmatch(r"\d{1,18}", word) for word in words):
        raise InputError(
            f"{place}, line {line}: expected the size line, 'rows columns entries'. "
            "Add it, or pass --format edgelist."
        )
    size, columns = int(words[0]), int(words[1])
    count = (size * (size + 1) // 2 if symmetric else size * size) if dense else int(words[2])
    check_size(max(size, columns), count, f"{place}, line {line}")
    if size != columns:
        raise InputError(
            f"{place}, line {line}: the matrix is {size} x {columns}. "
            "An adjacency matrix has one row and one column per agent."
        )

    def line_of(record: int) -> int:
        return next(islice(_rows(text, line), record, None))[0]

    values = _numbers(text, line, place)
    found = values.size if dense else len(values)
    if found != count:
        raise InputError(
            f"{place}: line {line} promises {count:,} entries, and the file has {found:,}. "
            "It may be cut short: download it again, or correct that line."
        )
    if dense:
        matrix = np.zeros((size, size))
        matrix.T[np.triu(np.ones_like(matrix, bool), 0 if symmetric else -size)] = values.ravel()
        records = from_matrix(matrix, place)
    else:
        if count and values.shape[1] < 2:
            raise InputError(f"{place}, line {line_of(0)}: an entry needs a row and a column.")
        ends = values[:, :2].reshape(count, 2)
        for row in np.flatnonzero(((ends < 1) | (ends > size) | (ends != ends.round())).any(1))[:1]:
            raise InputError(
                f"{place}, line {line_of(row)}: an index is not a whole number from 1 to {size}. "
                "Correct it, or pass --format edgelist."
            )
        weighted = values.shape[1] > 2 and not content.options.ignores("weight")
        weight = values[:, 2].copy() if weighted else np.ones(count)
        listener, speaker = ends.T.astype(np.intp) - 1
        records = EdgeRecords(place, size, listener, speaker, weight, line_of=line_of)
    records.labels, records.notes = np.arange(1, size + 1), content.notes
    records.is_matrix, records.mutual = True, symmetric
    records.drop(np.isnan(records.weight), "of weight NaN")
    return records


def _rows(text: str, after: int = 0) -> Iterator[tuple[int, list[str]]]:
    for line, written in enumerate(re.finditer(r"[^\n]*\n?", text), 1):
        if line > after and (words := written[0].partition("%")[0].split()):
            yield line, words


def _numbers(text: str, after: int, place: str) -> np.ndarray:
    # scipy.io.mmread would drop the weights of a file that calls itself "pattern".
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            stream = io.BytesIO(text.encode())
            return np.loadtxt(stream, comments="%", skiprows=after, ndmin=2, encoding="utf-8")
    except ValueError:
        pass
    width, place_found = None, place
    for line, words in _rows(text, after):
        width = width or len(words)
        if len(words) != width or not all(
            re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", w) for w in words
        ):
            place_found = f"{place}, line {line} ({excerpt(' '.join(words))})"
            break
    raise InputError(f"{place_found}: expected {width} numbers in each entry. Correct the entry.")
