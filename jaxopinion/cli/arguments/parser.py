"""A parser that reports a mistake as one message."""

import argparse
import re
from collections.abc import Callable
from typing import Any, NoReturn

from jaxopinion.errors import InputError, suggest


class Parser(argparse.ArgumentParser):
    """Reports a mistake as one message, with a suggestion."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        # So that a list such as -99,-98 is a value, and no flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")
        self.commands: dict[str, Parser] = {}

    @property
    def actions(self) -> dict[str, argparse.Action]:
        return {action.dest: action for action in self._actions}

    def flags(self, title: str | None = None) -> Callable[..., None]:
        """Adds arguments under that title, each written as its usage.

        That is `--switch`, `--[no-]switch`, `--flag X`, `--flag LO HI`, `--flag X...`, `--flag a|b`
        or `positional X`.
        """
        group = self if title is None else self.add_argument_group(title)

        def add(usage: str, help: str, type: Any = None, **how: Any) -> None:
            name, *values = usage.split()
            if not values:
                how["action"] = argparse.BooleanOptionalAction if "[no-]" in name else "store_true"
            elif "|" in values[0]:
                how["choices"] = values[0].split("|")
            elif len(values) > 1:
                how |= {"metavar": tuple(values), "nargs": len(values)}
            else:
                how |= {"action": "extend", "nargs": "+"} if values[0].endswith("...") else {}
                how["metavar"] = values[0].removesuffix("...")
            how |= {"type": type} if values and type else {}
            group.add_argument(name.replace("[no-]", ""), help=help, **how)

        return add

    def introduce(self, summary: str, example: str, main: list[str]) -> None:
        """The help then opens with an example and these flags, and ends with those for files."""
        positional = self._positionals._group_actions
        self.usage = " ".join(["%(prog)s", *(str(each.metavar) for each in positional), "[flags]"])
        self.description = (
            f"{summary[0].upper()}{summary[1:]}.\n\nexample:\n  {self.prog} {example}"
        )
        self.formatter_class = argparse.RawDescriptionHelpFormatter
        first = [*positional, *(self._option_string_actions[f"--{flag}"] for flag in main)]
        for group in self._action_groups:
            group._group_actions[:] = [each for each in group._group_actions if each not in first]
        self._optionals.title, self._positionals.title = "other flags", "main arguments"
        positional.extend(first)
        self._action_groups.sort(key=lambda group: str(group.title).startswith("reading"))

    def error(self, message: str) -> NoReturn:
        if wrong := re.match(
            r"argument (\S+): invalid choice: '(.*?)' \(choose from (.*)\)", message
        ):
            choices = [choice.strip(" '") for choice in wrong[3].split(",")]
            raise InputError(f"{wrong[1]}: unknown '{wrong[2]}'. {suggest(wrong[2], choices)}")
        message = re.sub(r"invalid int value: (.*)", r"\1 is not a whole number", message)
        message = re.sub(r"invalid float value: (.*)", r"\1 is not a number such as 0.5", message)
        raise InputError(f"{message}. See `{self.prog} --help`.")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:  # type: ignore[override]
        if not self._subparsers:
            # A misspelt flag is named before its value can be taken for something else.
            for word in args[: args.index("--")] if "--" in args else args:
                flag = word.partition("=")[0]
                if flag.startswith("--") and flag not in self._option_string_actions:
                    raise InputError(
                        f"{self.prog} has no flag {flag}."
                        f" {suggest(flag, self._option_string_actions)}"
                    )
        return super().parse_known_args(args, namespace)


def declared(*declarations: Callable[[Parser], Any]) -> dict[str, argparse.Action]:
    """The flags that these functions add to a parser."""
    parser = Parser(add_help=False)
    for declare in declarations:
        declare(parser)
    return parser.actions
