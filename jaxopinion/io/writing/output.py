"""The one rule of writing: replace only what we wrote and nobody has changed, and no input."""

import hashlib
import json
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from jaxopinion.errors import InputError
from jaxopinion.io.writing.saving import (
    check_folder,
    drafted,
    make_folder,
    sole_writer,
    writing_to,
)

# For each file that we wrote in a folder: the command, and then the hash of the content.
_RECEIPT = ".jaxopinion.json"
Receipt = dict[str, list[str]]
# Older receipts have the hash of a request in place of the command, which these files give away.
_TELLTALES = {
    "fit.csv": "fit",
    "run.json": "run",
    "design.json": "design",
    "influence.csv": "info",
    "feasible-region.png": "feasible",
}
_UNTOLD = "an earlier release"


def receipt_of(folder: Path) -> Receipt:
    try:
        found = json.loads((folder / _RECEIPT).read_bytes())
        entries = {name: (command, hashes) for name, (command, *hashes) in found.items()}
        told = {entries[name][0]: _TELLTALES[name] for name in _TELLTALES.keys() & entries.keys()}
        return {
            name: [told.get(command, _UNTOLD) if len(command) == 64 else command, *hashes]
            for name, (command, hashes) in entries.items()
            if ".." not in name and not Path(name).anchor
        }
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def is_unchanged(path: Path, entry: list[str]) -> bool:
    """Whether the file is as its entry in the receipt says."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest() in entry[1:]


def is_among(path: Path, others: Iterable[str | Path]) -> bool:
    """Under any name, as through a link."""
    return os.path.exists(path) and any(os.path.exists(x) and path.samefile(x) for x in others)


class Output:
    """The files that a command may write in a folder. Make it before the work, as it may refuse.

    `unlisted` says whether a file is unchanged output of a release that kept no receipt for it.
    """

    def __init__(
        self,
        folder: Path,
        command: str,
        names: Iterable[str],
        inputs: Iterable[str | Path] = (),
        unlisted: Callable[[Path], bool] = lambda _: False,
        cure: str = "Move it away, or give another --out.",
    ) -> None:
        self.folder, self.names, self.inputs = folder, list(names), list(inputs)
        self._command, self._unlisted, self._cure = command, unlisted, cure
        check_folder(folder)
        with writing_to(folder), sole_writer(folder):
            self._check(self.names, receipt_of(folder))

    def obstacle(self, name: str, receipt: Receipt | None = None) -> str | None:
        """Why no file may be written under this name."""
        path = self.folder / name
        entry = (receipt_of(self.folder) if receipt is None else receipt).get(name)
        if not os.path.lexists(path):
            return None
        if is_among(path, self.inputs):
            return "is an input of this command"
        if path.is_symlink() or not path.is_file():
            return "is a link or a folder"
        if not path.stat().st_size:
            return None
        if entry is None:
            return None if self._unlisted(path) else "is not known as unchanged output of ours"
        if entry[0] not in (self._command, _UNTOLD):
            return f"was written by `jaxopinion {entry[0]}`"
        return None if is_unchanged(path, entry) else "has been changed since we wrote it"

    def _check(self, names: Iterable[str], receipt: Receipt) -> None:
        for name in names:
            if cause := self.obstacle(name, receipt):
                raise InputError(
                    f"{self.folder / name} {cause}, so it was left as it is. {self._cure}"
                )

    def save(self, files: Mapping[str, bytes], keep_earlier: bool = False) -> None:
        """Writes all of the files or none, and removes the rest of the command's last answer."""
        folder = self.folder
        make_folder(folder)
        with writing_to(folder), sole_writer(folder, tidy=True), ExitStack() as stack:
            before = receipt_of(folder)
            self._check(files, before)
            stale = [] if keep_earlier else self._stale(files, before)
            hashes = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
            after = {name: entry for name, entry in before.items() if name not in stale}
            after |= {name: [self._command, hashes[name]] for name in files}
            # Whenever a kill comes, the receipt knows each file, be it the old or the new.
            during = before | {name: after[name] + self._present_hash(name) for name in files}
            steps = [(_RECEIPT, _encoded(during)), *files.items(), (_RECEIPT, _encoded(after))]
            drafts = [(stack.enter_context(drafted(folder, x)), folder / name) for name, x in steps]
            with _undisturbed():
                for step, (draft, path) in enumerate(drafts):
                    path.parent.mkdir(exist_ok=True)
                    os.replace(draft, path)
                    for name in stale if step == 0 else ():
                        (folder / name).unlink(missing_ok=True)

    def _stale(self, files: Mapping[str, bytes], receipt: Receipt) -> list[str]:
        own = {name for name, entry in receipt.items() if entry[0] == self._command}
        own |= {name for name in self.names if self._unlisted(self.folder / name)}
        return [name for name in own - files.keys() if not self.obstacle(name, receipt)]

    def _present_hash(self, name: str) -> list[str]:
        path = self.folder / name
        return [hashlib.sha256(path.read_bytes()).hexdigest()] if path.exists() else []


def _encoded(receipt: Receipt) -> bytes:
    return json.dumps(receipt, indent=1).encode() + b"\n"


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Ctrl-C and SIGTERM wait until the end."""
    came: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    stops = [stop for stop in (signal.SIGINT, signal.SIGTERM) if is_main and signal.getsignal(stop)]
    handlers = {stop: signal.signal(stop, lambda number, _: came.append(number)) for stop in stops}
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
        for number in came:
            signal.raise_signal(number)
