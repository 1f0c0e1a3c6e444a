"""Computing the rows of a chunk."""

import itertools
import time
from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np
import pyarrow as pa

from jaxopinion.model import status
from jaxopinion.sweeps.blocks import (
    Shape,
    batch_seeds,
    choose_shape,
    device_memory,
    is_small_product,
)
from jaxopinion.sweeps.chunks import Chunk, Part
from jaxopinion.sweeps.columns import CURVES, MEASURES
from jaxopinion.sweeps.instances import Drawer, Instances
from jaxopinion.sweeps.plan import Group, Plan
from jaxopinion.sweeps.programs import Inputs, Recipe, program_for

# Arrays by column name, with seeds on axis 0, settings on axis 1, and a curve's rounds last.
Rows = dict[str, np.ndarray]


class Engine:
    """Safe to call from several threads, of which `sharers` use one device's memory."""

    def __init__(
        self, plan: Plan, parts: Sequence[Part], sharers: int, batch: int | None = None
    ) -> None:
        self.plan, self.parts, self.sharers, self.batch = plan, parts, sharers, batch
        self.policies = {group: group.policy(plan.folder) for group in plan.groups}
        self.drawer = Drawer(len(plan.seeds) * len(plan.variants) > 1)
        # The length of each call into a compiled program.
        self.kernel_seconds: list[float] = []
        self._turns = itertools.count(1)
        self._memory: dict[Any, float] = {}

    def compute(self, chunk: Chunk, device: Any = None) -> pa.Table:
        device = device or jax.local_devices()[0]
        part, plan = self.parts[chunk.part], self.plan
        groups = [g for g in plan.groups if g.first < part.stop and part.first < g.first + g.count]
        variant = plan.variants[groups[0].variant]
        if device not in self._memory:
            self._memory[device] = device_memory(device) / 2 / self.sharers
        size = self.batch or batch_seeds(variant, part.seeds, device, self._memory[device])
        size = size if variant.dense or variant.shares_mixing else 1
        # Threads take the groups in opposite orders, so that they compile different ones at once.
        order = 1 if next(self._turns) % 2 else -1
        tables = {}
        with jax.enable_x64(plan.precision == "float64"), jax.default_device(device):
            for start in range(0, len(chunk.seeds), size):
                seeds = np.array(chunk.seeds[start : start + size])
                drawn = self.drawer.draw(variant, seeds)
                batch = _Batch(
                    self, drawn, len(seeds), size, variant.shares_mixing, variant.dense, device
                )
                for group in groups[::order]:
                    chosen = np.arange(
                        max(part.first, group.first), min(part.stop, group.first + group.count)
                    )
                    rows = batch.run(group, chosen - group.first, self._memory[device])
                    tables[start, group.first] = self._table(rows, seeds, chosen, drawn.undefined)
        return pa.concat_tables(tables[key] for key in sorted(tables))

    def _table(
        self, rows: Rows, seeds: np.ndarray, settings: np.ndarray, undefined: np.ndarray
    ) -> pa.Table:
        width, count = self.plan.scale.width, len(seeds) * len(settings)
        codes = np.where(undefined[:, None], status.NO_MIXING, rows["status_code"]).ravel()
        described = self.plan.settings.take(np.tile(settings, len(seeds)))
        columns = {"seed": pa.array(np.repeat(seeds, len(settings)), pa.int64())}
        columns |= dict(zip(described.column_names, described.columns))
        missing = codes == status.NO_MIXING
        for name, power in MEASURES.items():
            if name not in rows:
                columns[name] = pa.nulls(count, pa.float64())
                continue
            values = rows[name].ravel()
            values = (
                values.astype(np.int64)
                if name == "saturated"
                else values.astype(float) * width**power
            )
            blank = missing | ~np.isfinite(values)
            columns[name] = pa.array(values, mask=blank if blank.any() else None)
        columns["status"] = pa.array(status.DESCRIPTIONS).take(codes)
        for name, power in CURVES.items():
            if name in rows:
                values = rows[name].astype(float) * width**power
                values[undefined] = np.nan
                offsets = np.arange(count + 1, dtype=np.int32) * values.shape[-1]
                columns[name] = pa.ListArray.from_arrays(offsets, values.ravel())
        return pa.table(columns)


