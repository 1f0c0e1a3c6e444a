"""NetworkX graphs and SciPy or NumPy matrices as edge records."""

from collections import Counter
from typing import Any

import numpy as np

from jaxopinion.errors import InputError, suggest
from jaxopinion.io.options import ReadOptions
from jaxopinion.io.records import EdgeRecords, check_size


def from_graph(graph: Any, options: ReadOptions, place: str = "the graph") -> EdgeRecords:
    check_size(len(graph), graph.number_of_edges(), place)
    index = {node: k for k, node in enumerate(graph)}
    labels = tuple(map(str, index))
    if len(set(labels)) < len(labels):
        raise InputError(
            f"{place}: two nodes are both called '{Counter(labels).most_common(1)[0][0]}' "
            "when written as text. Rename one."
        )
    attribute = None if options.ignores("weight") else options.columns.get("weight", "weight")
    edges = list(graph.edges(data=True))
    if attribute and "weight" in options.columns and not any(attribute in e[2] for e in edges):
        present = sorted({str(key) for edge in edges for key in edge[2]})
        raise InputError(f"{place}: no edge has '{attribute}'. {suggest(attribute, present)}")
    weight = np.ones(len(edges))
    for k, (listener, speaker, data) in enumerate(edges):
        try:
            weight[k] = float(data.get(attribute, 1))
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{place}: the weight of '{listener}' to '{speaker}' is {data[attribute]!r}. "
                "Give it a number."
            ) from None
    return EdgeRecords(
        place,
        len(index),
        np.array([index[edge[0]] for edge in edges], dtype=np.intp),
        np.array([index[edge[1]] for edge in edges], dtype=np.intp),
        weight,
        labels,
        directed=graph.is_directed(),
        mutual=not graph.is_directed(),
    )


def from_matrix(matrix: Any, place: str = "the matrix") -> EdgeRecords:
    """A square matrix in which a row listens to a column."""
    shape = matrix.shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(
            f"{place} has shape {shape}. An adjacency matrix has one row and one column per agent."
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{place} holds {matrix.dtype} values. Give it real numbers.")
    if hasattr(matrix, "tocoo"):
        check_size(shape[0], matrix.nnz, place)
        entries = matrix.tocoo()
        stored = entries.data != 0
        listener, speaker, weight = entries.row[stored], entries.col[stored], entries.data[stored]
    else:
        dense = np.asarray(matrix)
        check_size(shape[0], int(np.count_nonzero(dense)), place)
        listener, speaker = np.nonzero(dense)
        weight = dense[listener, speaker]
    return EdgeRecords(place, shape[0], listener, speaker, weight.astype(float), is_matrix=True)
