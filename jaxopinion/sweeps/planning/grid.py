"""From a spec to a plan: every axis checked and written out, and the settings put in groups."""

import math
from collections.abc import Iterator
from dataclasses import MISSING, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from jaxopinion.errors import InputError, some_of
from jaxopinion.limits import check_limit, check_memory
from jaxopinion.model.distributions import Distribution, check_trait
from jaxopinion.model.outcomes import NO_ADOPTION
from jaxopinion.model.problem import (
    check_number,
    check_prior,
    check_prior_covers,
    check_tolerance,
    read_terms,
)
from jaxopinion.model.scale import UNIT, Scale
from jaxopinion.numerics.randomness import check_seed
from jaxopinion.simulation.by_name import (
    is_number,
    split_name,
)
from jaxopinion.simulation.footprint import cure_for
from jaxopinion.simulation.request import read_outcome, warn_if_unsuited
from jaxopinion.sweeps.planning.ensembles import (
    Ensemble,
    file_hash,
    pad_to_classes,
    read_ensembles,
    table_as_written,
)
from jaxopinion.sweeps.planning.plan import PER_COLUMN, Group, Plan
from jaxopinion.sweeps.planning.policy_axes import PolicyAxes, in_all, read_policies, read_rivals
from jaxopinion.sweeps.planning.spec import Spec, axis
from jaxopinion.sweeps.planning.trait_axes import as_written
from jaxopinion.sweeps.planning.world_axes import WorldAxes, read_worlds
from jaxopinion.sweeps.storage.columns import (
    AIM_MEASURES,
    AIMS,
    CURVES,
    FIXED_COLUMNS,
    OPTIONAL_MEASURES,
    TERM_COLUMNS,
    WORLD_COLUMNS,
)
from jaxopinion.sweeps.storage.tables import settings_table
from jaxopinion.terms import DEFAULTS, OUTCOMES, PARTS, REPORTED, TERMS
from jaxopinion.worlds.protocol import adoption_of


