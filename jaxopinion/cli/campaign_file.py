"""campaign.toml: the files and settings of `advise` and `fit`, under the names of their flags."""

import os
import tomllib
from argparse import Action, BooleanOptionalAction, Namespace
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxopinion.cli.arguments.parser import Parser
from jaxopinion.errors import InputError, located, suggest

COMMANDS = ("advise", "fit")
# The first are always files, and the others may be names.
_FILES, _NAMES_OR_FILES = ("log", "agents", "fit", "out"), ("network", "world")
_OPPOSITE = {"directed": "undirected", "undirected": "directed"}


def with_campaign_file(parser: Parser, argv: Sequence[str], given: Namespace) -> Namespace:
    """The arguments, with the file's settings where no flag gives another."""
    command, flagged = given.command, {word.partition("=")[0] for word in argv}
    names_file = (given.log or "").lower().endswith(".toml")
    if names_file and given.campaign:
        raise InputError(f"Both {given.log} and {given.campaign} are campaign files. Keep one.")
    arguments, path = given, given.log if names_file else given.campaign
    if path:
        with located(path):
            settings = campaign_settings(Path(path), parser, command)
            log, actions = settings.pop("log", None), _actions(parser, command)
            words = {key: list(_words(key, x, actions[key])) for key, x in settings.items()}
            parser.parse_args([command, *(word for each in words.values() for word in each)])
        # Assignments add up, and the later wins.
        kept = [
            word
            for key, each in words.items()
            if actions[key].metavar in ("KEY=VALUE", "ROLE=NAME")
            or not {_flag(key), _flag(_OPPOSITE.get(key, key))} & flagged
            for word in each
        ]
        arguments = parser.parse_args([command, *kept, *argv[argv.index(command) + 1 :]])
        arguments.log = log if names_file or given.log is None else given.log
        arguments.campaign = path
    # What was typed, as against what the file says.
    arguments.typed = given
    for key, shown in (("log", "LOG"), ("network", "--network"))[: 1 + (command == "advise")]:
        if getattr(arguments, key) is None:
            cure = f'Add {key} = "FILE" to {path}' if path else f"See `jaxopinion {command} --help`"
            raise InputError(f"the following arguments are required: {shown}. {cure}.")
    return arguments


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _actions(parser: Parser, command: str) -> dict[str, Action]:
    actions = parser.commands[command].actions
    return {key: action for key, action in actions.items() if key not in ("help", "campaign")}


def campaign_settings(path: Path, parser: Parser, command: str) -> dict[str, Any]:
    """Those that this command takes. Its own table, such as [advise], overrides the rest."""
    try:
        content = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read it: {error.strerror}. Check the name.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"It is not TOML ({error}). Save it as UTF-8, with text in quotes and / in paths."
        ) from None
    known = {name: _actions(parser, name) for name in COMMANDS}
    own = {name: content.pop(name) for name in COMMANDS if isinstance(content.get(name), dict)}
    own = {name: _checked(table, known[name]) for name, table in own.items()}
    settings = _checked(content, known["advise"] | known["fit"]) | own.get(command, {})
    for key in settings.keys() & {*_FILES, *_NAMES_OR_FILES}:
        if isinstance(name := settings[key], str):
            beside = path.parent / os.path.expanduser(name)
            named = key in _NAMES_OR_FILES and not (beside.exists() or beside.suffix[1:].isalpha())
            settings[key] = name if named or (":" in name and not beside.exists()) else str(beside)
        elif key != "world":
            raise InputError(
                f'{key} is {name!r}. Give a name in quotes, as in {key} = "{key}.csv".'
            )
    return {key: value for key, value in settings.items() if key in known[command]}


def _checked(table: Mapping[str, Any], known: Mapping[str, Action]) -> dict[str, Any]:
    table = {key.replace("-", "_"): value for key, value in table.items()}
    for key in (key for key in table if key not in known):
        raise InputError(f"Unknown key '{key}'. {suggest(key, known)}")
    return table


def _words(key: str, value: Any, action: Action) -> Iterator[str]:
    flag = _flag(key)
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise InputError(f"{key} is {value!r}. Give true or false.")
        if value or isinstance(action, BooleanOptionalAction):
            yield flag if value else _flag(f"no_{key}")
        return
    if isinstance(value, dict):
        name = value.pop("name", "settled") if key == "world" else None
        value = [f"{inner}={_text(each)}" for inner, each in value.items()]
        value = value if name is None else f"{name}:{','.join(value)}"
    values = [_text(each) for each in (value if isinstance(value, list) else [value])]
    repeats = action.nargs == "+" or "Append" in type(action).__name__
    if not repeats and len(values) != (wanted := action.nargs or 1):
        raise InputError(f"{key} is {value!r}. Give {'one value' if wanted == 1 else 'a pair'}.")
    yield from [flag, *values] if action.nargs == 2 else (f"{flag}={each}" for each in values)


def _text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
