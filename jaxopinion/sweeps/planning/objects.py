"""A spec from Python may hold objects where a file has names. This writes it as a file would."""

import os
import zlib
from collections.abc import Mapping
from dataclasses import MISSING
from itertools import count, product
from typing import Any

import numpy as np

from jaxopinion.controllers.protocol import Controller
from jaxopinion.estimators.protocol import Estimator
from jaxopinion.model.adoption import Adoption
from jaxopinion.model.settings import Settings
from jaxopinion.model.traits import has_names
from jaxopinion.simulation.by_name import CLASSES, flattened, settings_of
from jaxopinion.simulation.rival import Rival
from jaxopinion.worlds.protocol import World, adoption_of

# A user's own classes, and instances that no text can spell, by their names in the rows.
Classes = dict[str, Any]


def without_objects(given: Mapping[str, Any], classes: Classes) -> dict[str, Any]:
    """Classes move to `classes`. Graphs stay, and so do arrays that may be for each agent."""
    content = {key: _plain(value) for key, value in given.items() if key not in _TABLES}
    for key, rewrite in _TABLES.items():
        if given.get(key) is not None:
            content[key] = rewrite(given[key], classes)
    return content


def _plain(value: Any) -> Any:
    if isinstance(value, Adoption):
        return _plain(vars(value))
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return np.asarray(value).tolist() if _is_array(value) else value


def _is_array(value: Any) -> bool:
    return hasattr(value, "__array__") and not isinstance(value, type)


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _is_graph(value: Any) -> bool:
    if isinstance(value, Mapping):
        return "nodes" in value
    return not isinstance(value, str | int | float | None)


def _networks(given: Any, _: Classes) -> list[Any]:
    if _listed(given) and all(map(_is_graph, _listed(given))):
        return [{"graph": _listed(given)}]

    def table(item: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value if key == "graph" else _plain(value) for key, value in item.items()}

    tables = ({"graph": item} if _is_graph(item) else item for item in _listed(given))
    return [table(item) if isinstance(item, Mapping) else item for item in tables]


def _agents(given: Any, _: Classes) -> Any:
    def kept(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [kept(item) for item in value]
        if isinstance(value, Mapping) or not _is_array(value) or np.ndim(value) != 1:
            return _plain(value)
        return value if has_names(value) else np.asarray(value)

    if not isinstance(given, Mapping):
        return given
    return {key: kept(value) for key, value in given.items()}


def _policies(given: Any, classes: Classes) -> list[Any]:
    def table(item: Any) -> Any:
        parts = _listed(item)
        roles = [
            role
            for part in parts
            for role, base in (("controller", Controller), ("estimator", Estimator))
            if issubclass(part if isinstance(part, type) else type(part), base)
        ]
        return dict(zip(roles, parts)) if len(set(roles)) == len(parts) else item

    # A controller with an estimator is one policy.
    tables = map(table, _listed(table(given)))
    named = (each for item in tables for each in _named(item, ("controller", "estimator"), classes))
    return [
        {key: _spelled(x, classes) for key, x in each.items()} if isinstance(each, dict) else each
        for each in named
    ]


def _rivals(given: Any, classes: Classes) -> list[Any]:
    def table(item: Any) -> Any:
        return (
            {k: x for k, x in vars(item).items() if x is not None}
            if isinstance(item, Rival)
            else item
        )

    return _policies(list(map(table, _listed(given))), classes)


def _worlds(given: Any, classes: Classes) -> list[Any]:
    tables = ({"name": x} if isinstance(x, type | Settings) else x for x in _listed(given))
    return [each for item in tables for each in _named(item, ("name",), classes)]


def _named(table: Any, roles: tuple[str, ...], classes: Classes) -> list[Any]:
    """An instance has settings of its own, so each makes a table."""
    if not isinstance(table, Mapping):
        return [table]
    parts = {role: _listed(_plain(table[role])) for role in roles if role in table}

    def name(part: Any) -> Any:
        cls = type(part) if isinstance(part, Settings) else part
        return _name_of(cls, classes) if isinstance(cls, type) else part

    if not any(isinstance(part, Settings) for listed in parts.values() for part in listed):
        return [_plain(table) | {role: list(map(name, listed)) for role, listed in parts.items()}]
    return [
        _plain({k: v for part in chosen for k, v in _changed(part).items()} | dict(table))
        | dict(zip(parts, map(name, chosen)))
        for chosen in product(*parts.values())
    ]


def _changed(part: Any) -> dict[str, Any]:
    settings = settings_of(type(part)).values() if isinstance(part, Settings) else ()
    values = ((setting, _plain(getattr(part, setting.name))) for setting in settings)
    changed = {s.name: value for s, value in values if s.default is MISSING or value != s.default}
    rule = isinstance(part, World) and adoption_of(part)
    return changed | (flattened({"adoption": _plain(rule)}, World) if rule else {})


def _spelled(given: Any, classes: Classes) -> Any:
    """A part that is one value of an axis, as a flag would write it."""
    if isinstance(given, list | tuple):
        return [_spelled(each, classes) for each in given]
    if not isinstance(given, Settings):
        return _name_of(given, classes) if isinstance(given, type) else _plain(given)
    name, changed = _name_of(type(given), classes), _changed(given)
    if all(isinstance(value, int | float) for value in changed.values()):
        listed = ",".join(f"{key}={value}" for key, value in changed.items())
        return f"{name}:{listed}" if listed else name
    name = f"{name} {zlib.crc32(repr(changed).encode()):08x}"
    classes[name] = given
    return name


def _name_of(cls: type, classes: Classes) -> str:
    ours = {kind: name for name, kind in CLASSES.items()}
    if cls.__module__.startswith("jaxopinion.") and cls.__name__ in ours:
        return ours[cls.__name__]
    names = (cls.__name__ + ("" if k == 1 else f" ({k})") for k in count(1))
    return next(n for n in names if n not in CLASSES and classes.setdefault(n, cls) is cls)


_TABLES = {
    "network": _networks,
    "agents": _agents,
    "policy": _policies,
    "world": _worlds,
    "rival": _rivals,
    **dict.fromkeys(("outcome", "measures", "record"), _spelled),
}
