"""Flags that describe a campaign and its policy."""

from jaxopinion.cli.arguments.parser import Parser
from jaxopinion.cli.arguments.reading import LOG, agents_flags, term_flag
from jaxopinion.terms import FLAGS

# `feasible` takes these too. All other terms are for commands that play a policy.
_OF_ANY_PROBLEM = ("horizon", "budget", "max_rate", "prior")


def problem_flags(parser: Parser) -> None:
    add = agents_flags(parser)
    for name in _OF_ANY_PROBLEM:
        term_flag(add, name)
    add(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="fixes the graph, agents and noise (default 0)",
    )


def policy_flags(parser: Parser) -> None:
    add = parser.add_argument_group("policy").add_argument
    add(
        "--controller",
        default="targeted",
        metavar="NAME",
        help=(
            "targeted (default), robust, trained, random, degree, nomination, neediest, none,"
            " schedule, uniform, two-phase, optimal, nrs-ofo, probe, or module:Class"
        ),
    )
    add(
        "--estimator",
        metavar="NAME",
        help=(
            "least-squares, kalman, known, prior, gradient, or module:Class (default: the"
            " controller's usual one, or least-squares)"
        ),
    )
    add(
        "--set",
        action="append",
        metavar="KEY=VALUE",
        help="a setting of either, such as a=0.3; repeatable",
    )
    for name in FLAGS:
        if name not in (*_OF_ANY_PROBLEM, "target", "noise"):
            term_flag(add, name)


def log_argument(parser: Parser) -> None:
    settings = "a campaign.toml, which names the log and holds any flags as keys"
    parser.add_argument("log", metavar="LOG", nargs="?", help=f"{LOG}; or {settings}")
    parser.add_argument("--campaign", metavar="FILE", help="such a file, beside another LOG")


def noise_flag(added: Parser, default: str) -> None:
    term_flag(added.add_argument, "noise", f" (default: {default})")
