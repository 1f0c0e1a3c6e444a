"""The base of controllers, estimators and worlds: dataclasses with numbers as pytree leaves."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from dataclasses import Field, dataclass, field, fields
from functools import cache, partial
from os import PathLike
from typing import Any, ClassVar, TypeVar

import jax
import numpy as np

from jaxopinion.errors import InputError, suggest
from jaxopinion.model.problem import check_number
from jaxopinion.numerics.compiling import keep_programs_in

_STATIC_TYPES = {"bool", "int", "str"}


def number(
    default: Any, low: float, high: float = math.inf, open_low: bool = False, scaled: bool = False
) -> Any:
    """A numeric setting with its legal range. A `scaled` one is on the scale of opinions."""
    return field(default=default, metadata={"range": (low, high, open_low), "scaled": scaled})


def later(setting: Any) -> Any:
    """A setting that is a column only of the sweeps that name it, so that others keep theirs."""
    metadata = {**setting.metadata, "later": True}
    return field(default=setting.default, repr=setting.default is not None, metadata=metadata)


def choice(*choices: str) -> Any:
    """A named setting; the first choice is the default."""
    return field(default=choices[0], metadata={"choices": choices})


def kind_of(setting: Field) -> str:
    """'bool', 'int' or 'str' for a static setting, and 'float' for a leaf."""
    written = getattr(setting.type, "__name__", str(setting.type))
    kind = written.removesuffix(" | None")
    return kind if kind in _STATIC_TYPES else "float"


def _split(cls: Any) -> tuple[tuple[str, ...], tuple[str, ...]]:
    leaves = tuple(f.name for f in fields(cls) if kind_of(f) == "float")
    return leaves, tuple(f.name for f in fields(cls) if f.name not in leaves)


@dataclass(frozen=True)
class Settings:
    """Fields typed bool, int or str are static. All others are leaves, so a grid compiles once."""

    # True if the methods accept blocks: per-agent arrays of shape (n, runs) and settings of
    # shape (runs,). Otherwise a sweep maps over its runs with vmap.
    handles_blocks: ClassVar[bool] = False
    # True if one run is work enough for a core. It is then neither padded nor put beside others,
    # where every run would take the branches of all.
    plays_alone: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if not cls.__module__.startswith("jaxopinion."):
            # Our source no longer says what a program computes.
            keep_programs_in(None)
        # A subclass may override methods, so it does not inherit the promise.
        cls.handles_blocks = cls.__dict__.get("handles_blocks", False)

        # The dataclass decorator has not run yet, so the fields are looked up on first use.
        names = cache(partial(_split, cls))

        def flatten(self: Settings) -> tuple[list[Any], tuple[Any, ...]]:
            leaves, static = names()
            return [getattr(self, n) for n in leaves], tuple(getattr(self, n) for n in static)

        def unflatten(static: tuple[Any, ...], leaves: Any) -> Settings:
            # JAX passes placeholders through here, so the checks in __init__ must not run.
            self = object.__new__(cls)
            leaf_names, static_names = names()
            self.__dict__.update(zip(leaf_names + static_names, (*leaves, *static)))
            return self

        jax.tree_util.register_pytree_node(cls, flatten, unflatten)

    def __post_init__(self) -> None:
        for setting in fields(self):
            check_setting(setting, getattr(self, setting.name))


Part = TypeVar("Part", bound=Settings)


def with_numbers(part: Part, numbers: Mapping[str, Any]) -> Part:
    """A copy with the leaves that `numbers` names replaced, unchecked."""
    changed = copy(part)
    changed.__dict__.update({n: numbers[n] for n in _split(type(part))[0] if n in numbers})
    return changed


def is_built_in(part: Settings) -> bool:
    return type(part).__module__.startswith("jaxopinion.")


@contextmanager
def blaming_arrays(*parts: Settings) -> Iterator[None]:
    """Say why a run cannot be traced, if a setting is an array. Some take one for each agent."""
    try:
        yield
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        for part in parts:
            for name in (setting.name for setting in fields(part) if "range" in setting.metadata):
                value, kind = getattr(part, name), type(part).__name__
                if isinstance(value, list | tuple) or np.ndim(value) > 0:
                    raise InputError(
                        f"{name} of {kind} is a single number, not an array. To try several, use "
                        f"a sweep, or jax.vmap(lambda {name}: simulate(society, ..., "
                        f"{kind}({name}={name}), ...))(values)."
                    ) from error
        raise


def check_setting(setting: Field, value: Any) -> None:
    name, kind = setting.name, kind_of(setting)
    if value is None and setting.default is None:
        return
    if kind == "bool" and not isinstance(value, bool):
        raise InputError(f"{name} is {value!r}. Give true or false.")
    if kind == "int" and (isinstance(value, bool) or not hasattr(value, "__index__")):
        raise InputError(f"{name} is {value!r}. Give a whole number.")
    if setting.metadata.get("file") and not isinstance(value, str | PathLike):
        raise InputError(f"{name} is {value!r}. Give the path of a file, in quotes.")
    if not isinstance(value, wanted := setting.metadata.get("type", object)):
        raise InputError(f"{name} is {value!r}. Give a jaxopinion.{wanted.__name__}.")
    if "range" in setting.metadata:
        check_number(name, value, *setting.metadata["range"])
    choices = setting.metadata.get("choices")
    if choices and value not in choices:
        raise InputError(f"{name} is {value!r}. {suggest(value, choices)}")
