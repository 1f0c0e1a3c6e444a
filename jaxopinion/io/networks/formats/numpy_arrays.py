"""NumPy .npy and .npz, and what scipy.sparse.save_npz writes."""

import io
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from jaxopinion.errors import InputError, some_of
from jaxopinion.io.networks.objects import from_matrix
from jaxopinion.io.networks.records import EdgeRecords, check_size
from jaxopinion.io.tables.archives import Content
from jaxopinion.io.tables.text import reading_as

ADJACENCY_NAME = re.compile(r"(^|\.)(a|w|adj\w*|network|graph)$", re.I)


def read(content: Content) -> EdgeRecords:
    with reading_as("NumPy data", content.place):
        stored = np.load(io.BytesIO(content.data), allow_pickle=False)
        if isinstance(stored, np.ndarray):
            return pick_matrix({"array": stored}, content)
        arrays, pickled = {}, []
        for name in stored.files:
            try:
                arrays[name] = stored[name]
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
                pickled.append(name)
        if pickled and not arrays:
            raise InputError(
                f"{content.place} holds Python objects as a pickle, which is never loaded. "
                "Save the matrix with scipy.sparse.save_npz."
            )
        if pickled:
            content.notes.append(f"Left the pickled {some_of(pickled)} unread.")
        return pick_matrix({**arrays, **_sparse_matrices(arrays, content)}, content)


def _sparse_matrices(arrays: dict[str, np.ndarray], content: Content) -> dict[str, Any]:
    if "format" in arrays and "shape" in arrays:
        check_size(int(arrays["shape"].max()), arrays["data"].size, content.place)
        matrix = sparse.load_npz(io.BytesIO(content.data))
        arrays.clear()
        return {"matrix": matrix}
    # Graph-learning data sets store the parts of a CSR matrix as adj_data, adj_indptr and so on.
    matrices = {}
    for stem in [name.removesuffix("indptr") for name in arrays if name.endswith("indptr")]:
        *parts, shape = (arrays[stem + part] for part in ("data", "indices", "indptr", "shape"))
        check_size(int(shape[0]), parts[0].size, content.place)
        matrices[stem.rstrip("_.") or "matrix"] = sparse.csr_array(tuple(parts), tuple(shape))
    return matrices


def pick_matrix(arrays: Mapping[str, Any], content: Content) -> EdgeRecords:
    """The square matrix among a file's variables, with the likeliest first if there are several."""
    content.options.check_roles(["weight"])
    square = [
        name
        for name, array in arrays.items()
        if array.ndim == 2 and array.shape[0] == array.shape[1] and array.dtype.kind in "biuf"
    ]
    # MATLAB stores every scalar as a 1 x 1 matrix.
    square = [name for name in square if arrays[name].shape[0] > 1] or square[: len(arrays) == 1]
    if not square:
        shapes = some_of([f"{name} {array.shape}" for name, array in arrays.items()])
        raise InputError(
            f"{content.place} holds no square matrix of real numbers, only {shapes or 'text'}. "
            "Save the adjacency matrix, or write the edges as CSV."
        )
    square.sort(key=lambda n: (not ADJACENCY_NAME.search(n), not sparse.issparse(arrays[n])))
    matrix = arrays[square[content.choose(square, "variable")]]
    if hasattr(matrix, "check_format"):
        # SciPy's compiled routines trust the indices.
        matrix.check_format(full_check=True)
        if np.any(np.diff(matrix.indptr) < 0):
            raise ValueError("its index pointers are out of order")
    records = from_matrix(matrix, content.place)
    records.notes = content.notes
    return records
