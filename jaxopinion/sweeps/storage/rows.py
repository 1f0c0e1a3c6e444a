"""Reading a sweep's rows chunk by chunk, so that memory does not grow with them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from jaxopinion.model.status import USABLE
from jaxopinion.sweeps.storage.columns import measures_in
from jaxopinion.sweeps.storage.manifest import Manifest

if TYPE_CHECKING:
    import pandas as pd


class Held(NamedTuple):
    """A finished chunk, in a file or in memory."""

    part: int
    seeds: range
    source: Path | pa.Table


class Rows:
    def __init__(self, manifest: Manifest, settings: pa.Table, chunks: Iterable[Held]) -> None:
        self.manifest, self._settings = manifest, settings
        self._chunks = sorted(chunks, key=lambda chunk: (chunk.part, chunk.seeds.start))

    def __len__(self) -> int:
        parts = self.manifest["parts"]
        return sum(
            len(seeds) * (parts[part][1] - parts[part][0]) for part, seeds, _ in self._chunks
        )

    @property
    def planned(self) -> int:
        return int(self.manifest["seeds"] * self.manifest["settings"])

    @property
    def _measures(self) -> list[str]:
        return measures_in(self.manifest)

    @property
    def complete(self) -> bool:
        return len(self) >= self.planned

    @cached_property
    def settings(self) -> pd.DataFrame:
        """A row for each setting. The column `setting` of the runs is its position."""
        return self._settings.to_pandas()

    def batches(
        self, columns: Sequence[str] | None = None, settings: Sequence[int] | None = None
    ) -> Iterator[pa.Table]:
        """The rows chunk by chunk; with `settings`, only chunks that hold any of those."""
        wanted = None if settings is None else np.sort(settings)
        for part, _, source in self._chunks:
            if wanted is not None:
                start, stop = np.searchsorted(wanted, self.manifest["parts"][part][:2])
                if start == stop:
                    continue
            if isinstance(source, pa.Table):
                yield source if columns is None else source.select(columns)
            else:
                with pq.ParquetFile(
                    source, read_dictionary=["status"] if columns else None
                ) as file:
                    yield file.read(columns, use_threads=False)

    def matrices(self, measures: Sequence[str], settings: np.ndarray) -> dict[str, np.ndarray]:
        """For each measure, an array of settings by seeds; NaN for a failed or missing run."""
        import pyarrow.compute as pc

        row_of = np.full(len(self.settings), -1)
        row_of[settings] = np.arange(len(settings))
        seeds = max(
            [
                self.manifest["seeds"],
                *(c.seeds.stop - self.manifest["first_seed"] for c in self._chunks),
            ]
        )
        grids = {name: np.full((len(settings), seeds), np.nan) for name in measures}
        for batch in self.batches(["seed", "setting", "status", *measures], settings.tolist()):
            row = row_of[batch["setting"].to_numpy()]
            usable = (row >= 0) & pc.is_in(batch["status"], pa.array(USABLE)).to_numpy()
            kept = slice(None) if usable.all() else np.flatnonzero(usable)
            cell = row[kept] * seeds + batch["seed"].to_numpy()[kept] - self.manifest["first_seed"]
            for name in measures:
                if batch[name].null_count < len(batch):
                    grids[name].ravel()[cell] = batch[name].to_numpy()[kept]
        return grids

    @cached_property
    def _status_counts(self) -> Counter[tuple[int, str]]:
        """How many runs of each setting ended with each status."""
        import pyarrow.compute as pc

        counts: Counter[tuple[int, str]] = Counter()
        for batch in self.batches(["setting", "status"]):
            status = batch["status"].cast(pa.string())
            for reason in pc.unique(status).to_pylist():
                settings = batch["setting"].filter(pc.equal(status, reason)).to_numpy()
                found, times = np.unique(settings, return_counts=True)
                counts.update({(s, reason): t for s, t in zip(found.tolist(), times.tolist())})
        return counts
