"""A sweep file, read and checked for form. `grid` checks what the values mean."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model

from jaxopinion.errors import InputError, located, suggest
from jaxopinion.io.tables.text import read_text
from jaxopinion.limits import check_limit
from jaxopinion.model.scale import UNIT, Scale
from jaxopinion.simulation.by_name import (
    Finder,
    check_keys,
    flattened,
    read_setting,
    settings_of,
)
from jaxopinion.sweeps.identity.own_code import import_afresh
from jaxopinion.sweeps.planning.objects import Classes, without_objects
from jaxopinion.sweeps.storage.columns import FIXED_COLUMNS, WORLD_COLUMNS
from jaxopinion.terms import FLAGS

Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
SPACINGS: dict[str, Any] = {"linspace": np.linspace, "logspace": np.geomspace}


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class TableOptions(_Table):
    """How to read a table that the file alone does not settle."""

    columns: dict[str, str] | None = None
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    missing: float | str | list[float | str] | None = None
    values: dict[str, float | str] | str | None = None

    def reading(self, *more: str) -> dict[str, Any]:
        return {key: getattr(self, key) for key in (*TableOptions.model_fields, *more)}


class NetworkTable(TableOptions):
    """Other keys are the generator's parameters."""

    model_config = ConfigDict(extra="allow", strict=True)

    generator: str | list[str] | None = None
    name: str | list[str] | None = None
    file: str | list[str] | None = None
    # From Python: a graph, a list of graphs, or a dict of them by label.
    graph: Any = None
    label: str | None = None
    directed: bool | None = None
    undirected: bool | None = None
    reverse: bool = False
    unweighted: bool = False
    self_loops: bool = False
    negative: Literal["refuse", "drop"] = "refuse"
    laplacian: str | list[str] = "random-walk"
    format: str | None = None
    header: bool | None = None
    mixing: Literal["auto", "dense", "sparse"] = "auto"


class AgentsTable(TableOptions):
    file: str | None = None
    series: Literal["first", "last", "mean"] | None = None
    add_isolated: bool = False
    opinion: Any = None
    openness: Any = None
    susceptibility: Any = None
    target: Any = None
    price: Any = None
    max_effort: Any = None
    zealots: Any = None
    adopted: Any = None


class _TopTable(_Table):
    title: str | None = None
    description: str = ""
    seeds: int = Field(default=1, ge=1)
    first_seed: int = Field(default=0, ge=0)
    budget_per_agent: Any = None
    prior: Pair | None = None
    scale: Pair | None = None
    precision: Literal["float64", "float32"] = "float64"
    tolerance: float | None = None
    record: Literal["final", "curves", "opinions"] = "final"
    measures: str | list[str] | None = None
    network: Any = None
    agents: Any = None
    policy: Any = None
    world: Any = None
    rival: Any = None


_AXES: Any = {name: (Any, None) for name in FLAGS if name not in _TopTable.model_fields}
TopTable: Any = create_model("TopTable", __base__=_TopTable, **_AXES)


