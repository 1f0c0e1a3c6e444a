"""Writing files whole, and under locks."""

import errno
import io
import os
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from jaxopinion.errors import InputError, RunError
from jaxopinion.io.writing.spreadsheet import write_csv

# Parquet readers skip names that start with a dot.
_DRAFT_NAMES = f".{'[0-9a-f]' * 32}.tmp"
_drafts: set[Path] = set()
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


def check_folder(folder: Path) -> None:
    """Refuses one that could not be made or written to, and makes nothing."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))
    if not nearest.is_dir():
        cause = f"{'it' if nearest == folder else nearest} is a file"
    elif not os.access(nearest, os.W_OK | os.X_OK):
        cause = f"{nearest} is closed to writing"
    else:
        return
    raise InputError(f"Cannot use {folder} as a folder: {cause}. Give another --out.")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        check_folder(folder)
        raise InputError(f"Cannot make {folder}: {error.strerror}. Give another --out.") from None


@contextmanager
def drafted(folder: Path, content: bytes, mode: int = 0o666) -> Iterator[Path]:
    """A hidden file with this content. It is removed afterwards, unless it was renamed."""
    _drafts.add(draft := folder / f".{uuid.uuid4().hex}.tmp")
    try:
        with open(draft, "wb", opener=partial(os.open, mode=mode)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        yield draft
    finally:
        _remove([draft])
        _drafts.discard(draft)


def discard_drafts() -> None:
    """For a process that ends without unwinding."""
    _remove(_drafts.copy())


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


def write_whole(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Readers see the old file or all of the new one, also after a crash."""
    with drafted(path.parent, content, mode) as draft:
        os.replace(draft, path)


@contextmanager
def sole_writer(folder: Path, tidy: bool = False) -> Iterator[None]:
    """Commands take turns, where a folder itself can be locked. It needs no file of its own.

    With `tidy`, the drafts that killed commands left are removed.
    """
    with ExitStack() as stack:
        with suppress(OSError, ImportError):
            import fcntl

            stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            # We hold it for moments. Another program may for good, as in `flock . jaxopinion`.
            deadline = time.monotonic() + _PATIENCE_SECONDS
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.005)
        if tidy:
            _remove(folder.glob(_DRAFT_NAMES))
        yield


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
