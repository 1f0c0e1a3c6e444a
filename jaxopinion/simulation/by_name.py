"""Controllers, estimators and worlds by name."""

import importlib
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, Field, fields
from typing import Any

from jaxopinion.controllers.protocol import Controller
from jaxopinion.errors import InputError, suggest
from jaxopinion.estimators.protocol import Estimator
from jaxopinion.model.problem import check_number
from jaxopinion.model.scale import UNIT, Scale
from jaxopinion.model.settings import Settings, check_setting, is_built_in, kind_of
from jaxopinion.simulation.footprint import Policy as Policy
from jaxopinion.worlds.protocol import World

BUILT_IN = {
    "controller": {
        "none": "schedule:NoControl",
        "schedule": "schedule:Schedule",
        "uniform": "schedule:Uniform",
        "two-phase": "two_phase:TwoPhase",
        "optimal": "optimal:Optimal",
        "nrs-ofo": "nrs_ofo:NrsOfo",
        "targeted": "targeted:Targeted",
        "probe": "probe:Probe",
        "robust": "robust:Robust",
        "trained": "trained:Trained",
        "random": "random:Random",
        "degree": "degree:Degree",
        "nomination": "nomination:Nomination",
        "neediest": "neediest:Neediest",
    },
    "estimator": {
        "known": "fixed:Known",
        "prior": "fixed:Prior",
        "gradient": "gradient:Gradient",
        "least-squares": "least_squares:LeastSquares",
        "kalman": "kalman:Kalman",
    },
}
WORLDS = {
    "settled": "settled:Settled",
    "stepwise": "stepwise:Stepwise",
    "bounded-confidence": "bounded_confidence:BoundedConfidence",
    "signed": "signed:Signed",
    "deffuant": "deffuant:Deffuant",
}
_BASES = {"controller": Controller, "estimator": Estimator, "world": World}


def built_in_name(cls: type) -> str | None:
    for role, names in (BUILT_IN | {"world": WORLDS}).items():
        for name, path in names.items():
            if f"jaxopinion.{role}s.{path}" == f"{cls.__module__}:{cls.__name__}":
                return name
    return None


def find_class(
    role: str,
    name: str | type,
    folder: str = "",
    load: Callable[[str], Any] = importlib.import_module,
) -> Any:
    """A built-in name, or 'module:Class' for a user's own, also looked for in `folder`."""
    if isinstance(name, type):
        if not issubclass(name, _BASES[role]):
            raise InputError(
                f"{name.__name__} is no {role}. Give a subclass of jaxopinion.{role.title()}."
            )
        return name
    built_in = WORLDS if role == "world" else BUILT_IN[role]
    if name not in built_in and ":" not in name:
        raise InputError(f"Unknown {role} '{name}'. {suggest(name, built_in)}")
    path = f"jaxopinion.{role}s.{built_in[name]}" if name in built_in else name
    module_name, _, class_name = path.partition(":")
    extra = [folder, ""]
    sys.path.extend(extra)
    try:
        module = (importlib.import_module if name in built_in else load)(module_name)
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
    if not (isinstance(found, type) and issubclass(found, _BASES[role])):
        raise InputError(
            f"{role} '{name}': '{module_name}' has no subclass of jaxopinion.{role.title()} called "
            f"'{class_name}'. Check the name and the base class."
        )
    return found


@contextmanager
def blaming_users_code(*parts: Settings) -> Iterator[None]:
    """Turn an exception from tracing a user's own class into a message with its file and line."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        own = [type(part) for part in parts if not is_built_in(part)]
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


def read_setting(setting: Field, value: Any) -> Any:
    """Check a value from a file or the command line, and give it the setting's type."""
    kind = kind_of(setting)
    if kind == "int" and isinstance(value, float) and value.is_integer():
        value = int(value)
    check_setting(setting, value)
    if kind == "float" and value is not None:
        check_number(setting.name, value, -sys.float_info.max)
        return float(value)
    return value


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


def build_policy(
    controller: str | type, estimator: str | type, given: Mapping[str, Any], folder: Any = ""
) -> Policy:
    """The settings of both stand side by side in `given`. Files are looked for in `folder`."""
    first, second = (
        find_class("controller", controller),
        find_class("estimator", estimator),
    )
    check_keys(given, {str(controller): first, str(estimator): second})

    def build(cls: type) -> Any:
        own = settings_of(cls)
        values = {key: read_setting(own[key], given[key]) for key in given if key in own}
        files = (key for key in values if own[key].metadata.get("file") and values[key])
        return cls(**values | {key: os.path.join(folder, values[key]) for key in files})

    return build(first), build(second)


def setting_from_text(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def split_world(text: str) -> tuple[str, dict[str, Any]]:
    """The name and the settings in 'stepwise:steps=2,fade=0.1' or 'module:Class:fade=0.1'."""
    first = re.search(r"[:,]\s*[\w-]+\s*=", text)
    name, listed = (text[: first.start()], text[first.start() + 1 :]) if first else (text, "")
    built_in, _, rest = name.partition(":")
    if built_in.strip() in WORLDS:
        name, listed = built_in, f"{rest},{listed}"
    given = {}
    for item in filter(str.strip, listed.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key and equals and value):
            raise InputError(
                f"{text}: cannot read '{item}'. Write each setting as name=value, as in "
                "bounded-confidence:confidence=0.2,fade=0.1."
            )
        given[key.replace("-", "_")] = setting_from_text(value)
    return name.strip(), given


def build_world(
    name: str | type, given: Mapping[str, Any], folder: str = "", scale: Scale = UNIT
) -> World:
    """Settings that are distances between opinions are given on `scale`."""
    cls = find_class("world", name, folder)
    check_keys(given, {str(name): cls})
    own = settings_of(cls)
    values = {key: read_setting(own[key], value) for key, value in given.items()}
    scaled = (key for key in values if own[key].metadata.get("scaled"))
    return cls(**values | {key: values[key] / scale.width for key in scaled})
