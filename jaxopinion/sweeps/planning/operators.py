"""Which groups are quicker along the ties than with a matrix V for each seed."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from jaxopinion.controllers.probe import Probe
from jaxopinion.controllers.ranking import Ranking
from jaxopinion.controllers.schedule import NoControl, Schedule
from jaxopinion.controllers.targeted import Targeted
from jaxopinion.controllers.trained import Trained
from jaxopinion.errors import InputError
from jaxopinion.estimators.least_squares import LeastSquares
from jaxopinion.estimators.protocol import Known, Prior
from jaxopinion.mixing.slots import slots_needed
from jaxopinion.mixing.sparse import STIFF_SHARE
from jaxopinion.model.settings import Settings, is_built_in
from jaxopinion.numerics.builds import LONG_SIDE
from jaxopinion.sweeps.planning.costs import draw_seconds, run_seconds, saved_by_solving
from jaxopinion.sweeps.planning.ensembles import Ensemble
from jaxopinion.sweeps.planning.plan import Group, Plan
from jaxopinion.worlds.protocol import overrides
from jaxopinion.worlds.settled import Settled

# These read the graph agent by agent, so each column may have its own openness and its own ties.
_BY_AGENT = (NoControl, Schedule, Ranking, Targeted, Probe, Known, Prior, LeastSquares)
# What the other program takes to compile: in columns without V and with it, and one by one.
_COMPILE_SECONDS = (0.5, 2.0, 4.0)
# A larger graph fills a core's cache alone.
_MOST_AGENTS = 50_000


def as_computed(plan: Plan, wide: bool = False) -> Plan:
    """The same rows, with such groups on a twin of their ensemble. `wide` is for an accelerator."""
    kinds: dict[tuple[object, ...], list[Group]] = defaultdict(list)
    for group in plan.groups:
        if _needs_no_matrix(plan, group):
            form = _can_be_columns(plan, group, wide)
            kinds[form, group.ensemble, *map(type, plan.actors(group))].append(group)
    ensembles, twins, moved = list(plan.ensembles), {}, {}
    for (in_columns, *_), groups in kinds.items():
        index, choose = groups[0].ensemble, _in_columns if in_columns else _one_by_one
        for group, twin in choose(plan, groups):
            if (key := (index, twin.slots, twin.uses_v, twin.settles)) not in twins:
                twins[key] = len(ensembles)
                ensembles.append(twin)
            moved[group] = replace(group, ensemble=twins[key])
    return replace(plan, ensembles=ensembles, groups=[moved.get(g, g) for g in plan.groups])


def _in_columns(plan: Plan, groups: list[Group]) -> Iterator[tuple[Group, Ensemble]]:
    ensemble = plan.ensembles[groups[0].ensemble]
    degrees = np.bincount(ensemble.network.listener, minlength=ensemble.size)
    settles = ensemble.dense and isinstance(plan.world(groups[0]), Settled)
    with_v = replace(ensemble, dense=False, slots=slots_needed(degrees)[0], settles=settles)
    without = replace(with_v, uses_v=False)
    # Whether V is used takes a trace to find out.
    if ensemble.dense and _seconds_saved(plan, groups, without) < _COMPILE_SECONDS[0]:
        return
    gains = not ensemble.dense or _seconds_saved(plan, groups, with_v) > _COMPILE_SECONDS[1]
    for group in groups:
        if not _uses_v(plan, group):
            yield group, without
        elif gains and plan.is_built_in(group) and _most_openness(ensemble) < 1:
            yield group, with_v


def _one_by_one(plan: Plan, groups: list[Group]) -> Iterator[tuple[Group, Ensemble]]:
    ensemble = plan.ensembles[groups[0].ensemble]
    sparse, talks = replace(ensemble, dense=False), not isinstance(plan.world(groups[0]), Settled)
    can = ensemble.dense and talks and plan.is_built_in(groups[0]) and _most_openness(ensemble) < 1
    saved = draw_seconds(ensemble) + sum(
        group.count * group.horizon * saved_by_solving(ensemble, plan.world(group).slowness)
        for group in groups
    )
    if can and len(plan.seeds) * saved > _COMPILE_SECONDS[2]:
        yield from ((group, sparse) for group in groups)


def _players(plan: Plan, group: Group) -> list[Settings]:
    return [part for side in plan.sides(group) for part in side]


def _needs_no_matrix(plan: Plan, group: Group) -> bool:
    """Whether the ties give the same rows as a matrix does, up to rounding."""
    ensemble, world = plan.ensembles[group.ensemble], plan.world(group)
    return (
        all(isinstance(p, (*_BY_AGENT, Trained)) and is_built_in(p) for p in _players(plan, group))
        and all(map(is_built_in, (plan.outcome(group), *plan.recorded.values())))
        and not ensemble.network.later
        and not (world.hides_graph or world.has_distrust or ensemble.chose_dense)
        and "target" not in ensemble.traits
    )


def _can_be_columns(plan: Plan, group: Group, wide: bool) -> bool:
    ensemble, world = plan.ensembles[group.ensemble], plan.world(group)
    if isinstance(world, Settled) or world.response_rate is not None:
        # A solve in every round gains only where it spares each seed a large inverse, or where a
        # device would otherwise get one seed a call.
        gains = not wide and _solves_quickly(plan, group) if ensemble.dense else wide
        if ensemble.shares_mixing or not gains:
            return False
    elif ensemble.size > _MOST_AGENTS and not wide:
        return False
    # A user's talk is mapped over the runs, which must then share their ties.
    has_memory = any(overrides(world, method) for method in ("init", "step", "prepare"))
    return (
        (is_built_in(world) or not (has_memory or ensemble.generator))
        and all(isinstance(part, _BY_AGENT) for part in _players(plan, group))
        and plan.problem(group).rules.unit is None
        and len(plan.seeds) > 1
    )


def _solves_quickly(plan: Plan, group: Group) -> bool:
    ensemble = plan.ensembles[group.ensemble]
    return (
        ensemble.size > LONG_SIDE
        and plan.precision == "float64"
        and plan.is_built_in(group)
        and plan.world(group).response_rate is None
        and ensemble.network.laplacian == "random-walk"
        and _most_openness(ensemble) <= STIFF_SHARE
    )


def _uses_v(plan: Plan, group: Group) -> bool:
    try:
        return plan.world(group).response_rate is not None or plan.needs_v(group)
    except InputError:
        # A user's talk may read a dense graph's own arrays. If it is at fault, its run will say so.
        return True


def _most_openness(ensemble: Ensemble) -> float:
    openness: Any = ensemble.traits["openness"]
    return float(np.max(getattr(openness, "support", openness)))


def _seconds_saved(plan: Plan, groups: list[Group], twin: Ensemble) -> float:
    saved = draw_seconds(plan.ensembles[groups[0].ensemble]) - draw_seconds(twin)
    for group in groups:
        each = run_seconds(twin, plan.policy(group)[0], group.horizon, plan.world(group).slowness)
        saved += group.count * (plan.run_seconds(group) - each)
    return len(plan.seeds) * saved
