"""A world in a TOML file: the table [world] of a sweep, with one value for each setting."""

import json
import tomllib
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from jaxopinion.errors import InputError, located
from jaxopinion.io.tables.text import PathLike
from jaxopinion.model.scale import UNIT, Scale
from jaxopinion.simulation.by_name import Finder, flattened
from jaxopinion.worlds.protocol import IDLE, World

WORLD_FILE = "world.toml"


def settings_in_use(world: World, scale: Scale = UNIT) -> dict[str, Any]:
    """The settings that do anything, with distances on `scale`."""
    used = {}
    for setting in sorted(fields(world), key=lambda setting: bool(setting.kw_only)):
        value = getattr(world, setting.name)
        if value is None or value is False or value == IDLE.get(setting.name):
            continue
        value = value * scale.width if setting.metadata.get("scaled") else value
        used[setting.name] = float(f"{value:.4g}") if isinstance(value, float) else value
    return used


def world_text(name: str, world: World, scale: Scale = UNIT) -> str:
    """As --world takes it."""
    listed = ",".join(f"{key}={value}" for key, value in settings_in_use(world, scale).items())
    return f"{name}:{listed}" if listed else name


def toml_lines(values: Mapping[str, Any]) -> str:
    """Finite numbers, text, truth values and lists are written in TOML as they are in JSON."""
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items())


def world_table(name: str, world: World, scale: Scale) -> str:
    return "[world]\n" + toml_lines({"name": name} | settings_in_use(world, scale))


def read_world(path: PathLike, scale: Scale = UNIT) -> World:
    """A folder stands for its world.toml. Distances are on the file's `scale`, if it has one."""
    file = Path(path) / WORLD_FILE if Path(path).is_dir() else Path(path)
    try:
        content = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"Cannot read {file}: {error.strerror}. `jaxopinion fit LOG --out DIR` writes one."
        ) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not TOML ({error}). Correct it.") from None
    table, ends = content.get("world"), content.get("scale", [scale.low, scale.high])
    table = flattened(table, World) if isinstance(table, dict) else table
    if not isinstance(table, dict) or any(isinstance(v, list | dict) for v in table.values()):
        raise InputError(
            f"{file} does not describe one world. Give it one table [world], with a name and one "
            "value for each setting."
        )
    if not (
        isinstance(ends, list) and [isinstance(end, int | float) for end in ends] == [True] * 2
    ):
        raise InputError(f"{file}: scale is {ends!r}. Give two numbers, as in scale = [1, 7].")
    table.pop("label", None)
    with located(str(file)):
        return Finder(file.parent, Scale(*ends)).part(
            "world", str(table.pop("name", "settled")), table
        )
