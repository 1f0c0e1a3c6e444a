"""A results folder on disk. A chunk is there whole or not at all, and never twice."""

import json
import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from jaxopinion.errors import InputError
from jaxopinion.io.writing.saving import locked, make_folder, write_whole, writing_to
from jaxopinion.sweeps.storage.chunk_files import chunk_files, file_name, sift, uncovered
from jaxopinion.sweeps.storage.columns import CURVES, MEASURES, measures_in
from jaxopinion.sweeps.storage.manifest import Manifest, check_continues, read_manifest
from jaxopinion.sweeps.storage.revisions import earlier_rows
from jaxopinion.sweeps.storage.tables import rows_of_seeds

_RESUME = "Finished chunks are kept: mend that, and run the same command again to go on."


def _encode(table: pa.Table) -> bytes:
    varied = {*MEASURES, *CURVES, "final_mean_error", "final_outcome"}
    repeated = [name for name in table.column_names if name not in varied]
    # Errors and spreads differ in every digit, so compressing them only costs time.
    packed = [*repeated, "cost", "saturated", "coverage", *(f"{c}.list.element" for c in CURVES)]
    sink = pa.BufferOutputStream()
    pq.write_table(
        table,
        sink,
        use_dictionary=repeated,
        compression=dict.fromkeys(packed, "snappy"),
        write_statistics=["seed", "setting"],
        # Without Arrow's own schema, dictionary-encoded text reads back as plain text.
        store_schema=False,
    )
    return sink.getvalue().to_pybytes()


class Store:
    """Any number of threads, commands and machines may write to one folder at once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._threads = threading.Lock()

    @contextmanager
    def _exclusive(self) -> Iterator[None]:
        with self._threads, locked(self.folder / ".lock"):
            yield

    def open(self, manifest: Manifest, settings: pa.Table) -> Manifest:
        """Start the folder or continue it. Returns the manifest in force."""
        make_folder(self.folder)
        self._refuse_foreign()
        with writing_to(self.folder, _RESUME), self._exclusive():
            stored = None
            if (self.folder / "manifest.json").exists():
                stored = read_manifest(self.folder)
                check_continues(self.folder, stored, manifest)
                manifest = manifest.copy()
                manifest["parts"], manifest["device"] = stored["parts"], stored["device"]
                manifest["versions"], manifest["measures"] = stored["versions"], measures_in(stored)
                if manifest.get("revision"):
                    done = _by_part(sift(self.folder)[0])
                    manifest["earlier_revisions"] = earlier_rows(stored, manifest["revision"], done)
            if manifest != stored:
                text = json.dumps(manifest, indent=1, allow_nan=False) + "\n"
                write_whole(self.folder / "manifest.json", text.encode())
            if read_settings(self.folder) is None:
                write_whole(self.folder / "settings.parquet", _encode(settings))
            (self.folder / "runs").mkdir(exist_ok=True)
        return manifest

    def _refuse_foreign(self) -> None:
        names = sorted(name for name in os.listdir(self.folder) if not name.startswith("."))
        if names and not (self.folder / "manifest.json").exists():
            raise InputError(
                f"{self.folder} holds other files, such as {names[0]}, and is not a sweep's folder."
                " Nothing was changed. Give --out a new or empty folder."
            )

    def finished(self) -> tuple[dict[int, list[range]], list[str]]:
        """The seeds done in each part. Files that are not whole chunks move to damaged/."""
        # Reading every chunk is slow, so it is done before other writers are locked out.
        checked = set(sift(self.folder)[0])
        with writing_to(self.folder, _RESUME), self._exclusive():
            runs, whole = self.folder / "runs", sift(self.folder, checked)[0]
            done, good = _by_part(whole), {chunk.path.name for chunk in whole}
            # Writers hold the lock, so a temporary file seen now was left by one that died.
            for leftover in (*runs.glob(".*.tmp"), *self.folder.glob(".*.tmp")):
                leftover.unlink(missing_ok=True)
            others = sorted(n for n in os.listdir(runs) if n not in good and n[0] not in "._")
            for name in others:
                (self.folder / "damaged").mkdir(exist_ok=True)
                os.replace(runs / name, self.folder / "damaged" / name)
        return done, others

    def add(self, part: int, seeds: range, table: pa.Table) -> None:
        """Store the rows of those seeds that no other writer has stored meanwhile."""
        content = _encode(table)
        with writing_to(self.folder, _RESUME), self._exclusive():
            for gap in uncovered(seeds, (chunk.seeds for chunk in chunk_files(self.folder, part))):
                if gap != seeds:
                    content = _encode(rows_of_seeds(table, gap))
                write_whole(self.folder / "runs" / file_name(part, gap, content), content)


def _by_part(chunks: Iterable[Any]) -> dict[int, list[range]]:
    done: dict[int, list[range]] = {}
    for chunk in chunks:
        done.setdefault(chunk.part, []).append(chunk.seeds)
    return done


def read_settings(folder: Path) -> pa.Table | None:
    """None if the file is missing or damaged."""
    try:
        with pq.ParquetFile(folder / "settings.parquet") as file:
            return file.read(use_threads=False)
    except (pa.ArrowException, OSError):
        return None
