"""Writing files whole, under locks, and never over someone else's results."""

import errno
import hashlib
import io
import json
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from jaxopinion.errors import InputError, RunError
from jaxopinion.io.writing.spreadsheet import write_csv

# Lists the files that a command wrote in a folder, with their hashes.
_RECEIPT = ".jaxopinion.json"
# How a file system says that it has no locks.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_PATIENCE_SECONDS = 15


@contextmanager
def writing_to(
    place: Path, cure: str = "Mend that, and run the same command again."
) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"Cannot write to {place}: {error.strerror or error}. {cure}") from None


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if folder.exists() else error.strerror
        raise InputError(f"Cannot use {folder} as a folder: {cause}. Give another --out.") from None


def write_whole(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Readers see the old file or all of the new one, also after a crash."""
    # Parquet readers skip names that start with a dot.
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "wb", opener=partial(os.open, mode=mode)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, path)
    finally:
        with suppress(OSError):
            temporary.unlink(missing_ok=True)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """A lock that the system lifts if its holder dies, where the file system offers one."""
    from filelock import FileLock, SoftFileLock

    lock: FileLock | SoftFileLock = FileLock(path)
    try:
        _ask_for_flock(path)
        _acquire(lock)
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise
        lock = SoftFileLock(path.with_name(f"{path.name}.soft"))
        _acquire(lock)
    try:
        yield
    finally:
        lock.release()


def _ask_for_flock(path: Path) -> None:
    """Without flock, filelock would take the file that an earlier lock left for a lock in use."""
    if os.name == "posix":
        import fcntl

        with suppress(BlockingIOError, FileNotFoundError, PermissionError), path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)


def _acquire(lock: Any) -> None:
    """Waits for as long as the holders go on writing to the folders beside the lock."""
    from filelock import Timeout

    def changes() -> list[int]:
        return [p.stat().st_mtime_ns for p in Path(lock.lock_file).parent.glob("[!.]*/")]

    with suppress(Timeout):
        lock.acquire(timeout=0.1, poll_interval=0.005)
    while not lock.is_locked:
        before = changes()
        try:
            lock.acquire(timeout=_PATIENCE_SECONDS, poll_interval=0.005)
        except Timeout:
            if changes() == before:
                raise RunError(
                    f"{lock.lock_file} has been locked for {_PATIENCE_SECONDS:g} s, and nothing "
                    "was written. A killed job may have left it. If no other command is using "
                    "that folder, delete the file, and run the same command again."
                ) from None


def csv_bytes(columns: Mapping[str, Iterable[Any]]) -> bytes:
    text = io.StringIO()
    write_csv(text, list(columns), zip(*columns.values()))
    return text.getvalue().encode()


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _receipts(folder: Path) -> dict[str, list[str]]:
    try:
        receipts = json.loads((folder / _RECEIPT).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return receipts if isinstance(receipts, dict) else {}


def check_replaceable(folder: Path, request: str, names: list[str]) -> None:
    """Only the same request may replace a file, and only one that nobody has edited since."""
    if (folder / "manifest.json").exists():
        raise InputError(f"{folder} holds a sweep's results. Give --out another folder.")
    if folder.exists() and not folder.is_dir():
        make_folder(folder)
    receipts = _receipts(folder)
    for name in names:
        path = folder / name
        if path.exists() and not (
            path.is_file() and receipts.get(name) == [request, digest(path.read_bytes())]
        ):
            raise InputError(
                f"{folder} already holds {name}, from another command or edited since. Nothing was "
                "changed. Give --out another folder, or remove that one."
            )


def save_outputs(folder: Path, request: str, files: Mapping[str, bytes]) -> None:
    """`request` identifies what was asked, so that asking again may replace the answer."""
    check_replaceable(folder, request, list(files))
    make_folder(folder)
    receipts = _receipts(folder)
    with writing_to(folder):
        try:
            for name, content in files.items():
                write_whole(folder / name, content)
                receipts[name] = [request, digest(content)]
        finally:
            write_whole(folder / _RECEIPT, json.dumps(receipts, indent=1).encode() + b"\n")
