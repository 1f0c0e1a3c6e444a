"""The policies of a sweep and their rivals, with their axes written out."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

from jaxopinion.errors import InputError
from jaxopinion.model.problem import check_number
from jaxopinion.model.scale import Scale
from jaxopinion.simulation.by_name import settings_of
from jaxopinion.sweeps.planning.ensembles import Ensemble
from jaxopinion.sweeps.planning.spec import Spec, axis
from jaxopinion.terms import PARTS

_RIVALS_TERMS = ("budget", "budget_per_agent", "target")


@dataclass(frozen=True)
class PolicyAxes:
    label: str
    controller: str
    estimator: str
    axes: dict[str, list[Any]]
    fields: dict[str, Any]
    takes_padding: bool
    knows_by_default: bool


def read_policies(spec: Spec) -> list[PolicyAxes]:
    tables = range(len(spec.policies))
    return [each for k in tables for each in _policies(spec, "policy", k, "known", ("label",))]


def read_rivals(spec: Spec, scale: Scale) -> list[dict[str, Any]]:
    """One value for each key, in the user's units. A rival learns, unless it is told otherwise."""
    rivals = []
    for index, table in enumerate(spec.rivals):
        terms: dict[str, list[Any]] = {}
        for key in (key for key in _RIVALS_TERMS if key in table):
            with spec.at(key, "rival", index):
                if "budget" in terms and key != "target":
                    raise InputError("budget is given too. Keep one.")
                ends = (scale.low, scale.high) if key == "target" else (0,)
                for value in axis(key, table[key]):
                    check_number(key.removesuffix("_per_agent"), value, *ends)
                    terms.setdefault(key, []).append(float(value))
        for policy in _policies(spec, "rival", index, "least-squares", _RIVALS_TERMS):
            axes = {"controller": [policy.controller], "estimator": [policy.estimator]}
            axes |= terms | policy.axes
            rivals += [dict(zip(axes, values)) for values in product(*axes.values())]
    return list({tuple(rival.items()): rival for rival in rivals}.values())


def in_all(rival: dict[str, Any], ensemble: Ensemble) -> dict[str, Any]:
    """With a budget for all agents in place of one for each."""
    rival = dict(rival)
    if (each := rival.pop("budget_per_agent", None)) is not None:
        rival["budget"] = each * ensemble.network.size
    return rival


def _policies(
    spec: Spec, kind: str, index: int, usual_estimator: str, own_keys: tuple[str, ...]
) -> Iterator[PolicyAxes]:
    written = spec.table(kind, index)
    label = written.get("label")

    def named(role: str, default: str) -> dict[str, Any]:
        with spec.at(role, kind, index):
            names = axis(role, written.get(role, default))
            return {name: spec.finder().find(role, str(name)) for name in names}

    pairs = [
        (controller, estimator)
        for controller in named("controller", "targeted").items()
        for estimator in named(
            "estimator", controller[1].usual_estimator or usual_estimator
        ).items()
    ]
    everyone = dict(part for parts in zip(*pairs) for part in parts)
    table = spec.settings(kind, index, everyone, ("controller", "estimator", *own_keys))
    for (controller, first), (estimator, second) in pairs:
        fields = settings_of(first) | settings_of(second)
        given = {key: value for key, value in table.items() if key in fields}
        axes = spec.axes(kind, index, {controller: first, estimator: second}, given)
        name = f"{controller} + {estimator}"
        name = name if label is None else f"{label}: {name}" if len(pairs) > 1 else str(label)
        built_in = controller in PARTS["controller"] and estimator in PARTS["estimator"]
        padding = built_in and first.handles_blocks and second.handles_blocks
        padding &= not any("role" in fields[key].metadata for key in axes)
        knows = estimator == "known" and controller != "none" and "estimator" not in written
        yield PolicyAxes(name, controller, estimator, axes, fields, padding, knows)