def make_plan(spec: Spec, cache: Path | None = None) -> Plan:
    """`cache` is a folder that may keep named networks."""
    top = spec.top
    with spec.at("scale"):
        scale = Scale(*top.scale) if top.scale else UNIT
    with spec.at("seeds"):
        check_limit("runs", top.seeds, "seeds")
        check_seed(top.first_seed + top.seeds - 1)
    prior = (top.prior[0], top.prior[1]) if top.prior else None
    if prior:
        with spec.at("prior"):
            check_prior(prior)
    if top.tolerance is not None:
        with spec.at("tolerance"):
            check_tolerance(top.tolerance)
    terms, aims = _term_axes(spec, scale)
    policies, rivals = read_policies(spec), read_rivals(spec, scale)
    each = math.prod(map(len, terms.values())) * sum(
        math.prod(map(len, p.axes.values())) for p in policies
    )
    worlds = read_worlds(spec)
    each *= (sum(world.count for world in worlds) or 1) * math.prod(map(len, aims.values()))
    check_limit("settings", each := each * (len(rivals) or 1), spec.source)
    distrusting = [world.cls.has_distrust for world in worlds]
    ensembles, inputs, notes = read_ensembles(spec, scale, cache, any(distrusting))
    if defaulted := [p.controller for p in policies if p.knows_by_default]:
        notes.append(
            f"No estimator is named for {some_of(list(dict.fromkeys(defaulted)))}, so it is"
            " 'known', which is given the true susceptibilities. To learn them, as `run` does,"
            ' add estimator = "least-squares".'
        )
    if not all(distrusting) and any(ensemble.distrust for ensemble in ensembles):
        notes.append("Worlds without distrust have the positive ties only.")
    if any(
        any(world.axes.get("hidden_ties", ())) or world.fields["hidden_ties"].default
        for world in worlds
    ):
        ensembles = [replace(ensemble, hides_ties=True) for ensemble in ensembles]
    check_limit("settings", each * len(ensembles), spec.source)
    check_limit("runs", each * len(ensembles) * top.seeds, spec.source)
    _check_agents(spec, ensembles, policies, prior)
    measures = _measures(spec, scale)
    # Only the paper's world and our first outcomes know of padding.
    ours = set(aims.get("outcome", ())) <= OUTCOMES.keys() and not (worlds or rivals or measures)
    ours &= not any(ensemble.marks or ensemble.network.later for ensemble in ensembles)
    if ours and all(policy.takes_padding for policy in policies):
        ensembles = pad_to_classes(ensembles)

    groups: list[Group] = []
    points = [dict(zip(aims, values)) for values in product(*aims.values())]
    described = []
    for index, ensemble in enumerate(ensembles):
        for policy, horizon, static, numbers in _grid(policies, _terms_on(ensemble, terms, scale)):
            plain = Group(index, 0, policy.controller, policy.estimator, horizon, static, numbers)
            placed = _in_worlds(plain, worlds, scale) if worlds else [(plain, {})]
            for (group, columns), aim, rival in product(placed, points, rivals or [{}]):
                first = groups[-1].first + groups[-1].count if groups else 0
                groups.append(replace(group, first=first, aims=aim, rival=in_all(rival, ensemble)))
                own = _columns(group, policy, ensemble, "budget_per_agent" in terms)
                if columns and (shared := own.keys() & {*columns, *WORLD_COLUMNS}):
                    raise InputError(
                        f"'{min(shared)}' is a setting of {policy.label} or the network, and a "
                        "column of the worlds too. Rename your own."
                    )
                if aim and (shared := (own | columns).keys() & {*aim, *AIM_MEASURES}):
                    raise InputError(
                        f"'{min(shared)}' is a column of this sweep, and a setting of one of your "
                        "classes too. Rename your own."
                    )
                described.append(own | columns | aim | {f"rival_{k}": x for k, x in rival.items()})
    resolved: dict[str, Any] = top.model_dump(exclude={"title", "description", "seeds"})
    resolved |= terms | aims | {"rival": rivals or None, "measures": measures or None}
    # Defaults are left out, so that a key added in a later release changes no stored spec.
    resolved |= {
        "network": [table_as_written(table) for table in spec.networks],
        "agents": {k: as_written(v) for k, v in spec.agents if v is not None and v is not False},
        "world": [{"label": w.label, "name": w.name, **w.axes} for w in worlds] or None,
        "policy": [
            {"label": p.label, "controller": p.controller, "estimator": p.estimator, **p.axes}
            for p in policies
        ],
    }
    # Rows that were computed with these columns ignored must not be resumed.
    if ruled := list(ensembles[0].rules):
        resolved["agents"]["honoured"] = ruled
    for policy in policies:
        files = (key for key in policy.axes if policy.fields[key].metadata.get("file"))
        inputs |= {n: file_hash(spec.folder / n) for key in files for n in policy.axes[key] if n}
    inputs |= {n: file_hash(spec.folder / n) for rival in rivals if (n := rival.get("weights"))}
    seeds = range(top.first_seed, top.first_seed + top.seeds)
    plan = Plan(
        ensembles,
        groups,
        settings_table(described),
        seeds,
        prior,
        scale,
        top.precision,
        top.record,
        top.tolerance,
        spec.classes,
        spec.folder,
        resolved,
        inputs,
        notes,
    )
    _check_fits(spec, plan)
    _check_suited(plan)
    for group in groups:
        if plan.outcome(group).reads_adoption and not adoption_of(plan.world(group)):
            raise InputError(f"{spec.place('outcome')}: {NO_ADOPTION}")
        if (refusal := ensembles[group.ensemble].refusal) and plan.needs_v(group):
            raise InputError(refusal)
    return plan


