"""From arguments to what is asked for: the terms, the rules, the policy, the world and output."""

from __future__ import annotations

import os
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxopinion.cli.inputs import People, assignments, scale_of
from jaxopinion.errors import InputError, located
from jaxopinion.io.writing.output import Output

if TYPE_CHECKING:
    from jaxopinion.worlds.protocol import World


def terms_of(arguments: Namespace) -> dict[str, Any]:
    """The keywords that simulate, feasible and advise share."""
    return {name: getattr(arguments, name) for name in ("horizon", "budget", "max_rate")}


def rules_of(arguments: Namespace, people: People) -> dict[str, Any]:
    """The keywords for what a real campaign adds, which simulate and advise share."""
    from jaxopinion.model.problem import read_threshold
    from jaxopinion.simulation.by_name import Finder

    outcome = Finder().part("outcome", arguments.outcome or "max")
    return people.rules | {
        "goal": arguments.goal or "exact",
        "whole_units": bool(arguments.whole_units),
        "outcome": outcome,
        "threshold": read_threshold(outcome, arguments.threshold, scale_of(arguments)),
        "round_budget": arguments.round_budget,
    }


def policy_of(arguments: Namespace) -> Any:
    from jaxopinion.simulation import by_name

    folder = _campaign_folder(arguments)
    controller = by_name.find_class("controller", arguments.controller, folder)
    arguments.estimator = arguments.estimator or controller.usual_estimator or "least-squares"
    estimator = by_name.find_class("estimator", arguments.estimator, folder)
    settings = by_name.settings_of(controller) | by_name.settings_of(estimator)
    given, typed = {}, assignments("--set", getattr(arguments, "typed", arguments).set)
    for written, text in assignments("--set", arguments.set).items():
        key = written.replace("-", "_")
        given[key] = by_name.setting_from_text(text)
        # A file may have any name, and none stands for no file.
        if key in settings and settings[key].metadata.get("file"):
            beside = os.path.join("" if written in typed else folder, os.path.expanduser(text))
            found = [path for path in (beside, text) if os.path.exists(path)]
            given[key] = found[0] if found else None if given[key] is None else beside
    return by_name.build_policy(arguments.controller, arguments.estimator, given)


def _campaign_folder(arguments: Namespace) -> str:
    return os.path.dirname(getattr(arguments, "campaign", None) or "")


def world_of(arguments: Namespace) -> World:
    """The world of --world: a name with settings, a TOML file, or a folder that `fit` wrote."""
    from jaxopinion.io.world_files import read_world
    from jaxopinion.simulation.by_name import WORLDS, build_world, split_world

    text, scale = arguments.world or "settled", scale_of(arguments)
    with located("--world"):
        if text not in WORLDS and (text.lower().endswith(".toml") or os.path.exists(text)):
            return read_world(text, scale)
        return build_world(*split_world(text), _campaign_folder(arguments), scale)


def files_named(arguments: Namespace) -> list[str]:
    """Every word that may name an input, be it from a flag or from the campaign file."""
    return [x for key, x in vars(arguments).items() if key != "out" and isinstance(x, str)]


def figure_files(*figures: str) -> list[str]:
    return [f"{name}.{kind}" for name in figures for kind in ("png", "pdf")]


def output_of(arguments: Namespace, names: list[str], command: str = "") -> Output:
    """The folder of --out, for files with these names."""
    folder = Path(arguments.out)
    if os.path.exists(folder / "manifest.json"):
        raise InputError(f"{folder} holds a sweep's results. Give --out another folder.")
    return Output(folder, command or arguments.command, names, files_named(arguments))
