"""The columns of a results table."""

from collections.abc import Mapping
from typing import Any

from jaxopinion.terms import FLAGS

# Each measure, with the power of the opinion scale's width that gives its unit.
MEASURES = {
    "final_error": 1,
    "final_error_l2": 1,
    "cost": 0,
    "estimate_error": 0,
    "saturated": 0,
    "polarization": 2,
    "disagreement": 2,
    "coverage": 0,
    "reachable_floor": 1,
}
# The terms that every sweep has as columns.
TERM_COLUMNS = ("budget", "budget_per_agent", "horizon", "noise", "max_rate", "target")
# Only a sweep that names a world has these, so that other sweeps keep the columns that they had.
WORLD_MEASURES = {"clusters": 0}
WORLD_COLUMNS = ("world", *WORLD_MEASURES)
# The same for a sweep that names any other term. The share needs a threshold, and the outcome
# comes in its own unit.
AIMS = tuple(name for name in FLAGS if name not in (*TERM_COLUMNS, "prior"))
AIM_MEASURES = {"final_mean_error": 1, "final_share": 0, "final_outcome": 0}
OPTIONAL_MEASURES = WORLD_MEASURES | AIM_MEASURES | {"final_adopted": 0, "rival_cost": 0}
COUNTS = ("saturated", "clusters")
CURVES = {"error_curve": 1, "cost_curve": 0, "estimate_error_curve": 0}
# Columns with a list in each row.
LISTS = CURVES | {"final_opinions": 0}
POLICY_NAMES = ("policy", "controller", "estimator")
NETWORK_COLUMNS = ("network", "laplacian", "n")
FIXED_COLUMNS = {
    "seed", "setting", "status", "label",
    *POLICY_NAMES, *TERM_COLUMNS, *NETWORK_COLUMNS, *MEASURES, *CURVES,
}  # fmt: skip


def measures_of(spec: Mapping[str, Any]) -> tuple[str, ...]:
    """Those in the rows of a sweep, by its resolved spec."""
    wanted = {
        "clusters": spec.get("world"),
        "final_mean_error": any(spec.get(key) for key in AIMS),
        "final_outcome": any(spec.get(key) for key in AIMS),
        "final_share": spec.get("threshold"),
        "final_adopted": any("adoption_base" in world for world in spec.get("world") or ()),
        "rival_cost": spec.get("rival"),
    }
    ours = (*MEASURES, *(name for name in OPTIONAL_MEASURES if wanted[name]))
    return tuple(dict.fromkeys([*ours, *(spec.get("measures") or ())]))


def measures_in(manifest: Mapping[str, Any]) -> list[str]:
    """A folder keeps those that it began with. One that lists none predates `final_outcome`."""
    first = [name for name in measures_of(manifest["spec"]) if name != "final_outcome"]
    return manifest.get("measures", first)
