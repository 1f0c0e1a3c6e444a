"""The shapes in which runs are computed. They affect speed, and results only by rounding.

Each shape is a program to compile. So work takes a standard shape, which the next sweep will ask
for too, unless the padding would cost it more than compiling a shape of its own.
"""

import os
from collections import defaultdict
from typing import Any, NamedTuple

import jax

from jaxopinion.errors import InputError, suggest
from jaxopinion.numerics.builds import LONG_SIDE, Build
from jaxopinion.simulation.footprint import has_large_program
from jaxopinion.sweeps.computing import one_kernel
from jaxopinion.sweeps.computing.merging import Merged
from jaxopinion.sweeps.computing.sharing import (
    SHORT_SECONDS,
    SPARE_SECONDS,
    keeps_table,
    share_programs,
)
from jaxopinion.sweeps.planning.chunks import CHUNK_ROWS
from jaxopinion.sweeps.planning.costs import (
    BLOCK_NUMBERS,
    BLOCK_OVERHEAD,
    REGISTER,
    ceil_power_of_two,
    even_share,
    floor_power_of_two,
    most_columns,
)
from jaxopinion.sweeps.planning.plan import Group, Plan

# Bytes of V that graphs run side by side may take, and that one batch may take.
_LANE_BYTES, _BATCH_BYTES = 2**18, 2**21
# With fewer multiply-adds in a product, graphs side by side beat one kernel.
_LEAST_FOR_ONE_KERNEL = 1024
# Blocks in one call, when all seeds share V.
_SHARED_STEPS = 64
# On an accelerator, the V's and the rows of one batch, which the host must hold too.
_WIDE_BYTES, _WIDE_ROWS = 2**28, 2**20
_LAYOUTS = ("cache", "wide")
# Up to this many columns, the standard block is one register wide.
_FEW_COLUMNS = 16
# Padding a single column costs the most, so less of it is allowed.
_SPARE_FOR_ONE_COLUMN = 0.15
# Work with less kernel time than this is tiny: it can afford to run six times slower.
_TINY_SECONDS = 0.1


class Shape(NamedTuple):
    """One call runs up to `steps` blocks in turn. A block is `lanes` graphs by `width` columns."""

    steps: int
    lanes: int
    width: int
    one_kernel: bool
    # As in its Load.
    horizon: int | None
    room: int | None
    build: Build


def layout_of(device: Any) -> str:
    chosen = os.environ.get("JAXOPINION_LAYOUT") or (
        "cache" if device.platform == "cpu" else "wide"
    )
    if chosen not in _LAYOUTS:
        raise InputError(f"JAXOPINION_LAYOUT is '{chosen}'. {suggest(chosen, _LAYOUTS)}")
    return chosen


def device_memory(device: Any, host_memory: float) -> float:
    return (device.memory_stats() or {}).get("bytes_limit") or host_memory


