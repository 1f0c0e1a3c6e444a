"""Flags that describe a campaign and its policy."""

from jaxopinion.cli.arguments.parser import Parser
from jaxopinion.cli.arguments.reading import agents_flags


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
            "targeted (default), robust, none, schedule, uniform, two-phase, optimal, nrs-ofo,"
            " probe, or module:Class"
        ),
    )
    add(
        "--estimator",
        metavar="NAME",
        help=(
            "least-squares (default), kalman (default for robust), known, prior, gradient, or"
            " module:Class"
        ),
    )
    add(
        "--set",
        action="append",
        metavar="KEY=VALUE",
        help="a setting of either, such as a=0.3; repeatable",
    )
    add("--whole-units", action="store_true", help="give effort in whole numbers")
    add(
        "--goal",
        choices=["exact", "at-least", "at-most"],
        help="exact (default), or the side of the target that is good enough",
    )


def noise_flag(added: Parser, default: str) -> None:
    added.add_argument(
        "--noise",
        type=float,
        metavar="S",
        help=f"standard deviation of observation error (default: {default})",
    )
