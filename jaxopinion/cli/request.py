"""From arguments to what is asked for: the terms, the rules, the policy and the world."""

from __future__ import annotations

import os
from argparse import Namespace
from typing import TYPE_CHECKING, Any

from jaxopinion.cli.inputs import People, assignments, scale_of
from jaxopinion.errors import located
from jaxopinion.model.distributions import RULES

if TYPE_CHECKING:
    from jaxopinion.worlds.protocol import World

# Any other flag counts only if it is given, so a folder written before it existed is still ours.
_FIRST_FLAGS = {
    "add_isolated", "agents", "agents_column", "agents_delimiter", "agents_sheet", "budget",
    "column", "command", "controller", "decimal", "delimiter", "directed", "encoding", "estimator",
    "format", "header", "horizon", "laplacian", "log", "log_column", "log_delimiter", "log_sheet",
    "max_rate", "negative", "network", "noise", "precision", "prior", "quick", "reverse", "scale",
    "seed", "series", "set", "sheet", "target", "tolerance", "undirected", "unknown", "unweighted",
}  # fmt: skip
_PRINTING = ("out", "json", "trace", "no_cache")


def terms_of(arguments: Namespace) -> dict[str, Any]:
    """The keywords that simulate, feasible and advise share."""
    return {name: getattr(arguments, name) for name in ("horizon", "budget", "max_rate")}


def rules_of(arguments: Namespace, people: People) -> dict[str, Any]:
    """The keywords for what a real campaign adds, which simulate and advise share."""
    from jaxopinion.model.problem import read_outcome

    outcome = read_outcome(arguments.outcome or "max", arguments.threshold, scale_of(arguments))
    return {rule: people.given.get(rule) for rule in RULES} | {
        "goal": arguments.goal or "exact",
        "whole_units": bool(arguments.whole_units),
        "outcome": outcome.aim,
        "threshold": outcome.threshold,
        "round_budget": arguments.round_budget,
    }


def policy_of(arguments: Namespace) -> Any:
    from jaxopinion.simulation.by_name import build_policy, find_class, setting_from_text

    usual = find_class("controller", arguments.controller).usual_estimator
    arguments.estimator = arguments.estimator or usual or "least-squares"
    given = {
        key.replace("-", "_"): setting_from_text(text)
        for key, text in assignments("--set", arguments.set).items()
    }
    return build_policy(arguments.controller, arguments.estimator, given)


def world_of(arguments: Namespace) -> World:
    """The world of --world: a name with settings, a TOML file, or a folder that `fit` wrote."""
    from jaxopinion.io.world_files import read_world
    from jaxopinion.simulation.by_name import WORLDS, build_world, split_world

    text, scale = arguments.world or "settled", scale_of(arguments)
    with located("--world"):
        if text not in WORLDS and (text.lower().endswith(".toml") or os.path.exists(text)):
            return read_world(text, scale)
        return build_world(*split_world(text), scale=scale)


def request_of(arguments: Namespace, answer: str) -> str:
    """Identifies a command by what it asked and what came out, however it was printed."""
    from jaxopinion.io.writing.saving import digest

    asked = {
        k: v
        for k, v in vars(arguments).items()
        if k not in _PRINTING and (v or k in _FIRST_FLAGS or (k, v) == ("pool", False))
    }
    return digest(f"{sorted(asked.items())}{answer}".encode())
