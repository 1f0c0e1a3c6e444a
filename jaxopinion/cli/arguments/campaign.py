"""Flags that describe a campaign and its policy."""

from argparse import BooleanOptionalAction

from jaxopinion.cli.arguments.parser import Parser
from jaxopinion.cli.arguments.reading import LOG, agents_flags


def problem_flags(parser: Parser) -> None:
    add = agents_flags(parser)
    add("--horizon", type=int, default=50, metavar="T", help="rounds (default 50)")
    add(
        "--budget",
        type=float,
        metavar="C",
        help="the total of price x effort, or inf (default: one unit per agent)",
    )
    add(
        "--max-rate", type=float, default=0.9, metavar="R", help="cap on the push h*u (default 0.9)"
    )
    add(
        "--prior",
        type=float,
        nargs=2,
        metavar=("LO", "HI"),
        help="what is known of the susceptibilities",
    )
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
    add("--whole-units", action=BooleanOptionalAction, help="give effort in whole numbers")
    add("--round-budget", type=float, metavar="C", help="the most that one round may cost")
    add(
        "--outcome",
        choices=["max", "mean", "share"],
        help="aim at the largest error (default), the mean one, or the share past --threshold",
    )
    add("--threshold", type=float, metavar="X", help="the opinion that people should get past")
    add(
        "--goal",
        choices=["exact", "at-least", "at-most"],
        help="exact (default), or the side of the target that is good enough",
    )


def log_argument(parser: Parser) -> None:
    settings = "a campaign.toml, which names the log and holds any flags as keys"
    parser.add_argument("log", metavar="LOG", nargs="?", help=f"{LOG}; or {settings}")
    parser.add_argument("--campaign", metavar="FILE", help="such a file, beside another LOG")


def noise_flag(added: Parser, default: str) -> None:
    added.add_argument(
        "--noise",
        type=float,
        metavar="S",
        help=f"standard deviation of observation error (default: {default})",
    )
