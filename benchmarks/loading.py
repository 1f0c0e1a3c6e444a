"""Time loading a large edge list against pyarrow's parser plus SciPy's matrix builder."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv
from scipy.sparse import csr_array

from benchmarks.measuring import Timing, race, table
from jaxopinion.io.networks.load import load_network

BASELINE = "pyarrow + scipy"
EDGES_PER_NODE = 10


def write_edge_list(path: Path, edges: int) -> None:
    """Seeded random edges in no order, as SNAP lays them out."""
    nodes = max(edges // EDGES_PER_NODE, 2)
    rng = np.random.default_rng(0)
    # Every id is used, so that all contenders number the nodes alike.
    sources = rng.permutation(np.arange(edges) % nodes)
    pairs = pa.table({"source": sources, "target": rng.integers(nodes, size=edges)})
    csv.write_csv(pairs, path, csv.WriteOptions(include_header=False, delimiter="\t"))


def parse_and_build(path: Path) -> csr_array:
    pairs = csv.read_csv(
        path, csv.ReadOptions(autogenerate_column_names=True), csv.ParseOptions(delimiter="\t")
    )
    sources, targets = (column.to_numpy() for column in pairs.columns)
    size = int(max(sources.max(), targets.max())) + 1
    return csr_array((np.ones(len(sources)), (sources, targets)), shape=(size, size))


def check_equal(path: Path) -> None:
    expected = parse_and_build(path)
    for directed, matrix in ((True, expected), (None, expected.maximum(expected.T))):
        if (load_network(path, directed=directed).adjacency != matrix).nnz:
            raise AssertionError(f"load_network(directed={directed}) differs from {BASELINE}")


def measure(edges: int = 5_000_000, repeats: int = 5) -> dict[str, Timing]:
    """Seconds for each contender, taken in turns. The baseline builds the directed matrix."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "edges.tsv"
        write_edge_list(path, edges)
        check_equal(path)
        contenders = {
            BASELINE: lambda: parse_and_build(path),
            "jaxopinion, directed": lambda: load_network(path, directed=True),
            "jaxopinion, undirected": lambda: load_network(path),
        }
        return race(contenders, repeats)


def report() -> tuple[str, dict[str, bytes]]:
    timings = measure()
    rows = [[name, str(t), t.median / timings[BASELINE].median] for name, t in timings.items()]
    page = f"""
# Loading five million edges

A tab-separated list in random order. The baseline is pyarrow's parser and SciPy's matrix builder,
for the directed matrix. The matrices are checked equal.

{table(["Reader", "Seconds", "Time against the baseline"], rows)}
"""
    return page, {}
