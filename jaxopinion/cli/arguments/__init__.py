"""Every command's arguments. Nothing here imports NumPy, so that help is instant."""

from jaxopinion.cli.arguments.commands import SUMMARIES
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
    for declare, summary in SUMMARIES.items():
        added = commands.add_parser(declare.__name__, help=summary)
        added.description, parser.commands[declare.__name__] = summary.capitalize() + ".", added
        declare(added)
    return parser
