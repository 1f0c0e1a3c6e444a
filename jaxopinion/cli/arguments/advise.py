"""The flags of advise."""

from typing import Any

from jaxopinion.cli.arguments.campaign import log_argument, noise_flag, policy_flags, problem_flags
from jaxopinion.cli.arguments.reading import LOG_NETWORK, log_flags, reading_flags


def add(command: Any) -> None:
    advise = command(
        "advise",
        "choose the next round's effort for a live campaign",
        "write the table to this .csv or .xlsx file, and draw the network beside it",
    )
    log_argument(advise)
    advise.add_argument("--network", help=LOG_NETWORK)

    advise.add_argument(
        "--world",
        metavar="NAME[:KEY=VALUE,...]",
        help="how people behave in the predictions: as for run, or a world.toml that fit wrote",
    )
    advise.add_argument(
        "--left", action="extend", nargs="+", metavar="NAME", help="agents who have left"
    )
    advise.add_argument(
        "--left-after",
        type=int,
        metavar="N",
        help="missed surveys that mean someone has left (default: 2 or more, by the log; 0: never)",
    )
    advise.add_argument(
        "--draws",
        type=int,
        metavar="N",
        help="simulations behind the predicted range (default: 19 to 399, by size; 0: no range)",
    )
    advise.add_argument(
        "--fit", metavar="DIR", help="start from the people, habits and noise that fit --pool found"
    )
    advise.add_argument(
        "--holdout",
        type=float,
        metavar="SHARE",
        help="keep this share of people free of effort, the same ones on every call",
    )

    problem_flags(advise)
    policy_flags(advise)
    noise_flag(advise, "measured from the log")
    log_flags(advise)
    reading_flags(advise)
