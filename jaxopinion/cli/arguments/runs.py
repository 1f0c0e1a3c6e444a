"""The flags of run and feasible."""

from typing import Any

from jaxopinion.cli.arguments.campaign import noise_flag, policy_flags, problem_flags
from jaxopinion.cli.arguments.reading import NETWORK, reading_flags


def add(command: Any) -> None:
    run = command("run", "simulate one campaign", "write figures, log.csv and agents.csv here")
    run.add_argument("network", metavar="NETWORK", help=NETWORK)
    run.add_argument("--trace", action="store_true", help="print every round")
    run.add_argument(
        "--precision", choices=["float64", "float32"], default="float64", help="default float64"
    )
    run.add_argument(
        "--tolerance",
        type=float,
        help="the relative error allowed in a round of talk on a large graph (default 1e-10)",
    )
    run.add_argument(
        "--world",
        metavar="NAME[:KEY=VALUE,...]",
        help=(
            "how people really behave: settled (default), stepwise, bounded-confidence, signed,"
            " deffuant, module:Class, or a world.toml that fit wrote"
        ),
    )
    noise_flag(run, "0")

    feasible = command(
        "feasible",
        "check whether a budget can reach a tolerance in time",
        "draw the feasible region here",
    )
    feasible.add_argument("network", metavar="NETWORK", help=NETWORK)
    feasible.add_argument(
        "--tolerance",
        type=float,
        required=True,
        metavar="EPS",
        help="the largest error to end with",
    )
    feasible.add_argument(
        "--unknown", action="store_true", help="certify for every susceptibility in the prior"
    )

    problem_flags(run)
    problem_flags(feasible)
    policy_flags(run)
    reading_flags(run)
    reading_flags(feasible)
