"""The axes that say what a campaign aims at, and in what portions it may spend."""

from itertools import product
from typing import Any

from jaxopinion.errors import InputError, suggest
from jaxopinion.model.problem import check_number, read_threshold
from jaxopinion.model.rules import GOALS
from jaxopinion.model.scale import Scale
from jaxopinion.sweeps.planning.spec import Spec, axis
from jaxopinion.sweeps.storage.columns import AIMS


def aim_axes(spec: Spec, scale: Scale) -> dict[str, list[Any]]:
    """Only those that the sweep names."""
    axes: dict[str, list[Any]] = {}
    for key in AIMS:
        if (given := getattr(spec.top, key)) is not None:
            with spec.at(key):
                axes[key] = [_read(key, value, scale) for value in axis(key, given)]
    with spec.at("outcome"):
        for outcome in axes.get("outcome", ()):
            read_threshold(
                spec.part("outcome", outcome, scale), axes.get("threshold", [None])[0], scale
            )
    return axes


def points_of(axes: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(axes, values)) for values in product(*axes.values())]


def _read(key: str, value: Any, scale: Scale) -> Any:
    if key in ("threshold", "round_budget"):
        check_number(key, value, *((scale.low, scale.high) if key == "threshold" else (0,)))
        return float(value)
    if key == "goal" and value not in GOALS:
        raise InputError(f"Unknown goal '{value}'. {suggest(str(value), GOALS)}")
    if key == "whole_units" and not isinstance(value, bool):
        raise InputError(f"whole_units is {value!r}. Give true or false.")
    return value
