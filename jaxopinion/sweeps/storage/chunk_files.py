"""The files in runs/. A name says what its file holds, so there is no index to fall out of step."""

import os
import re
import zlib
from collections.abc import Container, Iterable
from pathlib import Path
from typing import NamedTuple

_NAME = re.compile(r"part-(\d+)-seeds-(\d+)-(\d+)-([0-9a-f]{8})\.parquet")


class ChunkFile(NamedTuple):
    part: int
    seeds: range
    checksum: int
    path: Path

    def is_whole(self) -> bool:
        try:
            return zlib.crc32(self.path.read_bytes()) == self.checksum
        except FileNotFoundError:
            return False


def file_name(part: int, seeds: range, content: bytes) -> str:
    return (
        f"part-{part:05d}-seeds-{seeds[0]:010d}-{seeds[-1]:010d}-{zlib.crc32(content):08x}.parquet"
    )


def chunk_files(folder: Path, part: int | None = None) -> list[ChunkFile]:
    """In order of part and seed."""
    runs, prefix = folder / "runs", "part-" if part is None else f"part-{part:05d}-"
    names = os.listdir(runs) if runs.is_dir() else []
    matches = map(_NAME.fullmatch, sorted(name for name in names if name.startswith(prefix)))
    return [
        ChunkFile(int(m[1]), range(int(m[2]), int(m[3]) + 1), int(m[4], 16), runs / m[0])
        for m in filter(None, matches)
    ]


def sift(
    folder: Path, checked: Container[ChunkFile] = ()
) -> tuple[list[ChunkFile], list[ChunkFile]]:
    """The whole chunks, and those that are damaged or repeat seeds. `checked` are not read."""
    whole: list[ChunkFile] = []
    others = []
    for chunk in chunk_files(folder):
        repeats = (
            whole and whole[-1].part == chunk.part and chunk.seeds.start < whole[-1].seeds.stop
        )
        if not repeats and (chunk in checked or chunk.is_whole()):
            whole.append(chunk)
        else:
            others.append(chunk)
    return whole, others


def uncovered(wanted: range, covered: Iterable[range]) -> list[range]:
    gaps, start = [], wanted.start
    for done in sorted(covered, key=lambda seeds: seeds.start):
        if start < min(done.start, wanted.stop):
            gaps.append(range(start, min(done.start, wanted.stop)))
        start = max(start, done.stop)
    return [*gaps, range(start, wanted.stop)] if start < wanted.stop else gaps