@dataclass(frozen=True)
class Spec:
    name: str
    # As the user gave it, for messages and for the command that repeats the sweep.
    source: str
    folder: Path
    text: str
    top: Any
    networks: list[NetworkTable]
    agents: AgentsTable
    policies: list[dict[str, Any]]
    # Empty if the file names none.
    worlds: list[dict[str, Any]]
    rivals: list[dict[str, Any]]
    # Those given as objects, and those that its finder has imported.
    classes: Classes

    def finder(self, scale: Scale = UNIT) -> Finder:
        """It imports a user's modules as they are now."""
        return Finder(self.folder, scale, self.classes, import_afresh)

    def table(self, kind: str, index: int) -> dict[str, Any]:
        return {"policy": self.policies, "world": self.worlds, "rival": self.rivals}[kind][index]

    def settings(
        self, table: str, index: int, named: Mapping[str, Any], own_keys: tuple[str, ...]
    ) -> dict[str, Any]:
        """Those in a [policy], [world] or [rival]. Each must be of one of the `named` classes."""
        written = flattened(self.table(table, index), next(iter(named.values())))
        given = {key: value for key, value in written.items() if key not in own_keys}
        for key in given:
            if not any(key in settings_of(cls) for cls in named.values()):
                with self.at(key, table, index):
                    if cure := misplaced(key, table):
                        raise InputError(cure)
                    check_keys({key: None}, named, also=own_keys)
        return given

    def axes(
        self, table: str, index: int, named: Mapping[str, Any], given: Mapping[str, Any]
    ) -> dict[str, list[Any]]:
        """The values of each setting, for classes that play together."""
        fields, axes = {k: x for cls in named.values() for k, x in settings_of(cls).items()}, {}
        with self.at("", table, index):
            check_keys(given, named)
            for key in fields.keys() & {*FIXED_COLUMNS, *WORLD_COLUMNS * (table == "world")}:
                raise InputError(f"the setting '{key}' has the name of a result column. Rename it.")
        for key in sorted(given):
            with self.at(key, table, index):
                axes[key] = [read_setting(fields[key], value) for value in axis(key, given[key])]
                for name in filter(None, axes[key]) if "role" in fields[key].metadata else ():
                    self.finder().part("world", name)
        return axes

    def at(self, key: str = "", table: str = "", index: int = 0) -> AbstractContextManager[None]:
        """Puts that place in front of any error."""
        return located(self.place(key, table, index))

    def place(self, key: str = "", table: str = "", index: int = 0) -> str:
        return _place(self.source, self.text, key, table, index)


def _place(source: str, text: str, key: str, table: str, index: int) -> str:
    """The file and the line of `key` in the index-th [table], or of the table itself."""
    current, seen, found = "", 0 if not table else -1, None
    for number, line in enumerate(text.splitlines(), 1):
        if header := re.match(r"\s*\[+\s*([\w.-]+)\s*\]+\s*(#|$)", line):
            current = header[1]
            seen += current == table
            if (current == table and seen == index) or (not table and current == key):
                found = found or number
        elif current == table and seen == index and re.match(rf"\s*{re.escape(key)}\s*=", line):
            found = number
    where = f", line {found}" if found else ""
    return f"{source}{where}" + (f", [{table}]" if table else "")


def shipped_specs() -> dict[str, Path]:
    installed = Path(__file__).parents[1] / "shipped"
    folder = installed if installed.is_dir() else Path(__file__).parents[3] / "sweeps"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def read_spec(given: str | Path | Mapping[str, Any], seeds: int | None = None) -> Spec:
    """`given` is a TOML file, the name of a shipped sweep, or the same content as a dict."""
    classes: Classes = {}
    if isinstance(given, Mapping):
        name, source, folder, text = "sweep", "the sweep", Path.cwd(), ""
        content = without_objects(given, classes)
    else:
        source, path = str(given), _find(given)
        name, folder, text = path.stem, path.resolve().parent, read_text(path)
        content = _parse(source, text)
    if isinstance(listed := content.get("record"), list):
        # The outcomes to record may stand here too, beside one kind of record.
        kind = next((each for each in listed if each in ("curves", "opinions")), "final")
        content |= {"record": kind, "measures": [each for each in listed if each != kind] or None}
    if seeds is not None:
        content["seeds"] = seeds.item() if isinstance(seeds, np.generic) else seeds

    def tables(key: str, written: Any) -> list[dict[str, Any]]:
        listed = written if isinstance(written, list) else [written]
        if not listed or not all(isinstance(table, Mapping) for table in listed):
            example = {"network": 'name = "karate"', "policy": 'controller = "schedule"'}
            example |= {"world": 'name = "stepwise"', "rival": 'controller = "degree"'}
            raise InputError(
                f"{_place(source, text, key, '', 0)}: '{key}' must be a table. Write a line "
                f"[{key}], and under it {example.get(key, 'the keys')}."
            )
        return [dict(table) for table in listed]

    def checked(model: type[Model], key: str, index: int, table: dict[str, Any]) -> Model:
        try:
            return model.model_validate(table)
        except ValidationError as error:
            problem = error.errors()[0]
            field = str(problem["loc"][0])
            place = _place(source, text, field, key, index)
            raise InputError(f"{place}: {_explain(model, field, problem, key)}") from None

    top = checked(TopTable, "", 0, content)
    networks = [
        checked(NetworkTable, "network", index, table)
        for index, table in enumerate(tables("network", top.network))
    ]
    first, *others = tables("agents", top.agents or {})
    if others:
        raise InputError(
            f"{_place(source, text, '', 'agents', 1)}: a sweep has one table of agents. "
            "Give each its own sweep file."
        )
    agents = checked(AgentsTable, "agents", 0, first)
    policies = tables("policy", top.policy or {})
    worlds, rivals = (
        [] if content.get(key) is None else tables(key, content[key]) for key in ("world", "rival")
    )
    return Spec(
        name, source, folder, text, top, networks, agents, policies, worlds, rivals, classes
    )