def _term_axes(spec: Spec, scale: Scale) -> tuple[dict[str, list[Any]], dict[str, list[Any]]]:
    """Of the terms that every sweep has, and of the others that this one names."""
    given, axes = spec.top.model_dump(include={*TERM_COLUMNS, *AIMS}, exclude_none=True), {}
    if "budget" in given and "budget_per_agent" in given:
        raise InputError(f"{spec.place('budget')}: budget_per_agent is given too. Keep one.")
    usual = {key: DEFAULTS[key] for key in ("horizon", "noise", "max_rate")} | {
        "target": scale.high
    }
    usual |= {} if "budget" in given else {"budget_per_agent": 1.0}
    for key, written in (usual | given).items():
        with spec.at(key):
            axes[key] = [_read_term(key, value, scale) for value in axis(key, written)]
    with spec.at("outcome"):
        for outcome in axes.get("outcome", ()):
            read_outcome(given | {"outcome": outcome}, spec.finder(scale))
    aims = {key: axes.pop(key) for key in AIMS if key in axes}
    return axes, aims


def _measures(spec: Spec, scale: Scale) -> dict[str, str]:
    """The outcomes to record, by their columns. Ours go by their usual ones."""
    columns: dict[str, str] = {}
    with spec.at("measures"):
        for text in axis("measures", spec.top.measures) if spec.top.measures else ():
            read_outcome({"outcome": text, "threshold": spec.top.threshold}, spec.finder(scale))
            name, given = split_name(text)
            settings = ", ".join(f"{key}={value}" for key, value in given.items())
            column = name.rpartition(":")[2] + (f"({settings})" if given else "")
            if name not in PARTS["outcome"] and column in {
                *FIXED_COLUMNS,
                *OPTIONAL_MEASURES,
                *columns,
            }:
                raise InputError(f"the rows have a column '{column}' already. Rename your class.")
            columns[REPORTED.get(name, column)] = text
    return columns


def _read_term(key: str, value: Any, scale: Scale) -> Any:
    """Checked, and still in the user's units."""
    name = key.removesuffix("_per_agent")
    kind = TERMS[name].kind
    if kind is int and isinstance(value, float) and value.is_integer():
        value = int(value)
    if name == "target" or (value is None and kind is not str):
        check_number(key, value, -math.inf)
        check_trait(key, np.asarray(scale.to_unit(value)), scale)
    read_terms({name: value}, scale)
    return kind(value)


def _terms_on(
    ensemble: Ensemble, terms: dict[str, list[Any]], scale: Scale
) -> dict[str, list[Any]]:
    terms = dict(terms)
    if "budget_per_agent" in terms:
        shares = terms.pop("budget_per_agent")
        terms["budget"] = [float(f"{share * ensemble.network.size:.12g}") for share in shares]
    if (own := ensemble.traits.get("target")) is not None:
        common = isinstance(own, np.ndarray) and np.all(own == own[0])
        terms["target"] = [scale.from_unit(own[0]) if common else math.nan]  # type: ignore[index]
    return terms


def _grid(
    policies: list[PolicyAxes], terms: dict[str, list[Any]]
) -> Iterator[tuple[PolicyAxes, int, dict[str, Any], dict[str, np.ndarray]]]:
    """Tables with the same label and the same static settings merge, and repeats count once."""
    merged: dict[Any, Any] = {}
    for policy, horizon in product(policies, terms["horizon"]):
        static = {k: v for k, v in policy.axes.items() if not is_number(policy.fields[k])}
        numeric = {key: terms[key] for key in PER_COLUMN}
        numeric |= {key: values for key, values in policy.axes.items() if key not in static}
        rows = np.stack(np.meshgrid(*numeric.values(), indexing="ij"), -1).reshape(-1, len(numeric))
        for values in product(*static.values()):
            chosen = dict(zip(static, values))
            key = (
                policy.label,
                policy.controller,
                policy.estimator,
                horizon,
                *chosen.items(),
                *numeric,
            )
            merged.setdefault(key, (policy, horizon, chosen, list(numeric), []))[-1].append(rows)
    for policy, horizon, chosen, names, parts in merged.values():
        rows = np.concatenate(parts)
        if len(parts) > 1:
            rows = rows[np.sort(np.unique(np.nan_to_num(rows), axis=0, return_index=True)[1])]
        yield policy, horizon, chosen, dict(zip(names, rows.T))


