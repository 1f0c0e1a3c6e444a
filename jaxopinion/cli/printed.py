"""Commands that we print for the user to run."""

import os
import shlex
from argparse import Namespace
from collections.abc import Callable
from typing import Any

from jaxopinion.cli.arguments.parser import Parser, declared


def command_line(*words: Any) -> str:
    return shlex.join(["jaxopinion", *map(str, words)])


def place(*parts: Any) -> str:
    """A path that cannot be taken for a flag."""
    path = os.path.join(*parts)
    return os.path.join(os.curdir, path) if path.startswith("-") else path


def flag(name: str, *values: Any) -> list[str]:
    """Numbers keep every digit."""
    texts = [x if isinstance(x, str) else repr(float(x)).removesuffix(".0") for x in values]
    option = f"--{name.replace('_', '-')}"
    if isinstance(values[0], str) and values[0].startswith("-"):
        return [f"{option}={text}" for text in texts]
    return [option, *texts]


def repeated(arguments: Namespace, *declarations: Callable[[Parser], Any]) -> list[str]:
    """The flags that these functions declare, as they were given. Each takes a value, or a list."""
    words = []
    for name, action in declared(*declarations).items():
        if (given := getattr(arguments, name)) != action.default:
            for value in given if isinstance(given, list) else [given]:
                words += flag(action.option_strings[0].removeprefix("--"), value)
    return words