class Shapes:
    """The shapes of a plan's work on one device. `memory` is what one call may use.

    `quick_builds` is for a process that runs each program in one sweep only.
    """

    def __init__(
        self, plan: Plan, merged: Merged, device: Any, memory: float, quick_builds: bool
    ) -> None:
        self._plan, self._memory, self._quick_builds = plan, memory, quick_builds
        self._wide = layout_of(device) == "wide"
        self._tuned_for_cpu = device.platform == "cpu" and not self._wide
        self._loads = share_programs(plan, merged, memory, self._allows_one_kernel)
        # For each ensemble, the rows that a seed gives, and the most that a block does.
        self._all_rows: dict[int, float] = defaultdict(float)
        self._rows: dict[int, float] = defaultdict(float)
        for group, load in self._loads.items():
            rows = ceil_power_of_two(max(min(group.count, LONG_SIDE), REGISTER))
            with_curves = rows * plan.row_weight(group, load.room)
            self._rows[group.ensemble] = max(self._rows[group.ensemble], with_curves)
            self._all_rows[group.ensemble] += group.count * with_curves / rows

    def batch_seeds(self, index: int, chunk_seeds: int, wanted: int | None) -> int:
        """How many seeds of an ensemble are drawn at once. Only columns stack sparse graphs."""
        ensemble, seeds = self._plan.ensembles[index], len(self._plan.seeds)
        if ensemble.slots:
            groups = [group for group in self._plan.groups if group.ensemble == index]
            columns = min(
                self._most_columns(group) / min(group.count, _FEW_COLUMNS) for group in groups
            )
            rows = (_WIDE_ROWS if self._wide else CHUNK_ROWS) / self._all_rows[index]
            most = ceil_power_of_two(
                -(-seeds // jax.local_device_count()) if self._wide else min(seeds, chunk_seeds)
            )
            return min(wanted or most, floor_power_of_two(min(columns, rows)))
        if not (ensemble.dense or ensemble.shares_mixing):
            return 1
        if wanted:
            return wanted
        matrices = 1 + len(ensemble.network.later)
        each = 8 * ensemble.size * (4 if ensemble.shares_mixing else matrices * ensemble.size)
        if self._wide:
            fitting = min(self._memory / 16, _WIDE_BYTES) / each
            share = ceil_power_of_two(-(-len(self._plan.seeds) // jax.local_device_count()))
            return min(floor_power_of_two(min(fitting, _WIDE_ROWS / self._all_rows[index])), share)
        fitting = floor_power_of_two(_BATCH_BYTES / each)
        if ensemble.shares_mixing:
            return min(fitting, chunk_seeds)
        # Unused blocks are skipped, so the size need not follow the chunk's, which an edit changes.
        return min(fitting, floor_power_of_two(CHUNK_ROWS / self._rows[index]))

    def of(self, group: Group, batch_seeds: int, chunk_seeds: int) -> Shape:
        plan, load = self._plan, self._loads[group]
        ensemble, rounds = plan.ensembles[group.ensemble], load.room or group.horizon
        affordable = max(int(self._memory / plan.column_bytes(group, rounds)), 1)
        if ensemble.slots:
            width = even_share(group.count, max(self._most_columns(group) // batch_seeds, 1))
            return Shape(1, batch_seeds, width, False, load.horizon, load.room, Build.FULL)
        seeds = batch_seeds if ensemble.shares_mixing else 1
        width = group.count * seeds if self._wide else self._width(group, seeds)
        if width > affordable:
            width = min(even_share(group.count * seeds, affordable), affordable)
        short, size = load.seconds < SHORT_SECONDS, ensemble.size
        # One kernel is also the quicker to compile.
        network = plan.policy(group)[0].is_network
        whole = self._allows_one_kernel(group) and (
            short or network or size**2 * width >= _LEAST_FOR_ONE_KERNEL
        )
        build = Build.FULL
        if short and self._quick_builds and self._tuned_for_cpu and not whole:
            # A stiff solve or a user's code can cost far more than any estimate.
            predictable = ensemble.dense and plan.is_built_in(group)
            build = Build.QUICK if predictable and load.seconds < _TINY_SECONDS else Build.LIGHT
        if self._tuned_for_cpu and has_large_program(plan.policy(group), ensemble.dense):
            build = Build.LIGHT
        shape = Shape(batch_seeds, 1, width, whole, load.horizon, load.room, build)
        if ensemble.shares_mixing:
            fitting = floor_power_of_two(CHUNK_ROWS / width / plan.row_weight(group, rounds))
            alone = self._wide or not ensemble.dense
            return shape._replace(steps=1 if alone else min(_SHARED_STEPS, fitting))
        # Side by side, graphs lose the branch that skips idle rounds under per-agent targets.
        if whole or (not self._wide and ("target" in ensemble.traits or plan.plays_alone(group))):
            return shape
        lanes = min(affordable / width, batch_seeds)
        if not self._wide:
            lanes = min(lanes, chunk_seeds, BLOCK_NUMBERS / size / width, _LANE_BYTES / 8 / size**2)
        # Lanes that a few seeds leave empty are computed too, which an optimiser cannot afford.
        if keeps_table(plan.policy(group)[0]):
            lanes = 1 if short and not self._wide else min(lanes, len(plan.seeds))
        lanes = floor_power_of_two(lanes)
        return shape._replace(steps=-(-batch_seeds // lanes), lanes=lanes)

    def _most_columns(self, group: Group) -> int:
        plan, rounds = self._plan, self._loads[group].room or group.horizon
        affordable = max(int(self._memory / plan.column_bytes(group, rounds)), 1)
        ensemble, controller = plan.ensembles[group.ensemble], plan.policy(group)[0]
        on_host = _WIDE_BYTES // (8 * (len(ensemble.network.weight) + 4 * ensemble.size))
        most = max(on_host, 1) if self._wide else most_columns(ensemble, controller, group.horizon)
        return min(affordable, most)

    def _width(self, group: Group, seeds: int) -> int:
        """`seeds` is how many lie side by side as columns."""
        plan, columns = self._plan, group.count * seeds
        network = plan.policy(group)[0].is_network
        # These are written for one run, and mapping them over columns takes long to trace.
        for_one_run = network or group.aims.get("whole_units")
        if plan.plays_alone(group) or (for_one_run and self._allows_one_kernel(group)):
            return 1
        ensemble = plan.ensembles[group.ensemble]
        most = most_columns(ensemble, plan.policy(group)[0], group.horizon)
        # A number for each tie and column soon outgrows the cache.
        most = min(most, 2 * REGISTER) if plan.world(group).visits_ties else most
        exact = even_share(columns, most)
        # A user's class has an unknown cost, and an optimiser a high one for each column. A sparse
        # program suits few other sweeps.
        costly = not plan.is_built_in(group) or keeps_table(plan.policy(group)[0])
        if costly or (columns == 1 and not ensemble.dense):
            return exact
        standard = min(ceil_power_of_two(columns), floor_power_of_two(most))
        standard = REGISTER if columns <= _FEW_COLUMNS else standard

        def seconds(width: int) -> float:
            filled = width if width == 1 else -(-width // REGISTER) * REGISTER
            blocks = -(-columns // width) / seeds
            return self._loads[group].column_seconds * blocks * (filled + BLOCK_OVERHEAD)

        spare = _SPARE_FOR_ONE_COLUMN if columns == 1 else SPARE_SECONDS
        return standard if seconds(standard) <= seconds(exact) + spare else exact

    def _allows_one_kernel(self, group: Group) -> bool:
        ensemble, sides = self._plan.ensembles[group.ensemble], self._plan.sides(group)
        return (
            self._tuned_for_cpu
            and one_kernel.is_available()
            and ensemble.dense
            and ensemble.size <= one_kernel.MOST_AGENTS
            and self._plan.is_built_in(group)
            and not self._plan.plays_alone(group)
            # A controller that plans ahead has larger products of its own.
            and all(c.is_network or not c.workload(group.horizon).arrays for c, _ in sides)
        )
