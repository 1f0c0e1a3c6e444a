"""The worlds of a sweep, with their axes written out."""

import math
from collections.abc import Iterator
from dataclasses import MISSING, Field, dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

from jaxopinion.model.scale import Scale
from jaxopinion.model.settings import kind_of
from jaxopinion.simulation.by_name import settings_of, split_name
from jaxopinion.sweeps.planning.spec import Spec, axis
from jaxopinion.worlds.protocol import IDLE


@dataclass(frozen=True)
class WorldAxes:
    label: str
    name: str
    cls: Any
    axes: dict[str, list[Any]]
    # The settings that any world of the sweep names.
    named: frozenset[str] = frozenset()

    @cached_property
    def fields(self) -> dict[str, Field]:
        return settings_of(self.cls)

    @cached_property
    def columns(self) -> list[str]:
        return [k for k, f in self.fields.items() if k in self.named or "later" not in f.metadata]

    @property
    def count(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def defaults(self, scale: Scale) -> dict[str, Any]:
        """The column of each setting that is not given."""

        def shown(item: Field) -> Any:
            if item.default is MISSING or not isinstance(item.default, int | float | str):
                return None
            scaled = item.metadata.get("scaled")
            return float(f"{float(item.default) * scale.width:.12g}") if scaled else item.default

        return {key: shown(item) for key, item in self.fields.items() if key in self.columns}

    def programs(self) -> Iterator[tuple[dict[str, Any], dict[str, list[float]]]]:
        """Settings that shape a program, and axes of numbers that may share one."""
        choices: dict[str, list[Any]] = {}
        for key, values in self.axes.items():
            # The columns of a block have one graph, and so one share of hidden ties.
            if kind_of(self.fields[key]) != "float" or key == "hidden_ties":
                choices[key] = values
            else:
                idle = [value for value in values if value is None or value == IDLE.get(key)]
                active = [value for value in values if value not in idle]
                choices[key] = [*idle, *([active] if active else [])]
        for picked in product(*choices.values()):
            chosen = dict(zip(choices, picked))
            numbers = {key: value for key, value in chosen.items() if isinstance(value, list)}
            yield {key: chosen[key] for key in chosen if key not in numbers}, numbers


def read_worlds(spec: Spec) -> list[WorldAxes]:
    worlds = [world for index in range(len(spec.worlds)) for world in _worlds(spec, index)]
    named = frozenset(key for world in worlds for key in world.axes)
    # A table that is given twice counts once.
    return list({(w.label, w.name, repr(w.axes)): replace(w, named=named) for w in worlds}.values())


def _worlds(spec: Spec, index: int) -> Iterator[WorldAxes]:
    label, names = spec.worlds[index].get("label"), spec.worlds[index].get("name", "settled")
    with spec.at("name", "world", index):
        named = [split_name(str(name)) for name in axis("name", names)]
        classes = {name: spec.finder().find("world", name) for name, _ in named}
    table = spec.settings("world", index, classes, ("name", "label"))
    for name, inline in named:
        given = {key: x for key, x in table.items() if key in settings_of(classes[name])} | inline
        axes = spec.axes("world", index, {name: classes[name]}, given)
        title = name if label is None else f"{label}: {name}" if len(named) > 1 else str(label)
        yield WorldAxes(title, name, classes[name], axes)
