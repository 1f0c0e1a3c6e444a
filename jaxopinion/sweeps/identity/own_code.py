"""A user's own classes: importing them as they are now, and their source for other machines."""

import ast
import importlib
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

_OURS = __name__.partition(".")[0]


class Source(NamedTuple):
    path: str
    text: str

    @property
    def is_package(self) -> bool:
        return Path(self.path).stem == "__init__"


# By the name of the module.
Sources = dict[str, Source]
_imported: dict[str, Sources] = {}


def import_afresh(name: str) -> ModuleType:
    """Imports again if the module, or one of the user's that it imports, has been edited."""
    before = _imported.get(name, {})
    if any(_read(source.path) != source for source in before.values()):
        for stale, source in before.items():
            sys.modules.pop(stale, None)
            # Python would trust it after an edit of the same length in the same second.
            with suppress(OSError):
                Path(importlib.util.cache_from_source(source.path)).unlink()
    elif name in sys.modules and before:
        return sys.modules[name]
    importlib.invalidate_caches()
    module = importlib.import_module(name)
    _imported[name] = _sources([name])
    return module


def sources_of(parts: Iterable[object]) -> Sources:
    """The files of the classes, and of the user's own modules that those import."""
    classes = (part if isinstance(part, type) else type(part) for part in parts)
    bases = (base.__module__ for cls in classes for base in cls.__mro__)
    standard = {_OURS, *sys.stdlib_module_names}
    return _sources([name for name in bases if name.partition(".")[0] not in standard])


def users_modules() -> list[ModuleType]:
    """All that are imported from files outside the installed libraries."""
    return [module for name, module in list(sys.modules.items()) if _is_users(name)]


def _read(path: str) -> Source | None:
    try:
        return Source(path, importlib.util.decode_source(Path(path).read_bytes()))
    except (OSError, SyntaxError, ValueError):
        return None


def _file_of(name: str) -> str:
    """Empty for a notebook or script, which cannot be imported."""
    path = getattr(sys.modules.get(name), "__file__", None) or ""
    return path if name != "__main__" and path.endswith(".py") else ""


@cache
def _libraries() -> list[Path]:
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return [Path(folder).resolve() for folder in folders]


@cache
def _is_installed(path: str) -> bool:
    return any(map(Path(path).resolve().is_relative_to, _libraries()))


def _is_users(name: str) -> bool:
    path = _file_of(name)
    ours = name.partition(".")[0] == _OURS
    return bool(path) and not ours and not _is_installed(path)


def _sources(roots: list[str]) -> Sources:
    found: Sources = {}
    while roots:
        name = roots.pop()
        if name not in found and (path := _file_of(name)) and (source := _read(path)):
            found[name] = source
            roots += filter(_is_users, [name.rpartition(".")[0], *_imports(name, source)])
    return dict(sorted(found.items()))


def _imports(name: str, source: Source) -> Iterator[str]:
    package = name if source.is_package else name.rpartition(".")[0]
    with suppress(SyntaxError, ImportError):
        for node in ast.walk(ast.parse(source.text)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