class _Batch:
    """Instances on a device, which every group of settings then runs on."""

    def __init__(
        self,
        engine: Engine,
        drawn: Instances,
        seeds: int,
        size: int,
        shared: bool,
        dense: bool,
        device: Any,
    ) -> None:
        self.engine, self.seeds, self.size, self.device = engine, seeds, size, device
        self.shared, self.agents = shared, drawn.agents
        self.dtype = np.dtype(engine.plan.precision)
        stacked: Inputs = {} if shared else dict(drawn.agents)
        self.fixed: Inputs = {}
        (stacked if dense and not shared else self.fixed)["mixing"] = drawn.mixing
        self.fixed = self._put(self.fixed)
        self.stacked = self._put(jax.tree.map(lambda leaf: _filled(leaf, size), stacked))

    def _put(self, tree: Any) -> Any:
        def cast(leaf: Any) -> np.ndarray:
            leaf = np.asarray(leaf)
            return leaf.astype(self.dtype, copy=False) if leaf.dtype.kind == "f" else leaf

        return jax.device_put(jax.tree.map(cast, tree), self.device)

    def run(self, group: Group, chosen: np.ndarray, memory: float) -> Rows:
        plan = self.engine.plan
        variant, policy = plan.variants[group.variant], self.engine.policies[group]
        shape = choose_shape(plan, group, policy[0], self.size, self.device, memory)
        numbers = {name: values[chosen] for name, values in group.numbers.items()}
        own_targets = np.isnan(numbers["target"][0])
        numbers |= {
            "target": plan.scale.to_unit(numbers["target"]),
            "noise": numbers["noise"] / plan.scale.width,
        }
        if not group.noisy:
            del numbers["noise"]
        fixed: Inputs = {"policy": policy, "prior": plan.prior or variant.prior}
        if variant.padded:
            fixed["present"] = 1.0 * (np.arange(variant.size) < variant.network.size)
        if own_targets and self.shared:
            fixed["target"] = self.agents["target"][0]
        fixed = self.fixed | self._put(fixed)
        small = variant.dense and is_small_product(variant.size, shape.width)
        recipe = Recipe(group.horizon, plan.record, shape.lanes, variant.dense, small)
        if self.shared:
            return self._seeds_as_columns(recipe, shape, fixed, numbers)
        varying = {k: v for k, v in self.stacked.items() if k != "target" or own_targets}
        return self._graph_by_graph(recipe, shape, fixed, varying, numbers)

    def _graph_by_graph(
        self, recipe: Recipe, shape: Shape, fixed: Inputs, varying: Inputs, numbers: Rows
    ) -> Rows:
        count, blocks = len(numbers["budget"]), []
        for index in _slices(count, shape.width):
            columns = self._put(
                {"numbers": {name: values[index] for name, values in numbers.items()}}
            )
            rows = self._call(
                recipe, fixed | {"columns": columns}, varying, -(-self.seeds // shape.lanes)
            )
            blocks.append({name: values[: self.seeds] for name, values in rows.items()})
        return {name: np.concatenate([b[name] for b in blocks], 1)[:, :count] for name in blocks[0]}

    def _seeds_as_columns(self, recipe: Recipe, shape: Shape, fixed: Inputs, numbers: Rows) -> Rows:
        settings, calls = len(numbers["budget"]), []
        count, each = self.seeds * settings, shape.steps * shape.width
        for call, index in enumerate(_slices(count, each)):
            seed, setting = np.divmod(index.reshape(shape.steps, shape.width), settings)
            columns: Inputs = {
                "numbers": {name: values[setting] for name, values in numbers.items()}
            }
            for name in ("opinion", "susceptibility", "seed"):
                columns[name] = np.moveaxis(self.agents[name][seed], 1, -1)
            steps = -(-min(each, count - call * each) // shape.width)
            calls.append(self._call(recipe, fixed, self._put({"columns": columns}), steps))

        def gathered(name: str) -> np.ndarray:
            values = np.concatenate([rows[name] for rows in calls])
            return values.reshape(-1, *values.shape[2:])[:count].reshape(
                self.seeds, settings, *values.shape[2:]
            )

        return {name: gathered(name) for name in calls[0]}

    def _call(self, recipe: Recipe, fixed: Inputs, varying: Inputs, steps: int) -> Rows:
        """Arrays of shape (graphs or steps, columns), with a curve's rounds last."""
        inputs = (fixed, varying, np.int32(steps))
        program = program_for(recipe, self.device, *inputs)
        start = time.perf_counter()
        run = jax.block_until_ready(program(*inputs))
        self.engine.kernel_seconds.append(time.perf_counter() - start)
        rows = {}
        for name in ("status_code", *MEASURES, *CURVES):
            if (values := getattr(run, name)) is not None:
                values = np.asarray(values)
                values = values.reshape(-1, *values.shape[2:]) if recipe.lanes > 1 else values
                rows[name] = np.moveaxis(values, -1, 1)
        return rows


def _filled(stack: np.ndarray, size: int) -> np.ndarray:
    """Repeat the last row up to `size`, so that a short batch needs no program of its own."""
    return stack if len(stack) == size else stack[np.minimum(np.arange(size), len(stack) - 1)]


def _slices(count: int, each: int) -> Iterator[np.ndarray]:
    for start in range(0, count, each):
        yield np.minimum(np.arange(start, start + each), count - 1)
