"""A user's own classes: the source behind them, and whether it has changed."""

import ast
import hashlib
import importlib
import importlib.util
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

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


def sources_of(classes: Iterable[type]) -> Sources:
    """The files of the classes, and of the user's own modules that those import."""
    roots = []
    for cls in classes:
        used = (getattr(x, "__module__", None) or getattr(x, "__name__", "") for x in _reach(cls))
        roots += [base.__module__ for base in _own_bases(cls)]
        roots += [name for name in used if isinstance(name, str) and _is_users(name)]
    return _sources(roots)


def file_hashes(cls: type) -> dict[str, str]:
    def relative(name: str, source: Source) -> str:
        return name.replace(".", "/") + ("/__init__.py" if source.is_package else ".py")

    return {relative(name, s): _hash([s.text]) for name, s in sources_of([cls]).items()}


def fingerprint(cls: type) -> str:
    """Of a class as it is in memory: its code, its defaults, and the variables that it reads."""
    return _hash(map(_described, _reach(cls)))


def _hash(texts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(texts).encode(errors="replace")).hexdigest()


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
    return name == "__main__" or (bool(path) and not ours and not _is_installed(path))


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


def _own_bases(cls: type) -> list[type]:
    standard = {_OURS, *sys.stdlib_module_names}
    return [base for base in cls.__mro__ if base.__module__.partition(".")[0] not in standard]


def _reach(cls: type) -> list[Any]:
    """The class, and all that its methods lead to within the user's code."""
    reached: dict[int, Any] = {}
    waiting: list[Any] = [cls]
    while waiting:
        item = waiting.pop()
        if id(item) not in reached:
            reached[id(item)] = item
            waiting += _parts(item, whole=item is cls)
    return list(reached.values())


def _parts(item: Any, whole: bool) -> list[Any]:
    if isinstance(item, type) and (whole or _is_users(item.__module__)):
        return [
            part
            for base in _own_bases(item)
            for name, value in vars(base).items()
            if not name.startswith("__") or name in ("__post_init__", "__call__")
            for part in (name, value)
        ]
    if isinstance(item, FunctionType) and _is_users(item.__module__):
        codes = list(_nested(item.__code__))
        read = [item.__globals__.get(name) for code in codes for name in code.co_names]
        with suppress(ValueError):
            read += [cell.cell_contents for cell in item.__closure__ or ()]
        return [*codes, item.__defaults__, item.__kwdefaults__, *read]
    if isinstance(item, dict):
        return [*item, *item.values()]
    if isinstance(item, list | tuple):
        return list(item)
    wrappers = ("__wrapped__", "fget", "func", "args", "keywords")
    return [] if isinstance(item, type | ModuleType) else [getattr(item, w, None) for w in wrappers]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _described(item: Any) -> str:
    if isinstance(item, CodeType):
        plain = [c for c in item.co_consts if not isinstance(c, CodeType | frozenset)]
        return repr((item.co_code, plain, item.co_names))
    if isinstance(item, int | float | str):
        return repr(item)
    if hasattr(item, "__array__") and not isinstance(item, type | ModuleType):
        with suppress(TypeError):
            return repr(np.asarray(item).tolist())
    return str(getattr(item, "__name__", type(item).__name__))
