"""The user's cache folder. It holds machine code, so only its owner may be able to write to it."""

import hashlib
import os
import platform
import stat
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from jaxopinion.io.writing.saving import write_whole
from jaxopinion.limits import limit

_OFF = {"off", "0", "false", "no", "none"}
_PROGRAMS = "programs"
# The files that are ours to delete, since the folder may be one that the user keeps others in.
_ENTRIES = (f"{_PROGRAMS}/*.program", f"{_PROGRAMS}/.*.tmp", "xla-????????/*-cache")
_PROCESSOR_FIELDS = ("model name", "flags", "Features", "CPU part")


def _is_private(found: os.stat_result) -> bool:
    if not hasattr(os, "geteuid"):
        return True
    return found.st_uid == os.geteuid() and not found.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def private_folder(folder: Path, tell: Callable[[str], None] = lambda _: None) -> Path | None:
    """The folder, made if need be. None if we cannot write to it, or if others can."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        if _is_private(folder.stat()):
            return folder
    except OSError:
        return None
    tell(
        f"The cache {folder} is not used, because other users can write to it and it holds code. "
        "Set JAXOPINION_CACHE to a new folder, or empty this one and run `chmod go-w` on it."
    )
    return None


def cache_folder(tell: Callable[[str], None] = lambda _: None) -> Path | None:
    """None if the cache is switched off or cannot be used."""
    chosen = os.environ.get("JAXOPINION_CACHE", "")
    if chosen.lower() in _OFF:
        return None
    if not chosen:
        from platformdirs import user_cache_dir

        chosen = user_cache_dir("jaxopinion", appauthor=False)
    folder = Path(chosen).absolute()
    usable = private_folder(folder, tell) and private_folder(folder / _PROGRAMS, tell)
    return folder if usable else None


@cache
def processor() -> str:
    """Machines that share a home folder must not run code compiled for each other's processors."""
    described = {platform.machine()}
    try:
        with open("/proc/cpuinfo") as lines:
            described |= {line for line in lines if line.startswith(_PROCESSOR_FIELDS)}
    except OSError:
        described |= {platform.processor(), platform.node()}
    return f"{zlib.crc32(' '.join(sorted(described)).encode()):08x}"


def _entry(folder: Path, key: str) -> Path:
    return folder / _PROGRAMS / f"{key}.program"


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def read_entry(folder: Path, key: str) -> bytes | None:
    """None if it is missing, damaged, stored under another key, or open to others."""
    path = _entry(folder, key)
    try:
        with path.open("rb") as file:
            if not (_is_private(os.fstat(file.fileno())) and _is_private(path.parent.stat())):
                return None
            seal, content = file.read(hashlib.sha256().digest_size), file.read()
        # The entries used longest ago are the first to go.
        os.utime(path)
    except OSError:
        return None
    return content if seal == _seal(key, content) else None


def write_entry(folder: Path, key: str, content: bytes) -> None:
    """A full disk costs only a later compilation."""
    path = _entry(folder, key)
    if private_folder(path.parent):
        with suppress(OSError):
            write_whole(path, _seal(key, content) + content, mode=0o600)
        prune(folder)


def prune(folder: Path) -> None:
    """Delete the entries used longest ago, until the rest are within the limit."""
    entries = []
    for path in (path for pattern in _ENTRIES for path in folder.glob(pattern)):
        with suppress(OSError):
            found = path.stat()
            entries.append((max(found.st_atime, found.st_mtime), found.st_size, path))
    room = limit("cache_bytes")
    for _, size, path in sorted(entries, reverse=True):
        room -= size
        if room < 0:
            with suppress(OSError):
                path.unlink()
