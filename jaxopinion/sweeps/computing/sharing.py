"""Which groups of a plan share a program, and how much work each program gets."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

import jax

from jaxopinion.controllers.protocol import Controller
from jaxopinion.sweeps.computing.merging import Merged, kind_but_for_world
from jaxopinion.sweeps.planning.costs import BLOCK_OVERHEAD, ceil_power_of_two
from jaxopinion.sweeps.planning.plan import Group, Plan

# The kernel time that padding may add to a program's work, to spare a later sweep the compiler.
SPARE_SECONDS = 0.5
# Work with less kernel time than this is short: compiling is the longer wait.
SHORT_SECONDS = 1.0
# Noise, planning ahead or a user's own code can make a run this many times slower than estimated,
# and per-agent targets as much again.
_SLOWER = 4
# Compiling a controller that keeps a table of rounds takes about this long.
_TABLE_COMPILE_SECONDS = 4.0
_LEAST_CURVE_ROOM, _LEAST_TABLE_ROOM = 128, 16


class Load(NamedTuple):
    """The work of all groups that share a program, and how that program takes the horizon."""

    # For one setting on all seeds, as estimated.
    column_seconds: float
    # For all settings, on the safe side.
    seconds: float
    # The horizon if it is compiled in; None if it is an input.
    horizon: int | None
    # The longest horizon that fits the program's curves and tables; None if it needs no bound.
    room: int | None


Loads = dict[Group, Load]


def kind_of_group(plan: Plan, merged: Merged, group: Group) -> Hashable:
    """Groups of one kind differ only in the values of their inputs and in their horizon."""
    world: Any = (group.world, *group.world_static.items(), *group.world_numbers)
    if group in merged:
        world = jax.tree.structure(merged[group])
    return kind_but_for_world(plan, group), world, group.count


def keeps_table(controller: Controller) -> bool:
    """Whether its memory, and so its program's shape, follows the horizon."""
    return controller.workload(2).arrays > controller.workload(1).arrays


def share_programs(
    plan: Plan, merged: Merged, memory: float, is_one_kernel: Callable[[Group], bool]
) -> Loads:
    """`memory` is what one call may use."""
    loads: Loads = {}
    for groups in _split(plan.groups, partial(kind_of_group, plan, merged)).values():
        loads |= _share(plan, groups, memory, is_one_kernel(groups[0]))
    return loads


def _share(plan: Plan, groups: list[Group], memory: float, one_kernel: bool) -> Loads:
    first, fixed = groups[0], _by_horizon(plan, groups)
    # A user's class is promised the horizon as a Python int, and a rival may keep a table.
    if first.rival or not plan.is_built_in(first):
        return fixed
    if keeps_table(plan.policy(first)[0]):
        if plan.column_bytes(first, _power_of_four(max(g.horizon for g in groups))) > memory:
            return fixed
        # The padded rounds of a table are computed too.
        choices = (_by_room(plan, groups, room) for room in (_power_of_four, ceil_power_of_two))
        padded = min(choices, key=_whole_seconds)
        return padded if _whole_seconds(padded) < _whole_seconds(fixed) + SPARE_SECONDS else fixed
    # A known horizon saves up to a quarter of a round, or a tenth in one kernel.
    programs = set(fixed.values())
    needed = SHORT_SECONDS * len(programs) * (_SLOWER if one_kernel else 1)
    if min(load.seconds for load in programs) > needed and not plan.plays_alone(first):
        return fixed
    return _by_room(plan, groups, _curve_room if plan.record == "curves" else lambda _: None)


def _by_horizon(plan: Plan, groups: list[Group]) -> Loads:
    horizons = _split(groups, lambda group: group.horizon)
    loads = {horizon: _load(plan, same, horizon, None) for horizon, same in horizons.items()}
    return {group: loads[group.horizon] for group in groups}


def _by_room(plan: Plan, groups: list[Group], room_for: Callable[[int], int | None]) -> Loads:
    rooms = _split(groups, lambda group: room_for(group.horizon))
    loads = {room: _load(plan, same, None, room) for room, same in rooms.items()}
    return {group: loads[room_for(group.horizon)] for group in groups}


def _load(plan: Plan, groups: list[Group], horizon: int | None, room: int | None) -> Load:
    first = groups[0]
    controller = plan.policy(first)[0]
    padded = room if keeps_table(controller) else None
    column = len(plan.seeds) * sum(plan.run_seconds(group, padded) for group in groups)
    slower = first.noisy or keeps_table(controller) or not plan.is_built_in(first)
    ensemble = plan.ensembles[first.ensemble]
    column *= _SLOWER if "target" in ensemble.traits else 1
    columns = first.count + (0 if ensemble.shares_mixing else BLOCK_OVERHEAD)
    return Load(column, column * columns * (_SLOWER if slower else 1), horizon, room)


def _whole_seconds(loads: Loads) -> float:
    return sum(load.seconds + _TABLE_COMPILE_SECONDS for load in set(loads.values()))


def _power_of_four(horizon: int) -> int:
    return max(4 ** -(-(horizon - 1).bit_length() // 2), _LEAST_TABLE_ROOM)


def _curve_room(horizon: int) -> int:
    return max(ceil_power_of_two(horizon), _LEAST_CURVE_ROOM)


def _split(groups: list[Group], key: Callable[[Group], Any]) -> dict[Any, list[Group]]:
    classes = defaultdict(list)
    for group in groups:
        classes[key(group)].append(group)
    return classes
