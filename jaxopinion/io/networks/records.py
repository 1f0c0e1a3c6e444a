"""Edges as a file lists them, and the one rule that makes a network of them."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxopinion.errors import InputError, Notable, count_of
from jaxopinion.graphs.network import Network, in_rounds
from jaxopinion.limits import check_limit, check_memory

if TYPE_CHECKING:
    from scipy.sparse import csr_array

BYTES_PER_NODE, BYTES_PER_EDGE = 40, 100


@dataclass
class EdgeRecords:
    """Edges before any merging: repeats, zeros and negative weights are all still here."""

    place: str
    size: int
    listener: np.ndarray
    speaker: np.ndarray
    weight: np.ndarray
    labels: Sequence[str] | np.ndarray | None = None
    # What the file declares, if anything. A matrix is directed unless it is symmetric.
    directed: bool | None = None
    is_matrix: bool = False
    # The records that stand for both directions, whatever the others do.
    mutual: np.ndarray | bool = False
    # Whether each record is one meeting, so that both orders of a pair add up.
    are_contacts: bool = False
    line_of: Callable[[int], int] | None = None
    # What `line_of` counts.
    unit: str = "line"
    notes: list[str] = field(default_factory=list)
    # Whether names were cut out of lines by a guess, and not declared.
    names_guessed: bool = False
    # The two names of a first row that was read as an edge only because nothing said otherwise.
    first_row: tuple[str, ...] = ()
    attributes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    # That of each record, from 0, where each round has its own ties.
    round: np.ndarray | None = None

    @classmethod
    def of(cls, place: str, size: int, edges: Sequence[Any], **more: Any) -> EdgeRecords:
        """Each edge is its two ends, its weight and its line."""
        listener, speaker, weight, lines = np.array(edges, dtype=float).reshape(-1, 4).T
        ends = listener.astype(np.intp), speaker.astype(np.intp)
        return cls(place, size, *ends, weight, line_of=lambda record: int(lines[record]), **more)

    def drop(self, unwanted: np.ndarray, why: str) -> None:
        """Leave out these records, and keep their agents."""
        if not unwanted.any():
            return
        self.notes.append(f"Read {count_of(int(unwanted.sum()), 'pair')} {why} as no tie.")
        kept, line_of = np.flatnonzero(~unwanted), self.line_of
        self.listener, self.speaker = self.listener[kept], self.speaker[kept]
        self.weight = self.weight[kept]
        self.round = None if self.round is None else self.round[kept]
        if isinstance(self.mutual, np.ndarray):
            self.mutual = self.mutual[kept]
        if line_of:
            self.line_of = lambda record: line_of(int(kept[record]))

    def declare_each(self, directed: np.ndarray) -> None:
        """Take the direction from a file that states one for every record."""
        if len(directed):
            self.directed = bool(directed.any())
            self.mutual = ~directed if self.directed and not directed.all() else False

    def describe(self, record: int) -> tuple[str, str]:
        """The place of a record, and its two ends."""
        ends = [int(self.listener[record]), int(self.speaker[record])]
        listener, speaker = ends if self.labels is None else [self.labels[end] for end in ends]
        line = f", {self.unit} {self.line_of(record)}" if self.line_of else ""
        return self.place + line, f"'{listener}' to '{speaker}'"


def check_size(nodes: float, edges: float, place: str) -> None:
    check_limit("nodes", nodes, place)
    check_limit("edges", edges, place)
    check_memory(
        BYTES_PER_NODE * nodes + BYTES_PER_EDGE * edges,
        f"The network in {place}",
        "Use a smaller network.",
    )


def assemble(records: EdgeRecords, directed: bool | None, negative: str) -> Network:
    """Merge the records. `directed` is the user's flag and `negative` the user's policy."""
    check_size(records.size, len(records.weight), records.place)
    if records.size == 0:
        raise InputError(f"{records.place}: the network is empty. Give it at least one edge.")
    if records.round is not None and records.round.any():
        return _by_round(records, records.round, directed, negative)
    notes = records.notes
    kept = _usable(records, negative)
    if np.ndim(records.mutual) == 0:
        matrix = _add_up(records, kept)
        if records.mutual:
            matrix = _both_ways(matrix, matrix.T.tocsr(), notes)
    else:
        mutual = _add_up(records, kept & records.mutual)
        matrix = _both_ways(mutual, mutual.T.tocsr(), notes)
        matrix = matrix + _add_up(records, kept & ~np.asarray(records.mutual))
        notes.append(
            f"Counted {count_of(int(np.sum(records.mutual)), 'undirected edge')} both ways."
        )
    if not np.isfinite(matrix.data).all():
        raise InputError(f"{records.place}: repeated weights add up to infinity. Scale them down.")
    if np.all(records.mutual) and len(records.weight):
        directed = bool(directed)
    elif not directed:
        transpose = matrix.T.tocsr()
        symmetric = all(
            np.array_equal(getattr(matrix, part), getattr(transpose, part))
            for part in ("indptr", "indices", "data")
        )
        directed = _direction(records, directed, symmetric, matrix)
        if not directed and not symmetric and records.are_contacts:
            from scipy.sparse import diags_array

            matrix = matrix + transpose - diags_array(matrix.diagonal(), format="csr")
            matrix.sort_indices()
        elif not directed and not symmetric:
            matrix = _both_ways(matrix, transpose, notes)
        del transpose
    listener = np.repeat(np.arange(records.size), np.diff(matrix.indptr))
    speaker = matrix.indices.astype(np.intp)
    if against := np.count_nonzero((matrix.data < 0) & (directed or listener <= speaker)):
        notes.append(
            Notable(
                f"Found {count_of(int(against), 'edge')} with a negative weight; "
                "they count only in the world 'signed', and --negative drop leaves them out."
            )
        )
    return Network(
        records.size,
        listener,
        speaker,
        matrix.data,
        directed=directed,
        labels=records.labels,
        notes=tuple(notes),
        source=records.place,
        attributes=records.attributes,
    )


def _by_round(records: EdgeRecords, round: np.ndarray, directed: Any, negative: str) -> Network:
    """The rounds are merged side by side as one network, so that one rule holds for them all."""
    _usable(replace(records, notes=[]), "drop" if negative == "drop" else "refuse")
    size, count = records.size, int(round.max()) + 1
    ends: Any = {end: getattr(records, end) + size * round for end in ("listener", "speaker")}
    apart = replace(records, size=size * count, labels=None, round=None, **ends)
    whole = assemble(apart, directed, negative)
    cuts = np.searchsorted(whole.listener, size * np.arange(1, count))
    ties = (np.split(x, cuts) for x in (whole.listener % size, whole.speaker % size, whole.weight))
    one = replace(whole, size=size, labels=records.labels)
    return in_rounds([replace(one, listener=a, speaker=b, weight=w) for a, b, w in zip(*ties)])


def _usable(records: EdgeRecords, negative: str) -> np.ndarray:
    """Which records make an edge."""
    weight = records.weight
    for record in np.flatnonzero(~np.isfinite(weight))[:1]:
        place, ends = records.describe(record)
        raise InputError(
            f"{place}: the weight of {ends} is {weight[record]}. Give it a finite number."
        )
    kept = weight != 0
    if zeros := np.count_nonzero(records.listener[~kept] != records.speaker[~kept]):
        records.notes.append(f"Read {count_of(int(zeros), 'pair')} of weight 0 as no tie.")
    against = np.flatnonzero(weight < 0)
    if len(against) == 0:
        return kept
    if negative == "refuse":
        place, ends = records.describe(against[0])
        raise InputError(
            f"{place}: negative weight {weight[against[0]]:g} from {ends} ({len(against):,} in "
            "all). Only --world signed has distrust: pass --negative drop "
            "to leave such edges out, or --missing CODE if that stands for no answer."
        )
    if negative == "drop":
        records.notes.append(f"Dropped {count_of(len(against), 'edge')} with a negative weight.")
        return weight > 0
    # A pair with any negative record stays negative: a positive repeat must not hide it.
    pair = records.listener.astype(np.int64) * records.size + records.speaker
    return kept & ((weight < 0) | ~np.isin(pair, pair[against]))


def _add_up(records: EdgeRecords, kept: np.ndarray) -> csr_array:
    from scipy.sparse import csr_array

    rows = slice(None) if kept.all() else kept
    index = np.int32 if records.size < 2**31 else np.int64
    ends = [end[rows].astype(index, copy=False) for end in (records.listener, records.speaker)]
    matrix = csr_array((records.weight[rows], tuple(ends)), shape=(records.size, records.size))
    matrix.sum_duplicates()
    if repeats := len(ends[0]) - matrix.nnz:
        records.notes.append(f"Added up the weights of {count_of(repeats, 'repeated edge')}.")
    return matrix


def _direction(records: EdgeRecords, flag: bool | None, symmetric: bool, matrix: csr_array) -> bool:
    """Whether the network is directed, where the user has not said that it is."""
    notes = records.notes
    if records.is_matrix and flag is None:
        if not symmetric:
            notes.append(
                "The matrix is not symmetric, so it is directed: a row listens to a column."
            )
        return not symmetric
    if symmetric and matrix.nnz > np.count_nonzero(matrix.diagonal()):
        despite = ", though it is declared directed" if records.directed else ""
        notes.append(
            f"Every edge is given both ways, so the network is undirected{despite}; "
            "each counts once."
        )
        return False
    if flag is None and records.directed is None:
        notes.append(
            Notable(
                "The file does not declare a direction, so it was read as undirected; "
                "pass --directed if 'a b' means only that a listens to b."
            )
        )
    elif flag is False and records.directed:
        notes.append("Read a directed network as undirected, as asked.")
    return flag is None and bool(records.directed)


def _both_ways(matrix: csr_array, transpose: csr_array, notes: list[str]) -> csr_array:
    """Each pair once in both directions, with the larger of its two weights."""
    if matrix.nnz and matrix.data.min() < 0:
        positive = matrix.maximum(transpose).maximum(0)
        negative = matrix.minimum(transpose).minimum(0)
        merged = positive - positive.multiply(negative != 0) + negative
    else:
        merged = matrix.maximum(transpose)
    merged.sort_indices()
    twice = (2 * matrix.nnz - merged.nnz - int(np.count_nonzero(matrix.diagonal()))) // 2
    if twice:
        note = f"Counted {count_of(twice, 'edge')} given both ways once"
        if matrix.data.min() != matrix.data.max():
            one_way = merged.nnz - matrix.nnz
            if unequal := (merged != matrix).nnz - one_way:
                note += f"; where the two weights differ ({unequal:,}) the larger was kept"
        notes.append(note + ".")
    return merged
