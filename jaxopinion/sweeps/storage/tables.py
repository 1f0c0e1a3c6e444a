"""Arrow tables of settings and of runs.

They are built from buffers, because `pyarrow.array` imports pandas, which takes as long as the runs
of a short sweep.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from jaxopinion.model import status
from jaxopinion.sweeps.storage.columns import (
    COUNTS,
    LISTS,
    MEASURES,
    NETWORK_COLUMNS,
    OPTIONAL_MEASURES,
    POLICY_NAMES,
    TERM_COLUMNS,
)


def _bits(flags: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))


def _array(values: np.ndarray, blank: np.ndarray | None = None) -> pa.Array:
    """Numbers or truth values, null where `blank`."""
    values = np.ascontiguousarray(values)
    valid = _bits(~blank) if blank is not None and blank.any() else None
    data = _bits(values) if values.dtype == bool else pa.py_buffer(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [valid, data])


def _text(words: Sequence[str]) -> pa.Array:
    encoded = [word.encode() for word in words]
    ends = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.StringArray.from_buffers(
        len(words), pa.py_buffer(ends), pa.py_buffer(b"".join(encoded))
    )


def settings_table(groups: Sequence[dict[str, Any]]) -> pa.Table:
    """A row for each setting. In a group's columns, an array varies and anything else is shared."""
    counts = [len(group["budget"]) for group in groups]
    present = dict.fromkeys(name for group in groups for name in group)
    names = [name for name in (*POLICY_NAMES, *TERM_COLUMNS, *NETWORK_COLUMNS) if name in present]
    table = {"setting": _array(np.arange(sum(counts), dtype=np.int32))}
    for name in dict.fromkeys([*names, *present]):
        table[name] = _settings_column([group.get(name) for group in groups], counts)
    return _table(table)


def _settings_column(values: Sequence[Any], counts: Sequence[int]) -> pa.Array:
    given = [None if value is None else np.asarray(value) for value in values]
    kinds = {value.dtype.kind for value in given if value is not None}
    blank = np.repeat([value is None for value in given], counts)
    if kinds == {"U"}:
        words = _text([value or "" for value in values])
        return words.take(_array(np.repeat(np.arange(len(values)), counts), blank))
    if kinds != {"b"} and not kinds <= {"i", "f"}:
        # Policies give one name to settings of different types.
        mixed = (
            pa.nulls(count) if value is None else _settings_column([one], [count])
            for one, value, count in zip(values, given, counts)
        )
        return pa.concat_arrays([column.cast(pa.string()) for column in mixed])
    column = np.zeros(len(blank), bool if kinds == {"b"} else np.int64 if kinds == {"i"} else float)
    for value, stop, count in zip(given, np.cumsum(counts).tolist(), counts):
        if value is not None:
            column[stop - count : stop] = value
    return _array(column, blank | np.isnan(column))


def _table(columns: Mapping[str, Any]) -> pa.Table:
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def codes_as_text(table: pa.Table) -> pa.Table:
    columns = (c.cast(pa.string()) if pa.types.is_dictionary(c.type) else c for c in table.columns)
    return _table(dict(zip(table.column_names, columns)))


def rows_of_seeds(table: pa.Table, seeds: range) -> pa.Table:
    seed = table["seed"].to_numpy()
    return table.filter((seed >= seeds.start) & (seed < seeds.stop))


class Tabulator:
    """Makes rows from what the programs return. `width` is that of the opinion scale."""

    def __init__(self, settings: pa.Table, width: float, measures: Sequence[str] = ()) -> None:
        self._powers = {name: (MEASURES | OPTIONAL_MEASURES).get(name, 0) for name in measures}
        # Rows travel with their text dictionary-encoded, which Parquet stores without hashing it.
        coded = (c.dictionary_encode() if c.type == pa.string() else c for c in settings.columns)
        self._settings, self._width = _table(dict(zip(settings.column_names, coded))), width
        self._statuses = _text(status.DESCRIPTIONS)
        # Successive batches describe the same settings.
        self._described = lru_cache(maxsize=4)(self._describe)

    def _describe(self, first: int, counts: tuple[int, ...], seeds: int) -> pa.Table:
        starts = first + np.cumsum([0, *counts])
        order = [np.tile(np.arange(a, b), seeds) for a, b in pairwise(starts)]
        return self._settings.take(_array(np.concatenate(order)))

    def with_settings(self, bare: pa.Table) -> pa.Table:
        """Completes rows that have only the number of their setting."""
        described = self._settings.take(bare["setting"])
        columns = {"seed": bare["seed"]} | dict(zip(described.column_names, described.columns))
        return _table(columns | dict(zip(bare.column_names, bare.columns)))

    def table(
        self,
        groups: Sequence[Mapping[str, np.ndarray]],
        seeds: np.ndarray,
        first: int,
    ) -> pa.Table:
        """Each group has arrays of shape (seeds, settings). The settings run on from `first`."""
        counts = tuple(group["status_code"].shape[1] for group in groups)

        def joined(name: str) -> np.ndarray:
            return _join(
                [
                    g[name].ravel() if name in g else np.full(g["status_code"].size, np.nan)
                    for g in groups
                ]
            )

        missing = joined("status_code") == status.NO_MIXING
        described = self._described(first, counts, len(seeds))
        columns = {"seed": _array(_join([np.repeat(seeds.astype(np.int64), c) for c in counts]))}
        columns |= dict(zip(described.column_names, described.columns))
        for name, power in self._powers.items():
            if not any(name in group for group in groups):
                columns[name] = pa.nulls(len(missing), pa.float64())
            elif name in COUNTS:
                columns[name] = _array(joined(name).astype(np.int64), missing)
            else:
                values = joined(name).astype(float, copy=False) * self._width**power
                columns[name] = _array(values, missing | ~np.isfinite(values))
        codes = joined("status_code").astype(np.int32)
        columns["status"] = pa.DictionaryArray.from_arrays(_array(codes), self._statuses)
        for name, power in LISTS.items():
            if name in groups[0]:
                lengths = np.repeat(
                    [g[name].shape[2] for g in groups], np.multiply(counts, len(seeds))
                )
                values = joined(name).astype(float, copy=False) * self._width**power
                values[np.repeat(missing, lengths)] = np.nan
                offsets = np.append(0, np.cumsum(lengths)).astype(np.int32)
                columns[name] = pa.ListArray.from_arrays(_array(offsets), _array(values))
        return _table(columns)


def _join(arrays: list[np.ndarray]) -> np.ndarray:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
