"""A batch of instances on a device, cut into blocks for the compiled programs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxopinion.mixing.undefined import UndefinedMixing
from jaxopinion.model.outcomes import Max, name_of
from jaxopinion.model.status import NO_MIXING
from jaxopinion.simulation.by_name import settings_of
from jaxopinion.sweeps.computing.blocks import Shape
from jaxopinion.sweeps.computing.instances import Instances
from jaxopinion.sweeps.computing.merging import Merged
from jaxopinion.sweeps.computing.programs import Block, Inputs, Numbers, Recipe
from jaxopinion.sweeps.planning.ensembles import Ensemble
from jaxopinion.sweeps.planning.plan import PER_COLUMN, Group, Plan
from jaxopinion.sweeps.storage.columns import CURVES, measures_of
from jaxopinion.terms import OUTCOMES, measure_of
from jaxopinion.worlds.protocol import World

# Arrays by column name, with seeds on axis 0, settings on axis 1, and a curve's rounds last.
Outcomes = dict[str, np.ndarray]
# At this tolerance a solve differs from a matrix only as rounding does.
_AS_A_MATRIX = 1e-13


class Batch:
    """Instances on a device, which every group of settings then runs on."""

    def __init__(
        self, plan: Plan, ensemble: Ensemble, drawn: Instances, device: Any, merged: Merged
    ) -> None:
        self._merged, self._rank = merged, ensemble.rank
        self.plan, self.ensemble, self.drawn, self.device = plan, ensemble, drawn, device
        self.seeds, self.dtype = len(drawn.undefined), np.dtype(plan.precision)
        self._placed: dict[tuple[int, bool], Block] = {}

    def _put(self, tree: Any) -> Any:
        def cast(leaf: Any) -> np.ndarray:
            leaf = np.asarray(leaf)
            return leaf.astype(self.dtype, copy=False) if leaf.dtype.kind == "f" else leaf

        tree = jax.tree.map(cast, tree)
        # On a CPU, a compiled program takes host arrays several times quicker than device_put.
        return tree if self.device.platform == "cpu" else jax.device_put(tree, self.device)

    def _runs_without_v(self, group: Group) -> bool:
        return bool(self.drawn.undefined.any()) and not self.plan.needs_v(group)

    def _instances(self, shape: Shape, without_v: bool) -> Block:
        """All of a block but its columns, placed once for all groups."""
        shared, dense = self.ensemble.shares_mixing, self.ensemble.dense
        size = 0 if shared else shape.steps * shape.lanes
        if (size, without_v) not in self._placed:
            mixing, agents, target, _, openness = self.drawn
            if without_v and dense:
                mixing = replace(mixing, openness=openness[0] if shared else openness)
            elif without_v:
                mixing = UndefinedMixing.beside(mixing, openness[0], "V does not exist.")
            tolerance = _AS_A_MATRIX if self.ensemble.settles else self.plan.tolerance
            if tolerance is not None:
                mixing = mixing.within(tolerance)
            if shared:
                block = Block(mixing, None if target is None else target[0], None, None)
            else:
                mixing = _filled(mixing, size) if dense else mixing
                block = Block(mixing, _filled(target, size), _filled(agents, size), None)
            self._placed[size, without_v] = self._put(block)
        return self._placed[size, without_v]

    def recipe(self, group: Group, shape: Shape) -> Recipe:
        plan, ensemble = self.plan, self.ensemble
        graph = (ensemble.size, ensemble.dense, ensemble.shares_mixing)
        visits_ties = self._world(group)[0].visits_ties
        return Recipe(
            shape,
            plan.record,
            *graph,
            measures_of(plan.resolved),
            visits_ties,
            bool(ensemble.slots),
        )

    def _world(self, group: Group) -> tuple[World, dict[str, np.ndarray]]:
        """The world as it is played, and those of its numbers that are columns."""
        world, columns = self._merged.get(group) or (self.plan.world(group), {})
        fields, width = settings_of(type(self.plan.world(group))), self.plan.scale.width
        return world, {name: np.full(group.count, x) for name, x in columns.items()} | {
            name: values / (width if fields[name].metadata.get("scaled") else 1)
            for name, values in group.world_numbers.items()
        }

    def _found_later(self, group: Group) -> bool:
        """Whether nothing aims at the outcome, and it follows from another measure."""
        plan = self.plan
        measured = name_of(plan.outcome(group)) in OUTCOMES and group.aims.get("over") != "all"
        return (
            measured and plan.is_built_in(group) and not any(c.aims for c, _ in plan.sides(group))
        )

    def calls(self, group: Group, chosen: np.ndarray, shape: Shape) -> Iterator[Inputs]:
        """The inputs of each call. `chosen` are positions among the group's settings."""
        plan, ensemble, given = self.plan, self.ensemble, group.numbers
        problem, (world, world_numbers) = plan.problem(group), self._world(group)
        terms: Any = {name: getattr(problem, name) for name in PER_COLUMN}
        numbers = Numbers(
            terms | {"target": plan.scale.to_unit(given["target"])},
            {name: values for name, values in given.items() if name not in PER_COLUMN},
            world_numbers,
        )
        instances = self._instances(shape, self._runs_without_v(group))
        if not np.isnan(given["target"][0]):
            instances = instances._replace(target=None)
        present: Any = 1.0 * (np.arange(ensemble.size) < ensemble.network.size)

        def padded(rule: Any) -> Any:
            return np.resize(rule, ensemble.size) if np.ndim(rule) else rule

        blank: Any = dict.fromkeys(terms)
        problem = replace(
            problem,
            rules=jax.tree.map(padded, problem.rules),
            present=present if ensemble.padded else None,
            horizon=shape.horizon or np.array(group.horizon, f"i{self.dtype.itemsize}"),
            room=shape.room,
            **blank,
        )
        if self._found_later(group):
            problem = replace(problem, outcome=Max())
        distrust = ensemble.distrust if world.has_distrust else None
        controller, estimator = plan.policy(group)
        shared = self._put(
            ((controller.as_shared(), estimator), world, distrust, problem, self._rank)
        )

        recorded = self._put(plan.recorded or None)

        def inputs(steps: int, settings: np.ndarray, agents: Any) -> Inputs:
            columns = self._put(jax.tree.map(lambda values: values[chosen[settings]], numbers))
            # One placed input decides where the program runs.
            count = jax.device_put(np.int32(steps), self.device)
            blocks = instances._replace(agents=agents, numbers=columns)
            return Inputs._make((*shared, blocks, count, recorded))

        if not ensemble.shares_mixing:
            for settings in _slices(len(chosen), shape.width):
                yield inputs(-(-self.seeds // shape.lanes), settings, instances.agents)
            return
        runs, each = self.seeds * len(chosen), shape.steps * shape.width
        for call, index in enumerate(_slices(runs, each)):
            seeds, settings = np.divmod(index.reshape(shape.steps, shape.width), len(chosen))
            steps = -(-min(each, runs - call * each) // shape.width)
            yield inputs(steps, settings, self._put(_as_columns(self.drawn.agents, seeds)))

    def gather(
        self, calls: list[dict[str, Any]], settings: int, shape: Shape, group: Group
    ) -> Outcomes:
        """Join what the calls returned, without the padding."""

        def joined(name: str) -> np.ndarray:
            # Each becomes (graphs or steps, columns), with a curve's rounds last.
            parts = [np.asarray(call[name]) for call in calls]
            parts = [p.reshape(-1, *p.shape[2:]) if shape.lanes > 1 else p for p in parts]
            length = group.horizon + 1 if name in CURVES else self.ensemble.network.size
            parts = [np.moveaxis(p[:, :length], 1, 2) if p.ndim > 2 else p for p in parts]
            if not self.ensemble.shares_mixing:
                return np.concatenate([part[: self.seeds] for part in parts], 1)[:, :settings]
            curve = parts[0].shape[2:]
            runs = np.concatenate(parts).reshape(-1, *curve)[: self.seeds * settings]
            return runs.reshape(self.seeds, settings, *curve)

        outcomes = {name: joined(name) for name in calls[0]}
        outcome = self.plan.outcome(group)
        if "final_outcome" in outcomes and self._found_later(group):
            measure = outcomes[measure_of(name_of(outcome))]
            outcomes["final_outcome"] = 1 - measure if outcome.counts_heads else measure
        for name, each in ({"final_outcome": outcome} | self.plan.recorded).items():
            if name in outcomes:
                outcomes[name] = (
                    outcomes[name].astype(float) * self.plan.scale.width**each.unit_power
                )
        if "final_opinions" in outcomes:
            outcomes["final_opinions"] = self.plan.scale.from_unit(outcomes["final_opinions"])
        if not self._runs_without_v(group):
            outcomes["status_code"] = np.where(
                self.drawn.undefined[:, None], NO_MIXING, outcomes["status_code"]
            )
        return outcomes


def _as_columns(tree: Any, seeds: np.ndarray) -> Any:
    return jax.tree.map(lambda leaf: np.moveaxis(leaf[seeds], 1, -1), tree)


def _filled(tree: Any, size: int) -> Any:
    """Repeat the last row up to `size`, so that a short batch needs no program of its own."""

    def fill(stack: np.ndarray) -> np.ndarray:
        return stack if len(stack) == size else stack[np.minimum(np.arange(size), len(stack) - 1)]

    return jax.tree.map(fill, tree)


def _slices(count: int, each: int) -> Iterator[np.ndarray]:
    for start in range(0, count, each):
        yield np.minimum(np.arange(start, start + each), count - 1)
