"""MATLAB .mat files up to version 7."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat

from jaxopinion.errors import InputError
from jaxopinion.io.networks.formats.numpy_arrays import pick_matrix
from jaxopinion.io.networks.records import EdgeRecords, check_size
from jaxopinion.io.tables.archives import CHUNK, Content, check_unpacked
from jaxopinion.io.tables.text import reading_as
from jaxopinion.limits import check_limit

HEADER_BYTES = 128
# Type codes of elements, and class codes of arrays, from the MAT-file specification.
MATRIX, COMPRESSED = 14, 15
PLAIN_TYPES = frozenset({1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18})
CHARACTER_CLASS, SPARSE_CLASS, LAST_NUMERIC_CLASS, OPAQUE_CLASS = 4, 5, 15, 17
COMPLEX_FLAG = 0x800


def read(content: Content) -> EdgeRecords:
    data = content.data
    if data[124:128] == b"\0\2IM":
        raise InputError(f"{content.place} is a MATLAB 7.3 file. Save it again with save -v7.")
    with reading_as("a MATLAB file", content.place):
        if b"\0" not in data[:4]:
            order = "<" if data[126:128] == b"IM" else ">"
            _check_variables(memoryview(data)[HEADER_BYTES:], order, content.place)
        variables = loadmat(io.BytesIO(data))
        arrays = {
            path: array
            for name, value in variables.items()
            if not name.startswith("__")
            for path, array in _arrays(name, value)
        }
        records = pick_matrix(arrays, content)
    records.labels = np.arange(1, records.size + 1)
    return records


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Every array in a variable, through structs and cells."""
    if not hasattr(value, "dtype"):
        return
    if value.dtype.names or value.dtype == object:
        for k, item in enumerate(value.flat, 1):
            path = name if value.size == 1 else f"{name}({k})"
            if value.dtype.names:
                for field in value.dtype.names:
                    yield from _arrays(f"{path}.{field}", item[field])
            else:
                yield from _arrays(path, item)
    else:
        yield name, value


def _elements(
    data: memoryview, order: str, padded: bool = True
) -> Iterator[tuple[int, memoryview]]:
    start = 0
    while start < len(data):
        code, size = struct.unpack_from(order + "II", data, start)
        if code >> 16:
            # A small element packs its size and type into one word.
            yield code & 0xFFFF, data[start + 4 : start + 8][: code >> 16]
            size = 0
        elif start + 8 + size > len(data):
            raise ValueError("an element runs past the end")
        else:
            yield code, data[start + 8 : start + 8 + size]
        start += 8 + size + (-size % 8 if padded else 0)


def _check_variables(data: memoryview, order: str, place: str) -> None:
    """SciPy's reader trusts type codes and sizes, and a wrong one can crash the process."""
    unpacked = 0
    for code, body in _elements(data, order, padded=False):
        if code == COMPRESSED:
            stream, rest = zlib.decompressobj(), bytes(body)
            while piece := stream.decompress(rest, CHUNK):
                unpacked, rest = unpacked + len(piece), stream.unconsumed_tail
                check_unpacked(unpacked, place)
            whole = memoryview(zlib.decompressobj().decompress(body))
            code, body = next(_elements(whole, order))
        if code != MATRIX:
            raise ValueError("a variable is not an array")
        _check_array(body, order, place, 1)


def _check_array(body: memoryview, order: str, place: str, depth: int) -> None:
    check_limit("nesting", depth, place)
    parts = list(_elements(body, order))
    if not parts:
        return
    flags, _ = struct.unpack(order + "II", parts[0][1])
    kind = flags & 0xFF
    shape = [] if kind == OPAQUE_CLASS else np.frombuffer(parts[1][1], order + "u4").tolist()
    if kind == SPARSE_CLASS:
        check_size(max(shape), 0, place)
    elif math.prod(shape) > len(body) or (len(shape) < 2 and kind != OPAQUE_CLASS):
        raise ValueError("an array is not the size that it claims")
    plain = CHARACTER_CLASS <= kind <= LAST_NUMERIC_CLASS
    # Flags, shape and name, then the values: with two index arrays if sparse, twice if complex.
    if plain and len(parts) != 4 + 2 * (kind == SPARSE_CLASS) + bool(flags & COMPLEX_FLAG):
        raise ValueError("an array lacks a part")
    for code, part in parts:
        if code == MATRIX and not plain:
            _check_array(part, order, place, depth + 1)
        elif code not in PLAIN_TYPES:
            raise ValueError(f"unknown type code {code}")
