"""Taking a file out of gzip, bz2, xz, zip and tar wrappers."""

import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from posixpath import basename
from typing import Any

from jaxopinion.errors import InputError, Notable, some_of, suggest
from jaxopinion.io.tables.foreign import refuse_binary
from jaxopinion.io.tables.options import ReadOptions
from jaxopinion.io.tables.text import PathLike, decode, read_bytes, reading_as
from jaxopinion.limits import check_limit, check_memory

CHUNK = 2**22
# Past this size a stream is measured before it is kept, so that a bomb takes no memory.
KEPT_UNMEASURED = 2**27
HIDDEN_MEMBER = re.compile(r"(^|/)(__MACOSX/|\.[^/.][^/]*$)")
SIDE_MEMBER = re.compile(
    r"(^|/)(readme|licen[cs]e|citation|meta\.|ent\.)[^/]*$|\.(md|html?|pdf|png|jpg|bib)$", re.I
)
# With several sheets or members, the one whose name says that it holds this kind of table.
NAME_HINTS = {
    "network": r"edge|\bties\b|link|connection|network|matrix|adjacency"
    r"|(^|/)out\.|\.(gml|graphml|gexf|mtx)$",
    "agents": r"agent|node|people|opinion",
    "log": r"\blog\b|round|campaign",
}
_STREAMS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8)", "lzma": rb"\xfd7zXZ\0"}
TYPED_FILES = {
    "Parquet": rb"PAR1\x15",
    "SPSS": rb"\$FL[23]",
    "Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01.{4}.?\0",
}


@dataclass
class Content:
    """The bytes of one file. `container` names their format, if it is a binary one of tables."""

    place: str
    data: bytes
    options: ReadOptions
    notes: list[str] = field(default_factory=list)
    container: str | None = None

    def text(self) -> str:
        return decode(self.data, self.place, self.options.encoding, self.notes)

    def choose(self, names: Sequence[str], noun: str, fitting: Sequence[int] = ()) -> int:
        """The part that --sheet names; or by its name, among those whose content is `fitting`."""
        wanted, flag = self.options.sheet, self.options.flag("sheet")
        if wanted is None:
            among = fitting or range(len(names))
            chosen = among[self.hinted([names[k] for k in among]) or 0]
            if len(names) > 1:
                read = f"Read the {noun} '{names[chosen]}' of {some_of(names)}"
                self.notes.append(Notable(f"{read}; {flag} picks another."))
            return chosen
        position = _find(wanted, names)
        if position is None and wanted in map(str, range(1, len(names) + 1)):
            position = int(wanted) - 1
        if position is None:
            raise InputError(
                f"{self.place} has no {noun} '{wanted}' ({flag}). {suggest(wanted, names)}"
            )
        return position

    def hinted(self, names: Sequence[str]) -> int | None:
        hint = NAME_HINTS.get(self.options.kind, self.options.kind)
        matches = [k for k, name in enumerate(names) if re.search(hint, name, re.I)]
        if len(matches) > 1:
            # NodeXL has both Edges and Group Edges.
            matches = [k for k in matches if re.fullmatch(f"({hint})s?", names[k], re.I)]
        return matches[0] if len(matches) == 1 else None


def _find(wanted: str, names: Sequence[str]) -> int | None:
    for spell in (str, str.lower, lambda name: re.split(r"[/.]", name)[-1], basename):
        spellings = [spell(name) for name in names]
        if spellings.count(wanted) == 1:
            return spellings.index(wanted)
    lowered = [name.lower() for name in names]
    return lowered.index(wanted.lower()) if wanted.lower() in lowered else None


def open_content(path: PathLike, options: ReadOptions) -> Content:
    content = Content(str(path), read_bytes(path), options)
    depth = 0
    while _unwrap(content):
        depth += 1
        check_limit("nesting", depth, content.place)
    for name, magic in TYPED_FILES.items():
        if re.match(magic, content.data[:16], re.S):
            content.container = name
    refuse_binary(content.place, content.data)
    if not content.data:
        raise InputError(f"{content.place}: the file is empty. Check that it was saved whole.")
    return content


def check_unpacked(size: int, place: str) -> None:
    check_limit("unpacked_bytes", size, place)
    check_memory(2 * size, f"Unpacking {place}", "Use a smaller file.")


def _unwrap(content: Content) -> bool:
    """Remove one wrapper, and say whether there was one."""
    data = content.data
    if module := next((name for name, magic in _STREAMS.items() if re.match(magic, data)), None):
        _decompress(content, module.replace("lzma", "xz"), import_module(module).open)
    elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        _unzip(content)
    elif data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
        _untar(content)
    else:
        return False
    return content.container is None


def _decompress(content: Content, name: str, opener: Callable[..., Any]) -> None:
    chunks, size = [], 0
    with reading_as(name, content.place), opener(io.BytesIO(content.data)) as stream:
        while chunk := stream.read(CHUNK):
            size += len(chunk)
            check_unpacked(size, content.place)
            if size == CHUNK and not chunk.strip(b"\0"):
                raise InputError(f"{content.place} unpacks to zero bytes only. Check the file.")
            if size <= KEPT_UNMEASURED:
                chunks.append(chunk)
        if size > KEPT_UNMEASURED:
            chunks.clear()
            stream.seek(0)
            chunks.append(stream.read(size))
    content.data = b"".join(chunks)


def _unzip(content: Content) -> None:
    import zipfile

    with reading_as("zip", content.place), zipfile.ZipFile(io.BytesIO(content.data)) as archive:
        members = {item.filename: item for item in archive.infolist() if not item.is_dir()}
        if "xl/workbook.xml" in members:
            content.container = "excel"
        elif members and all(name.endswith(".npy") for name in members):
            content.container = "npz"
        elif "mimetype" in members or "[Content_Types].xml" in members:
            raise InputError(f"{content.place} is not an .xlsx workbook. Save it as CSV or .xlsx.")
        # zipfile never yields more than a member declares, so the declared size is a bound.
        if content.container:
            check_unpacked(sum(item.file_size for item in members.values()), content.place)
            return
        member = members[_pick_member(content, list(members))]
        check_unpacked(member.file_size, content.place)
        with archive.open(member) as stream:
            content.data = stream.read(member.file_size + 1)


def _untar(content: Content) -> None:
    import tarfile

    packed = io.BytesIO(content.data)
    with reading_as("tar", content.place), tarfile.open(fileobj=packed, mode="r:") as archive:
        members = {item.name: item for item in archive if item.isfile()}
        member = members[_pick_member(content, list(members))]
        check_unpacked(member.size, content.place)
        stream = archive.extractfile(member)
        content.data = stream.read() if stream else b""


def _pick_member(content: Content, names: list[str]) -> str:
    names = [name for name in names if not HIDDEN_MEMBER.search(name)]
    candidates = [name for name in names if not SIDE_MEMBER.search(name)] or names
    options = content.options
    if not names:
        raise InputError(f"{content.place}: the archive is empty. Pack the file again.")
    if len(candidates) == 1 and _find(options.sheet or "", names) is None:
        # --sheet, if given, is meant for the file inside.
        chosen = candidates[0]
    elif options.sheet is not None:
        chosen = names[content.choose(names, "member")]
        options.sheet = None
    elif content.hinted(candidates) is not None:
        chosen = candidates[content.choose(candidates, "member")]
    else:
        raise InputError(
            f"{content.place} holds several files: {some_of(candidates)}. "
            f"Name one with {options.flag('sheet')}."
        )
    content.place = f"{content.place} ({chosen})"
    return chosen
