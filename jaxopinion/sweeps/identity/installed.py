"""The package's own source files."""

import hashlib
from functools import cache
from pathlib import Path

from jaxopinion.version import LOADED_AT


def _source_files() -> list[Path]:
    return sorted(Path(__file__).parents[2].rglob("*.py"))


@cache
def source_digest() -> str | None:
    """The same wherever the same code is installed."""
    files, digest = _source_files(), hashlib.sha256()
    try:
        for path in files:
            content = path.read_bytes().replace(b"\r\n", b"\n")
            digest.update(f"{path.name} {len(content)}\n".encode() + content)
    except OSError:
        return None
    return digest.hexdigest() if files else None


def source_is_as_loaded() -> bool:
    """Whether no file has been written since the package was imported."""
    try:
        return all(path.stat().st_ctime < LOADED_AT for path in _source_files())
    except OSError:
        return False
