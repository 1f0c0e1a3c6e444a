"""Flags that say how to read networks, agents files and logs."""

import argparse
from argparse import BooleanOptionalAction
from typing import Any

from jaxopinion.cli.arguments.parser import Parser
from jaxopinion.terms import TERMS

NETWORK = "a file; karate, les-miserables or florentine; or a generator, as in ring:n=32"
LOG_NETWORK = f"{NETWORK}; or complete, for everyone hears everyone in their group"
LOG = "a table with the columns round, agent, opinion and effort"


def _missing(add: Any, flag: str, meaning: str) -> None:
    add(flag, action="extend", nargs="+", metavar="CODE", help=f"codes that stand for {meaning}")


def reading_flags(parser: Parser) -> None:
    network_flags(parser)
    text_flags(parser)


def network_flags(parser: Parser) -> None:
    add = parser.add_argument_group("reading the network").add_argument
    add("--directed", action="store_true", help="an edge 'a b' means that a listens to b")
    add("--undirected", action="store_true", help="every edge goes both ways")
    add("--reverse", action="store_true", help="turn every edge round")
    add("--unweighted", action="store_true", help="give every edge weight 1")
    add("--self-loops", action="store_true", help="let everyone listen to themselves too")
    add("--negative", choices=["refuse", "drop"], help="what to do with negative weights")
    add(
        "--laplacian",
        choices=["random-walk", "combinatorial"],
        default="random-walk",
        help="I - W (default), or D - A",
    )
    add("--format", help="the file's format, if it is not detected")
    add(
        "--column",
        action="append",
        metavar="ROLE=NAME",
        help="the column of source, target, weight or group",
    )
    add("--sheet", help="the sheet, archive member or matrix to read")
    add("--delimiter", help="what separates columns")
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether the first row names the columns",
    )
    _missing(add, "--missing", "no tie, such as 9 10")


def text_flags(parser: Parser) -> None:
    add = parser.add_argument_group("reading any table").add_argument
    add("--encoding", help="the encoding of every table, such as cp1250")
    add("--decimal", help="the decimal mark of every table")


def table_flags(parser: Parser, name: str) -> None:
    add = parser.add_argument_group(f"reading the {name} table").add_argument
    add(
        f"--{name}-column",
        action="append",
        metavar="ROLE=NAME",
        help="a column that has another name",
    )
    add(f"--{name}-sheet", metavar="SHEET", help="the sheet or archive member to read")
    add(f"--{name}-delimiter", metavar="DELIMITER", help="what separates columns")
    _missing(add, f"--{name}-missing", "a missing value, such as -99")


def term_flag(add: Any, name: str, more_help: str = "") -> None:
    term = TERMS[name]
    how: dict[str, Any] = {
        "type": term.kind,
        "metavar": term.shown,
        "choices": term.choices or None,
    }
    if term.kind is bool:
        how = {"action": BooleanOptionalAction}
    elif isinstance(term.shown, tuple):
        how["nargs"] = len(term.shown)
    # A default on the scale of opinions is known only with the scale.
    default = None if term.unit else term.default
    add(f"--{name.replace('_', '-')}", default=default, help=term.help + more_help, **how)


def agents_flags(parser: Parser) -> Any:
    add = parser.add_argument_group("problem").add_argument
    add(
        "--agents",
        metavar="FILE",
        help="a table: agent, and opinion, openness, susceptibility, target, price or max_effort",
    )
    add(
        "--series",
        choices=["first", "last", "mean"],
        help="read --agents as a series of agent, time, opinion",
    )
    add(
        "--add-isolated",
        action="store_true",
        help="add agents that the network lacks, with no edges",
    )
    add(
        "--scale",
        type=float,
        nargs=2,
        metavar=("LO", "HI"),
        help="the scale of opinions (default 0 1)",
    )
    term_flag(add, "target")
    table_flags(parser, "agents")
    return add


def log_flags(parser: Parser) -> None:
    """The advise command that fit prints repeats all of these."""
    parser.add_argument(
        "--group",
        action="append",
        metavar="COLUMN",
        help="a column of the log that tells separate groups apart; repeatable",
    )
    add = parser.add_argument_group("the design of a trial").add_argument
    add(
        "--block",
        action="append",
        metavar="COLUMN",
        help="the strata within which people or groups were drawn; repeatable",
    )
    add("--assigned", metavar="COLUMN", help="the lottery, if not all who were drawn were reached")
    add(
        "--covariate",
        action="append",
        metavar="COLUMN",
        help="numbers or categories, known before any effort, to adjust for; repeatable",
    )
    table_flags(parser, "log")
