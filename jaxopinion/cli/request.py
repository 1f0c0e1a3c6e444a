"""From arguments to what is asked for: the terms, the rules, the policy, the world and output."""

from __future__ import annotations

import os
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxopinion.cli.inputs import People, assignments, scale_of
from jaxopinion.errors import InputError, located
from jaxopinion.io.writing.output import Output
from jaxopinion.terms import FLAGS, PARTS

if TYPE_CHECKING:
    from jaxopinion.simulation.by_name import Finder
    from jaxopinion.simulation.rival import Rival
    from jaxopinion.worlds.protocol import World


def flagged_terms(arguments: Namespace) -> dict[str, Any]:
    """Checked, and on the unit scale."""
    from jaxopinion.model.problem import read_terms

    given = {name: getattr(arguments, name, None) for name in FLAGS}
    return read_terms(given, scale_of(arguments))


def terms_of(arguments: Namespace, people: People, columns: Any = None) -> dict[str, Any]:
    """The keywords of simulate and advise. A quota may name one of these other `columns` too."""
    from jaxopinion.model.quotas import quotas_in
    from jaxopinion.simulation.request import read_outcome

    terms = flagged_terms(arguments) | people.rules | {"target": people.target}
    terms["quota"] = quotas_in(arguments.quota, dict(columns or {}) | people.own) or None
    return terms | {"outcome": read_outcome(terms, _finder(arguments))}


def _finder(arguments: Namespace) -> Finder:
    from jaxopinion.simulation.by_name import Finder

    return Finder(os.path.dirname(getattr(arguments, "campaign", None) or ""), scale_of(arguments))


def policy_of(arguments: Namespace) -> Any:
    from jaxopinion.simulation import by_name

    folder = (finder := _finder(arguments)).folder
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
        elif key in settings and "role" in settings[key].metadata and given[key]:
            given[key] = _world(text, finder)
    return by_name.Finder().policy(arguments.controller, arguments.estimator, given)


def world_of(arguments: Namespace) -> World:
    from jaxopinion.model.adoption import Adoption

    with located("--world"):
        world = _world(arguments.world or "settled", _finder(arguments))
    if rule := getattr(arguments, "adoption", None):
        return replace(world, adoption=Adoption(*rule))
    return world


def rival_of(arguments: Namespace) -> Rival | None:
    from jaxopinion.model.problem import check_number
    from jaxopinion.simulation.rival import Rival

    estimator, budget, target = (
        arguments.rival_estimator,
        arguments.rival_budget,
        arguments.rival_target,
    )
    if arguments.rival is None:
        if (estimator, budget, target) != (None,) * 3:
            raise InputError("There is no rival yet. Name its controller, as in --rival degree.")
        return None
    scale = scale_of(arguments)
    with located("--rival"):
        if target is not None:
            check_number("target", target, scale.low, scale.high)
        return Rival(
            arguments.rival, estimator, budget, None if target is None else scale.to_unit(target)
        )


def _world(text: str, finder: Finder) -> World:
    """A name with settings, a TOML file, or a folder that `fit` wrote."""
    from jaxopinion.io.world_files import read_world

    if text not in PARTS["world"] and (text.lower().endswith(".toml") or os.path.exists(text)):
        return read_world(text, finder.scale)
    return finder.part("world", text)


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
