"""Flags that say how to read networks, agents files and logs."""

from typing import Any

from jaxopinion.cli.arguments.parser import Parser
from jaxopinion.terms import TERMS

NETWORK = "a file; karate, les-miserables or florentine; or a generator, as in ring:n=32"
LOG_NETWORK = f"{NETWORK}; or complete, for everyone hears everyone in their group"
LOG = "a table with the columns round, agent, opinion and effort"


def reading_flags(parser: Parser) -> None:
    network_flags(parser)
    text_flags(parser)


def network_flags(parser: Parser) -> None:
    add = parser.flags("reading the network")
    add("--directed", "an edge 'a b' means that a listens to b")
    add("--undirected", "every edge goes both ways")
    add("--reverse", "turn every edge round")
    add("--unweighted", "give every edge weight 1")
    add("--self-loops", "let everyone listen to themselves too")
    add("--negative refuse|drop", "what to do with negative weights")
    add(
        "--laplacian random-walk|combinatorial",
        "the second makes those with more ties more open",
        default="random-walk",
    )
    add("--format FORMAT", "the file's format, if it is not detected")
    add(
        "--column ROLE=NAME",
        "the column of source, target, weight, group or round",
        action="append",
    )
    add("--sheet SHEET", "the sheet, archive member or matrix to read")
    add("--delimiter DELIMITER", "what separates columns")
    add("--[no-]header", "whether the first row names the columns")
    add("--missing CODE...", "codes that stand for no tie, such as 9 10")
    add("--values WORD=NUMBER", "what words mean, as in friend=1,enemy=0", action="append")


def text_flags(parser: Parser) -> None:
    add = parser.flags("reading any table")
    add("--encoding ENCODING", "the encoding of every table, such as cp1250")
    add("--decimal DECIMAL", "the decimal mark of every table")


def table_flags(parser: Parser, name: str) -> None:
    add = parser.flags(f"reading the {name} table")
    add(f"--{name}-column ROLE=NAME", "a column that has another name", action="append")
    add(f"--{name}-sheet SHEET", "the sheet or archive member to read")
    add(f"--{name}-delimiter DELIMITER", "what separates columns")
    add(f"--{name}-missing CODE...", "codes that stand for a missing value, such as -99")
    add(f"--{name}-values WORD=NUMBER", "what words mean, as in ja=1,nein=0", action="append")


def term_flag(add: Any, name: str, shown_default: str = "") -> None:
    term, flag = TERMS[name], name.replace("_", "-")
    usage = f"--[no-]{flag}" if term.kind is bool else f"--{flag} {term.shown}"
    # A default on the scale of opinions is known only with the scale.
    default = None if term.unit else term.default
    shown = shown_default or default
    add(usage, term.help + (f" (default: {shown})" if shown else ""), term.kind, default=default)


def people_flags(add: Any, scale: str = "0 1") -> None:
    add("--series first|last|mean", "read --agents as a series of agent, time, opinion")
    add("--add-isolated", "add agents that the network lacks, with no edges")
    add("--scale LO HI", f"the scale of opinions (default: {scale})", float)


def agents_flags(parser: Parser) -> Any:
    add = parser.flags("problem")
    columns = "opinion, openness, susceptibility, target, price or max_effort"
    add("--agents FILE", f"a table: agent, and {columns}")
    people_flags(add)
    term_flag(add, "target", "the top of the scale")
    table_flags(parser, "agents")
    return add


def log_flags(parser: Parser) -> None:
    """The advise command that fit prints repeats all of these."""

    def repeatable(add: Any, flag: str, help: str) -> None:
        add(f"{flag} COLUMN", f"{help}; repeatable", action="append")

    repeatable(parser.flags(), "--group", "a column of the log that tells separate groups apart")
    add = parser.flags("the design of a trial")
    repeatable(add, "--block", "the strata within which people or groups were drawn")
    add("--assigned COLUMN", "the lottery, if not all who were drawn were reached")
    repeatable(
        add,
        "--covariate",
        "numbers or categories, known before any effort: to adjust for, and to learn who responds",
    )
    table_flags(parser, "log")
