"""From a path to bytes, and from bytes to text."""

import codecs
import os
import re
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from jaxopinion.errors import InputError
from jaxopinion.limits import check_limit, check_memory

PathLike = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
PIPE_CHUNK = 2**24


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """The text of a file, with every line ending turned into a newline."""
    return decode(read_bytes(path), os.fspath(path), encoding, notes=[])


def read_bytes(path: PathLike) -> bytes:
    place = os.fspath(path)
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{place} is a folder. Name a file inside it.")
        if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
            raise InputError(f"{place} is a device, not a file. Name a file.")
        _check_size(status.st_size, place)
        with open(path, "rb") as file:
            chunks = [file.read(status.st_size)]
            # A pipe does not know its size.
            while chunk := file.read(PIPE_CHUNK if status.st_size == 0 else 2**16):
                chunks.append(chunk)
                _check_size(sum(map(len, chunks)), place)
        return b"".join(chunks)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{place}: no such file. {_nearby_file(place)}") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{place} cannot be read: {cause}. Check the path and its permissions."
        ) from None


def _check_size(size: int, place: str) -> None:
    check_limit("file_bytes", size, place)
    check_memory(2 * size, f"Reading {place}", "Use a smaller file.")


def _nearby_file(path: str) -> str:
    import difflib

    folder, name = os.path.split(path)
    try:
        near = difflib.get_close_matches(name, os.listdir(folder or "."), n=1, cutoff=0.8)
    except OSError:
        near = []
    return f"Did you mean '{os.path.join(folder, near[0])}'?" if near else "Check the path."


def marked_encoding(data: bytes) -> str | None:
    """The encoding shown by a byte-order mark, or by the zero bytes of unmarked UTF-16."""
    for mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:512:2].count(0), data[1:512:2].count(0)
    if max(even, odd) > max(min(len(data), 512) / 8, 8 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(data: bytes, place: str, encoding: str | None, notes: list[str]) -> str:
    # What a file marks wins, because one --encoding serves several files.
    chosen = marked_encoding(data) or encoding
    try:
        try:
            text = data.decode(chosen or "utf-8")
        except UnicodeDecodeError:
            if chosen or not _could_be_western(data):
                raise
            text = data.decode("cp1252")
            notes.append(
                "The file is not UTF-8 and was read as Windows-1252; "
                "if names look wrong, pass --encoding."
            )
    except LookupError:
        raise InputError(
            f"{place}: unknown encoding '{encoding}'. Give --encoding one such as utf-8 or cp1250."
        ) from None
    except ValueError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{place}, line {line}: this is not plain {chosen or 'UTF-8 or Windows-1252'} text. "
            "Save the file as UTF-8. For a table, --encoding can name its code page instead."
        ) from None
    if "\0" in text:
        raise InputError(
            f"{place} holds binary data, not text. Export it as CSV, or check that it is whole."
        )
    # Joined files keep their marks, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _could_be_western(data: bytes) -> bool:
    """Windows-1252 decodes nearly anything, so look for signs that it would garble the text."""
    other_script = re.search(rb"[\xa1-\xff]{4}|([\x82\x83].){2}|\0", data, re.S)
    partly_utf8 = re.search(rb"[\xc3-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]", data)
    return not other_script and not partly_utf8


@contextmanager
def reading_as(what: str, place: str) -> Iterator[None]:
    """Turn whatever another library raises or warns about a damaged file into an InputError."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(
            f"{place} cannot be read as {what} ({cause}). "
            "It may be damaged or cut short: export or download it again."
        ) from None


def excerpt(text: str, most: int = 40) -> str:
    """A piece of a file, quoted and short enough for a message."""
    return repr(text if len(text) <= most else text[:most] + "...")