Model = TypeVar("Model", bound=BaseModel)


def _find(given: str | Path) -> Path:
    path, shipped = Path(given), shipped_specs()
    if path.is_file():
        return path
    if str(given).removesuffix(".toml") in shipped:
        return shipped[str(given).removesuffix(".toml")]
    raise InputError(
        f"There is no sweep file or shipped sweep called '{given}'. {suggest(str(given), shipped)}"
    )


def _parse(source: str, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: brackets nest too deeply. Lists need two levels.") from None
    except ValueError as error:
        raise InputError(
            f"{source} is not valid TOML: {error}. Write key = value, with text in straight "
            "quotes, decimal points in numbers, and / in paths."
        ) from None


def misplaced(key: str, table: str) -> str | None:
    """The cure for a top-level key that was written under a table, where TOML files it."""
    if table and key in TopTable.model_fields:
        return f"'{key}' belongs at the top of the file. Move it above the first [table]."
    return None


def _explain(model: type[BaseModel], key: str, problem: Any, table: str) -> str:
    if problem["type"] == "extra_forbidden":
        return misplaced(key, table) or f"unknown key '{key}'. {suggest(key, model.model_fields)}"
    value, wanted = problem["input"], problem["msg"].replace("Input should", "It must")
    near = difflib.get_close_matches(str(value), re.findall(r"'(.*?)'", wanted), n=1)
    hint = f" Did you mean '{near[0]}'?" if near else ""
    return f"{key} = {value!r} is not allowed. {wanted}.{hint}"


def axis(key: str, written: Any, depth: int = 0) -> list[Any]:
    """The distinct values of an axis. `depth` is how many levels of list one value has."""
    if isinstance(written, Mapping):
        values = _spaced(key, written)
    elif isinstance(written, np.ndarray | range | tuple):
        return axis(key, np.asarray(written).tolist(), depth)
    else:
        values = written if _depth(written) > depth else [written]
    if not values:
        raise InputError(f"{key} is an empty list. Give it at least one value.")
    values = [float("inf") if value == "inf" else value for value in values]
    if depth == 0 and any(isinstance(value, list | Mapping) for value in values):
        raise InputError(f"{key} is a list inside a list. Give a value or a flat list of them.")
    return list({value if depth == 0 else repr(value): value for value in values}.values())


def _depth(value: Any) -> int:
    return 1 + (_depth(value[0]) if value else 0) if isinstance(value, list) else 0


def _spaced(key: str, written: Mapping[str, Any]) -> list[float]:
    kind, ends = next(iter(written.items()), ("", []))
    if kind not in SPACINGS or len(written) > 1:
        raise InputError(f"{key}: unknown spacing '{kind}'. {suggest(kind, SPACINGS)}")
    numeric = isinstance(ends, list) and all(type(end) in (int, float) for end in ends)
    if not (
        numeric
        and len(ends) == 3
        and np.all(np.isfinite(ends))
        and ends[2] >= 1
        and ends[2] % 1 == 0
    ):
        raise InputError(f"{key}: cannot use {kind} = {ends!r}. Give [first, last, count].")
    if kind == "logspace" and min(ends[:2]) <= 0:
        raise InputError(
            f"{key}: logspace takes the first and last values, not their exponents, and both must "
            "be above 0. Write it as [0.001, 0.1, 3]."
        )
    check_limit("settings", ends[2], key)
    # Twelve digits turn 0.15000000000000002 into the 0.15 that a user will filter on.
    return [float(f"{value:.12g}") for value in SPACINGS[kind](ends[0], ends[1], int(ends[2]))]
