"""Every command's arguments. Nothing here imports NumPy, so that help is instant."""

from jaxopinion.cli.arguments.commands import INTRODUCTIONS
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
    for declare, (summary, example, main) in INTRODUCTIONS.items():
        added = parser.commands[declare.__name__] = commands.add_parser(
            declare.__name__, help=summary
        )
        declare(added)
        added.introduce(summary, example, main.split())
    return parser
