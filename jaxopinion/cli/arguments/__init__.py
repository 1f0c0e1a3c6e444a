"""Every command's arguments. Nothing here imports NumPy, so that help is instant."""

from typing import Any

from jaxopinion.cli.arguments import advise, design, fit, info, runs, sweeps, train
from jaxopinion.cli.arguments.parser import Parser
from jaxopinion.version import __version__


def build_parser() -> Parser:
    parser = Parser(
        prog="jaxopinion",
        description=(
            "Steer opinions in a social network on a budget, while learning how people respond."
        ),
    )
    parser.add_argument("--version", action="version", version=f"jaxopinion {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, summary: str, out: str, json: bool = True) -> Any:
        added = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        parser.commands[name] = added
        if out:
            added.add_argument("--out", metavar="FILE" if name == "advise" else "DIR", help=out)
        if json:
            added.add_argument("--json", action="store_true", help="print one JSON object")
        added.add_argument(
            "--no-cache", action="store_true", help="keep no compiled programs on disk"
        )
        return added

    for module in (sweeps, runs, info, fit, advise, design, train):
        module.add(command)
    return parser