def _in_worlds(
    group: Group, worlds: list[WorldAxes], scale: Scale
) -> Iterator[tuple[Group, dict[str, Any]]]:
    """The group's settings in every world, each with the world's columns."""
    # Where the model is wrong, a policy acts otherwise if it is told that surveys are exact.
    noisy = group.numbers["noise"] > 0
    halves = [rows for rows in (np.flatnonzero(~noisy), np.flatnonzero(noisy)) if rows.size]
    for world in worlds:
        for (static, axes), rows in product(world.programs(), halves):
            rows, *values = (
                grid.ravel() for grid in np.meshgrid(rows, *axes.values(), indexing="ij")
            )
            numbers = dict(zip(axes, values))
            own = {key: column[rows] for key, column in group.numbers.items()}
            placed = replace(
                group, numbers=own, world=world.name, world_static=static, world_numbers=numbers
            )
            yield placed, {"world": world.label} | world.defaults(scale) | static | numbers


def _columns(
    group: Group, policy: PolicyAxes, ensemble: Ensemble, per_agent: bool
) -> dict[str, Any]:
    if shared := policy.fields.keys() & ensemble.columns.keys():
        raise InputError(
            f"'{min(shared)}' is a column of the network, and a setting of {policy.label}."
            " Rename the latter."
        )
    columns = {"policy": policy.label, "controller": group.controller, "estimator": group.estimator}
    defaults = {
        key: item.default if item.default is not MISSING and np.isscalar(item.default) else None
        for key, item in policy.fields.items()
        if "later" not in item.metadata
    }
    numbers: dict[str, Any] = {"horizon": group.horizon, **group.numbers}
    if per_agent:
        numbers["budget_per_agent"] = np.round(numbers["budget"] / ensemble.network.size, 10)
    return columns | ensemble.columns | defaults | group.static | numbers


def _check_agents(
    spec: Spec,
    ensembles: list[Ensemble],
    policies: list[PolicyAxes],
    prior: tuple[float, float] | None,
) -> None:
    for ensemble in ensembles:
        if "target" in ensemble.traits and spec.top.target is not None:
            raise InputError(
                f"{spec.place('target')}: the agents have their own targets. Keep one of the two."
            )
        if any(policy.estimator != "known" for policy in policies):
            truth = ensemble.traits["susceptibility"]
            with spec.at("prior"):
                if isinstance(truth, Distribution):
                    check_prior_covers(prior or ensemble.prior, truth.support)
                else:
                    check_prior_covers(prior or ensemble.prior, truth, ensemble.network.agents)


def _check_suited(plan: Plan) -> None:
    for group in (group for group in plan.groups if group.controller == "trained"):
        size = plan.ensembles[group.ensemble].size
        warn_if_unsuited(plan.policy(group)[0], size, plan.problem(group))


def _check_fits(spec: Spec, plan: Plan) -> None:
    for group in plan.groups:
        size = plan.ensembles[group.ensemble].size
        check_memory(
            plan.column_bytes(group),
            f"{spec.source}: one run of '{group.controller}' on {size:,} agents",
            cure_for(size, plan.policy(group), group.horizon, plan.record),
        )
    if plan.record == "opinions":
        values = sum(group.count * plan.ensembles[group.ensemble].size for group in plan.groups)
        check_memory(
            8 * len(plan.seeds) * values,
            f"{spec.place('record')}: opening the opinions of {plan.runs:,} runs",
            'Set record = "final", or lower seeds.',
        )
    if plan.record == "curves":
        points = len(plan.seeds) * sum(group.count * (group.horizon + 1) for group in plan.groups)
        check_memory(
            8 * len(CURVES) * points,
            f"{spec.place('record')}: opening the curves of {plan.runs:,} runs",
            'Set record = "final", or lower seeds or horizon.',
        )
