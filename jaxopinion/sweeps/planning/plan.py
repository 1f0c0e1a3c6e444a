"""A sweep as the engine sees it: ensembles, groups of settings, and seeds."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from jaxopinion.controllers.protocol import Controller
from jaxopinion.model.outcomes import Outcome
from jaxopinion.model.problem import Problem, read_terms
from jaxopinion.model.rules import NO_RULES
from jaxopinion.model.scale import Scale
from jaxopinion.model.settings import Settings, with_numbers
from jaxopinion.simulation.by_name import (
    Finder,
    Policy,
    all_built_in,
)
from jaxopinion.simulation.footprint import run_bytes, tie_bytes
from jaxopinion.simulation.request import needs_v
from jaxopinion.simulation.rival import Rival
from jaxopinion.sweeps.planning.costs import run_seconds
from jaxopinion.sweeps.planning.ensembles import Ensemble
from jaxopinion.sweeps.storage.columns import MEASURES, OPTIONAL_MEASURES
from jaxopinion.terms import DEFAULTS
from jaxopinion.worlds.protocol import World, lean

# The terms in which the columns of a block may differ.
PER_COLUMN = ("budget", "noise", "max_rate", "target")


@dataclass(frozen=True, eq=False)
class Group:
    """Consecutive settings that differ only in numbers, so that they can share a block."""

    ensemble: int
    first: int
    controller: str
    estimator: str
    horizon: int
    static: dict[str, Any]
    # A value for each setting: the terms of the problem in the user's units, and policy settings.
    numbers: dict[str, np.ndarray]
    # The same for the world. None is the paper's, in a sweep that names none.
    world: str | None = None
    world_static: dict[str, Any] = field(default_factory=dict)
    world_numbers: dict[str, np.ndarray] = field(default_factory=dict)
    # One value for each of AIMS that the sweep names.
    aims: dict[str, Any] = field(default_factory=dict)
    # The same for the keys of [rival], with its budget in all. Empty if there is none.
    rival: dict[str, Any] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return len(self.numbers["budget"])

    @property
    def noisy(self) -> bool:
        return bool(self.numbers["noise"].any())


@dataclass(frozen=True, eq=False)
class Plan:
    """All that computing rows needs, with no file behind it."""

    ensembles: list[Ensemble]
    groups: list[Group]
    settings: pa.Table
    seeds: range
    prior: tuple[float, float] | None
    scale: Scale
    precision: str
    record: str
    tolerance: float | None
    # Users' own classes by name, and where the files that settings name are.
    classes: dict[str, Any]
    folder: Path
    # The spec with its axes written out, and the hashes of its input files.
    resolved: dict[str, Any]
    inputs: dict[str, str]
    notes: list[str]
    _built: dict[Any, Any] = field(default_factory=dict, repr=False)

    @property
    def runs(self) -> int:
        return len(self.seeds) * self.settings.num_rows

    def _once(self, key: tuple[Any, ...], build: Callable[[Finder], Any]) -> Any:
        if key not in self._built:
            self._built[key] = build(Finder(self.folder, self.scale, self.classes))
        return self._built[key]

    def policy(self, group: Group) -> Policy:
        """The policy of the group's first setting."""
        own = {
            key: float(values[0]) for key, values in group.numbers.items() if key not in PER_COLUMN
        }
        names, given = (group.controller, group.estimator), group.static | own
        return self._once((*names, *given.items()), lambda finder: finder.policy(*names, given))

    def world(self, group: Group) -> World:
        """The world of the group's first setting."""
        given = group.world_static | {k: float(v[0]) for k, v in group.world_numbers.items()}
        name = group.world or "settled"

        def built(finder: Finder) -> World:
            rival = self._rival(finder, **group.rival) if group.rival else None
            return with_numbers(lean(finder.part("world", name, given)), {"_rival": rival})

        return self._once((name, *given.items(), None, *group.rival.items()), built)

    def _rival(self, finder: Finder, controller: str, estimator: str, **given: Any) -> Rival:
        budget, target = given.pop("budget", None), given.pop("target", None)
        target = None if target is None else self.scale.to_unit(target)
        return Rival(*finder.policy(controller, estimator, given), budget, target)

    def sides(self, group: Group) -> list[Policy]:
        """Our policy, and the rival's if there is one."""
        rival = self.world(group)._rival
        return [self.policy(group), *([(rival.controller, rival.estimator)] if rival else [])]

    @property
    def recorded(self) -> dict[str, Outcome]:
        """The outcomes that have a column of their own."""
        names = self.resolved.get("measures") or {}
        own = {key: name for key, name in names.items() if key not in MEASURES | OPTIONAL_MEASURES}
        return self._once(
            ("recorded",), lambda f: {k: f.part("outcome", x) for k, x in own.items()}
        )

    def row_weight(self, group: Group, rounds: int | None = None) -> float:
        """The size of a row, in rows without lists."""
        lists = {
            "curves": rounds or group.horizon,
            "opinions": self.ensembles[group.ensemble].size / 3,
        }
        return 1 + lists.get(self.record, 0) / 8

    def outcome(self, group: Group) -> Outcome:
        name = group.aims.get("outcome", DEFAULTS["outcome"])
        return self._once((name,), lambda finder: finder.part("outcome", name))

    def problem(self, group: Group) -> Problem:
        """With an array over the group's settings for each of PER_COLUMN."""
        numbers, ensemble = group.numbers, self.ensembles[group.ensemble]
        own = np.isnan(numbers["target"][0])
        terms = read_terms(group.aims, self.scale) | {
            "target": np.zeros((ensemble.size, 1))
            if own
            else self.scale.to_unit(numbers["target"]),
            "budget": numbers["budget"],
            "noise": numbers["noise"] / self.scale.width if group.noisy else None,
            "max_rate": numbers["max_rate"],
            "horizon": group.horizon,
            "prior": self.prior or ensemble.prior,
            "outcome": self.outcome(group),
        }
        return Problem.of(terms | ensemble.rules, np.ones(ensemble.network.size))

    def actors(self, group: Group) -> tuple[Settings, ...]:
        return (
            *self.policy(group),
            self.world(group),
            self.outcome(group),
            *self.recorded.values(),
        )

    def needs_v(self, group: Group) -> bool:
        size = self.ensembles[group.ensemble].size
        key = ("needs V", size, group.noisy, *map(id, self.actors(group)))

        def traced(_: Finder) -> bool:
            problem = self.problem(group)
            first = {k: x[..., 0] for k in PER_COLUMN if (x := getattr(problem, k)) is not None}
            one = replace(problem, rules=NO_RULES, **first)
            return needs_v(self.policy(group), self.world(group), one, size)

        return self._once(key, traced)

    def run_seconds(self, group: Group, rounds: int | None = None) -> float:
        return sum(self._seconds(group, *side, rounds) for side in self.sides(group))

    def _seconds(self, group: Group, controller: Controller, estimator: Any, rounds: Any) -> float:
        ensemble = self.ensembles[group.ensemble]
        if controller.plays_alone or estimator.plays_alone:
            time = controller.workload(group.horizon).time + estimator.slowness
            return time * run_seconds(ensemble, Controller(), group.horizon)
        return run_seconds(
            ensemble, controller, rounds or group.horizon, self.world(group).slowness
        )

    def __getstate__(self) -> dict[str, Any]:
        # Policies travel as built, with the files that they have read.
        kept = {key: part for key, part in self._built.items() if key[0] != "needs V"}
        return self.__dict__ | {"_built": kept}

    def is_built_in(self, group: Group) -> bool:
        return all_built_in(*self.actors(group))

    def plays_alone(self, group: Group) -> bool:
        return any(part.plays_alone for side in self.sides(group) for part in side)

    def column_bytes(self, group: Group, rounds: int | None = None) -> float:
        """Memory for one of the group's runs, with room for `rounds` if given."""
        ensemble, policy = self.ensembles[group.ensemble], self.policy(group)
        ties = ensemble.size**2 if ensemble.dense else len(ensemble.network.weight)
        own = run_bytes(ensemble.size, policy, rounds or group.horizon, self.record, group.noisy)
        return own + tie_bytes(self.world(group), ties)

    def groups_in(self, settings: range) -> list[Group]:
        start = bisect_right(self.groups, settings.start, key=lambda group: group.first) - 1
        stop = bisect_left(self.groups, settings.stop, key=lambda group: group.first)
        return self.groups[start:stop]
