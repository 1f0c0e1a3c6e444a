"""Controllers, estimators, worlds and outcomes by name."""

import importlib
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, Field, fields
from typing import Any, NamedTuple

from jaxopinion.controllers.protocol import Controller
from jaxopinion.errors import InputError, suggest
from jaxopinion.estimators.protocol import Estimator
from jaxopinion.model.outcomes import Outcome
from jaxopinion.model.problem import check_number
from jaxopinion.model.scale import UNIT, Scale
from jaxopinion.model.settings import Settings, check_setting, is_built_in, kind_of, with_numbers
from jaxopinion.simulation.footprint import Policy as Policy
from jaxopinion.terms import PARTS
from jaxopinion.worlds.protocol import World, lean

_BASES = {"controller": Controller, "estimator": Estimator, "world": World, "outcome": Outcome}
# The class of each of ours.
CLASSES = {name: name.title().replace("-", "") for names in PARTS.values() for name in names}
CLASSES |= {"none": "NoControl", "adoption": "Adopters"}


def find_class(
    role: str,
    name: str | type,
    folder: str = "",
    load: Callable[[str], Any] = importlib.import_module,
) -> Any:
    """A built-in name, or 'module:Class' for a user's own, also looked for in `folder`."""
    base = _BASES[role]
    if isinstance(name, type):
        if not issubclass(name, base):
            raise InputError(
                f"{name.__name__} is no {role}. Give a subclass of jaxopinion.{role.title()}."
            )
        return name
    if name in PARTS[role]:
        module_name = Outcome.__module__ if base is Outcome else "jaxopinion"
        return getattr(sys.modules[module_name], CLASSES[name])
    if ":" not in name:
        raise InputError(f"Unknown {role} '{name}'. {suggest(name, PARTS[role])}")
    module_name, _, class_name = name.partition(":")
    extra = [folder, ""]
    sys.path.extend(extra)
    try:
        module = load(module_name)
    except Exception as error:
        raise InputError(
            f"{role} '{name}': cannot import '{module_name}' ({type(error).__name__}: {error}). "
            "Put a working module beside the sweep file, in this folder or on PYTHONPATH."
        ) from error
    finally:
        for entry in extra:
            if entry in sys.path:
                del sys.path[len(sys.path) - 1 - sys.path[::-1].index(entry)]
    found = getattr(module, class_name, None)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(
            f"{role} '{name}': '{module_name}' has no subclass of jaxopinion.{role.title()} called "
            f"'{class_name}'. Check the name and the base class."
        )
    return found


def parts_of(*parts: Any) -> Iterator[Settings]:
    """These, and those among their settings, such as the world that a controller plans through."""
    for part in (part for part in parts if isinstance(part, Settings)):
        yield part
        yield from parts_of(*vars(part).values())


def all_built_in(*parts: Any) -> bool:
    return all(map(is_built_in, parts_of(*parts)))


@contextmanager
def blaming_users_code(*parts: Any) -> Iterator[None]:
    """Turn an exception from tracing a user's own class into a message with its file and line."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        own = [type(part) for part in parts_of(*parts) if not is_built_in(part)]
        if not own:
            raise
        files = {getattr(sys.modules.get(cls.__module__), "__file__", None) for cls in own}
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in files]
        names = " or ".join(cls.__name__ for cls in own)
        place = f"{frames[-1].filename}, line {frames[-1].lineno}" if frames else names
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"{place}: {type(error).__name__}: {cause} Mend {names}; jaxopinion.simulate shows "
            "the whole traceback."
        ) from error


def settings_of(cls: type) -> dict[str, Field]:
    return {setting.name: setting for setting in fields(cls) if "loaded" not in setting.metadata}


def is_number(setting: Field) -> bool:
    """Whether the values of an axis over it can share a program."""
    return kind_of(setting) == "float" and "role" not in setting.metadata


def read_setting(setting: Field, value: Any) -> Any:
    """Check a value from a file or the command line, and give it the setting's type."""
    kind = kind_of(setting)
    if kind == "int" and isinstance(value, float) and value.is_integer():
        value = int(value)
    check_setting(setting, value)
    if is_number(setting) and value is not None:
        check_number(setting.name, value, -sys.float_info.max)
        return float(value)
    return value


