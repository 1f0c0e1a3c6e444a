"""Which groups play their several worlds in one program."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

from jaxopinion.sweeps.planning.costs import BLOCK_OVERHEAD
from jaxopinion.sweeps.planning.plan import Group, Plan
from jaxopinion.worlds.any_of import as_one
from jaxopinion.worlds.protocol import World, adoption_of, overrides

# A world that takes every step is slower than the bare loop. With more kernel time than this in
# each world, that costs more than compiling a program for each.
_BRIEF_SECONDS = 0.25

# For each such group: its world, and a value for each number that is a column in any of them.
Merged = dict[Group, tuple[World, dict[str, float]]]


def kind_but_for_world(plan: Plan, group: Group) -> Hashable:
    ensemble = plan.ensembles[group.ensemble]
    graph = (ensemble.size, ensemble.dense, ensemble.shares_mixing, ensemble.network.directed)
    policy = (group.controller, group.estimator, *group.static.items(), *group.numbers)
    aims = (item for item in group.aims.items() if not isinstance(item[1], float))
    rival = (item for item in group.rival.items() if not isinstance(item[1], float))
    return (*graph, *policy, *aims, *rival, group.noisy)


def merge_worlds(plan: Plan) -> Merged:
    alike = defaultdict(list)
    for group in plan.groups:
        if group.world is not None and _may_merge(plan, group):
            world = plan.world(group)
            # Merging these would change more than rounding, or be dear for those without.
            own = (world.levels, world.response_rate, world.shock, world.openness_fade)
            alike[kind_but_for_world(plan, group), *(x is None for x in own)].append(group)
    merged: Merged = {}
    for groups in alike.values():
        worlds = len({(g.world, *g.world_static.items(), *g.world_numbers) for g in groups})
        seconds = sum(plan.run_seconds(g) * (g.count + BLOCK_OVERHEAD) for g in groups)
        # Beside a policy that is work enough for a core, no world takes any time.
        brief = plan.plays_alone(groups[0]) or len(plan.seeds) * seconds < _BRIEF_SECONDS * worlds
        if worlds > 1 and brief:
            merged |= merge(plan, groups)
    return merged


def merge(plan: Plan, groups: list[Group]) -> Merged:
    names = {name for group in groups for name in group.world_numbers}
    played = {id(world): world for world in map(plan.world, groups)}
    merged = dict(zip(played, as_one(list(played.values()))))

    def columns(world: Any) -> dict[str, float]:
        # A number of another talk is never used.
        own = world.talks[int(world.which)]
        return {name: getattr(world, name, getattr(own, name, 1.0)) for name in names}

    both = {key: (world, columns(world)) for key, world in merged.items()}
    return {group: both[id(plan.world(group))] for group in groups}


def can_merge(plan: Plan, group: Group) -> bool:
    ensemble = plan.ensembles[group.ensemble]
    plain = ensemble.dense and ensemble.distrust is None and "target" not in ensemble.traits
    world = plan.world(group)
    own_steps = world.has_distrust or overrides(world, "step") or adoption_of(world) or group.rival
    return plain and plan.is_built_in(group) and not own_steps


def _may_merge(plan: Plan, group: Group) -> bool:
    # Exact surveys of the paper's world take a shorter round.
    shorter = plan.world(group).is_the_papers and not group.noisy
    openness = plan.ensembles[group.ensemble].traits["openness"]
    has_v = max(getattr(openness, "support", openness)) < 1  # type: ignore[arg-type]
    return can_merge(plan, group) and has_v and not shorter
