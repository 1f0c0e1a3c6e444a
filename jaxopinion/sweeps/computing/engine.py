"""Computing the rows of a chunk."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from itertools import groupby, islice
from typing import Any

import jax
import numpy as np
import pyarrow as pa

from jaxopinion.limits import memory_bytes, usable_cores
from jaxopinion.sweeps.computing.batches import Batch, Outcomes
from jaxopinion.sweeps.computing.blocks import Shape, Shapes, device_memory, layout_of
from jaxopinion.sweeps.computing.compiler import Compiler
from jaxopinion.sweeps.computing.instances import Drawer
from jaxopinion.sweeps.computing.merging import merge_worlds
from jaxopinion.sweeps.computing.sharing import kind_of_group
from jaxopinion.sweeps.planning.chunks import Part
from jaxopinion.sweeps.planning.operators import as_computed
from jaxopinion.sweeps.planning.plan import Group, Plan
from jaxopinion.sweeps.storage.columns import measures_of
from jaxopinion.sweeps.storage.tables import Tabulator

# A group, the positions among its settings that a part holds, and the shape that they run in.
Work = tuple[Group, np.ndarray, Shape]


class Engine:
    """Safe to call from several threads, of which `sharers` use one device's memory."""

    def __init__(
        self,
        plan: Plan,
        parts: Sequence[Part],
        sharers: int,
        compiler: Compiler,
        batch: int | None = None,
        host_memory: float | None = None,
    ) -> None:
        self._host_memory = host_memory or memory_bytes()
        plan = as_computed(plan, layout_of(jax.local_devices()[0]) == "wide")
        self.plan, self.parts, self.sharers, self.batch = plan, parts, sharers, batch
        self.drawer = Drawer(len(plan.seeds) * len(plan.ensembles) > 1)
        self.drawer.settle_layouts(plan.ensembles)
        self._watcher, self._compiler = compiler.watcher, compiler
        self._tabulator = Tabulator(plan.settings, plan.scale.width, measures_of(plan.resolved))
        self._merged = merge_worlds(plan)
        self._shapes: dict[Any, Shapes] = {}
        self._requested: set[Any] = set()

    def _shapes_on(self, device: Any) -> Shapes:
        if device not in self._shapes:
            memory = device_memory(device, self._host_memory) / 2 / self.sharers
            self._shapes[device] = Shapes(
                self.plan, self._merged, device, memory, self._compiler.quick_builds
            )
        return self._shapes[device]

    def batch_seeds(self, part: Part, device: Any) -> int:
        ensemble = self.plan.groups_in(range(part.first, part.stop))[0].ensemble
        return self._shapes_on(device).batch_seeds(ensemble, part.seeds, self.batch)

    def compute(self, number: int, chosen: Sequence[int], device: Any) -> pa.Table:
        """The rows of the part of that number, for the chosen seeds."""
        part, outcomes = self.parts[number], list[Outcomes]()
        groups = self.plan.groups_in(range(part.first, part.stop))
        for _, alike in groupby(groups, lambda group: group.ensemble):
            batches = list(self._batches(part, list(alike), np.array(chosen), device))
            for each in zip(*batches):
                outcomes.append({k: np.concatenate([one[k] for one in each]) for k in each[0]})
        with self._watcher.timing("write"):
            return self._tabulator.table(outcomes, np.array(chosen), part.first)

    def _batches(
        self, part: Part, groups: list[Group], chosen: np.ndarray, device: Any
    ) -> Iterator[list[Outcomes]]:
        """For each batch of the seeds, the outcomes of these groups on one ensemble."""
        plan, timing, shapes = self.plan, self._watcher.timing, self._shapes_on(device)
        ensemble = plan.ensembles[groups[0].ensemble]
        size = shapes.batch_seeds(groups[0].ensemble, part.seeds, self.batch)
        work = [
            (
                group,
                np.arange(
                    max(part.first - group.first, 0), min(part.stop - group.first, group.count)
                ),
                shapes.of(group, size, part.seeds),
            )
            for group in groups
        ]
        # One kernel inverts quicker than the host, but does so again for each run of a graph.
        (_, settings, shape), alone = work[0], len(work) == 1 and plan.precision == "float64"
        solved = not (alone and shape.one_kernel and len(settings) == shape.width == 1)
        with jax.enable_x64(plan.precision == "float64"), jax.default_device(device):
            for start in range(0, len(chosen), size):
                seeds = chosen[start : start + size]
                # Columns are drawn for a whole block, so that a short one needs no other program.
                count, seeds = len(seeds), np.resize(seeds, size) if ensemble.slots else seeds
                with timing("draw"):
                    drawn = self.drawer.draw(ensemble, seeds, solved)
                    batch = Batch(plan, ensemble, drawn, device, self._merged)
                # Programs are compiled a few ahead of their use, so that every core has one.
                ahead, outcomes = self._request_new(batch, work), []
                list(islice(ahead, 2 * usable_cores()))
                for item in work:
                    next(ahead, None)
                    outcomes.append(self._run(batch, *item))
                yield [{name: rows[:count] for name, rows in one.items()} for one in outcomes]

    def _request_new(self, batch: Batch, work: list[Work]) -> Iterator[Future[Any]]:
        for group, chosen, shape in work:
            key = (kind_of_group(self.plan, self._merged, group), shape, batch.device)
            if key not in self._requested:
                self._requested.add(key)
                inputs = next(batch.calls(group, chosen, shape))
                yield self._compiler.request(batch.recipe(group, shape), batch.device, inputs)

    def _run(self, batch: Batch, group: Group, chosen: np.ndarray, shape: Shape) -> Outcomes:
        calls, program = [], None
        for inputs in batch.calls(group, chosen, shape):
            if program is None:
                program = self._compiler.request(
                    batch.recipe(group, shape), batch.device, inputs
                ).result()
            with self._watcher.timing("kernel"):
                calls.append(jax.block_until_ready(program(*jax.tree.leaves(inputs)))[0])
        return batch.gather(calls, len(chosen), shape, group)