def flattened(given: Mapping[str, Any], cls: type) -> dict[str, Any]:
    """A world's table `adoption` as the settings that stand for it."""
    rule = given.get("adoption")
    if not issubclass(cls, World) or not isinstance(rule, Mapping):
        return dict(given)
    rest = {key: value for key, value in given.items() if key != "adoption"}
    return rest | {f"adoption_{key}": value for key, value in rule.items()}


def check_keys(
    given: Mapping[str, Any], classes: Mapping[str, type], also: tuple[str, ...] = ()
) -> None:
    """Refuse a setting that none of the named classes has, and a required one left out."""
    known = {key: setting for cls in classes.values() for key, setting in settings_of(cls).items()}
    for key in given:
        if key not in known:
            raise InputError(
                f"'{key}' is not a setting of {' or '.join(classes)}."
                f" {suggest(key, [*known, *also])}"
            )
    for key, setting in known.items():
        if key not in given and setting.default is MISSING and setting.default_factory is MISSING:
            raise InputError(f"The setting '{key}' has no default. Give it a value.")


class Finder(NamedTuple):
    """Builds what a file, a flag or a keyword names."""

    # Where modules and files are looked for.
    folder: Any = ""
    # That of the settings which are distances between opinions.
    scale: Scale = UNIT
    # A sweep's own classes and instances by name, which those that are imported join.
    known: dict[str, Any] | None = None
    load: Callable[[str], Any] = importlib.import_module

    def find(self, role: str, name: Any) -> Any:
        known = {} if self.known is None else self.known
        found = find_class(role, known.get(name, name), str(self.folder), self.load)
        return known.setdefault(name, found) if ":" in str(name) else found

    def policy(self, controller: Any, estimator: Any, given: Mapping[str, Any]) -> Policy:
        """The settings of both stand side by side in `given`."""
        first, second = self.find("controller", controller), self.find("estimator", estimator)
        check_keys(given, {str(controller): first, str(estimator): second})
        return self.with_parts(self._built(first, given)), self._built(second, given)

    def part(self, role: str, part: Any, given: Mapping[str, Any] = {}) -> Any:
        """From an instance, a class, or a name that may have settings, as in 'stepwise:steps=2'."""
        if isinstance(part, str) and isinstance(instance := (self.known or {}).get(part), Settings):
            return instance
        if isinstance(part, str | type):
            name, inline = split_name(part) if isinstance(part, str) else (part, {})
            cls = self.find(role, name)
            check_keys(given := flattened({**given, **inline}, cls), {str(name): cls})
            part = self._built(cls, given)
        if not isinstance(part, _BASES[role]):
            raise InputError(
                f"Expected the {role}'s name or an instance of jaxopinion.{role.title()}, not "
                f"{part!r}."
            )
        return part

    def with_parts(self, controller: Controller) -> Controller:
        """With the worlds that its settings name."""
        names = (name for name, s in settings_of(type(controller)).items() if "role" in s.metadata)
        given = {name: x for name in names if (x := getattr(controller, name)) is not None}
        worlds = {name: lean(self.part("world", x)) for name, x in given.items()}
        return with_numbers(controller, worlds) if worlds else controller

    def _built(self, cls: type, given: Mapping[str, Any]) -> Any:
        def read(setting: Field, value: Any) -> Any:
            value = read_setting(setting, value)
            if setting.metadata.get("file") and value:
                return os.path.join(self.folder, value)
            return value / self.scale.width if setting.metadata.get("scaled") else value

        own = settings_of(cls)
        return cls(**{key: read(own[key], value) for key, value in given.items() if key in own})


def setting_from_text(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def split_name(text: str) -> tuple[str, dict[str, Any]]:
    """The name and the settings in 'stepwise:steps=2,fade=0.1' or 'module:Class:fade=0.1'."""
    first = re.search(r"[:,]\s*[\w.-]+\s*=", text)
    name, listed = (text[: first.start()], text[first.start() + 1 :]) if first else (text, "")
    built_in, _, rest = name.partition(":")
    if built_in.strip() in CLASSES:
        name, listed = built_in, f"{rest},{listed}"
    given = {}
    for item in filter(str.strip, listed.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key and equals and value):
            raise InputError(
                f"{text}: cannot read '{item}'. Write each setting as name=value, as in "
                "bounded-confidence:confidence=0.2,fade=0.1."
            )
        given[key.replace("-", "_").replace(".", "_")] = setting_from_text(value)
    return name.strip(), given
