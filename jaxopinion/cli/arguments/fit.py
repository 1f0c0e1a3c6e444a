"""The flags of fit."""

import argparse
from typing import Any

from jaxopinion.cli.arguments.campaign import log_argument, noise_flag
from jaxopinion.cli.arguments.reading import (
    LOG_NETWORK,
    agents_flags,
    log_flags,
    reading_flags,
)


def add(command: Any) -> None:
    fit = command(
        "fit",
        "measure whether a campaign worked, and estimate who responds and how they talk",
        "write the estimates here, and the fitted world for run, sweep and advise",
    )
    log_argument(fit)
    fit.add_argument(
        "--network", help=f"{LOG_NETWORK}; or none, for nobody hears anybody (default: learn it)"
    )
    fit.add_argument(
        "--pool",
        action=argparse.BooleanOptionalAction,
        help=(
            "draw people from a fitted population, and choose the world (default: if the log has"
            " no effort or no first survey, with --network none, or with a trial's flags)"
        ),
    )
    fit.add_argument(
        "--holdout",
        type=float,
        metavar="SHARE",
        help="the share of people whom advise kept free of effort, to check the effect against",
    )
    fit.add_argument("--by", metavar="COLUMN", help="give the effect for each value of this column")
    fit.add_argument("--names", action="store_true", help="let report.html name people")
    fit.add_argument(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="fixes a generated graph (default 0)",
    )
    agents_flags(fit)

    noise_flag(fit, "measured from the log")
    log_flags(fit)
    reading_flags(fit)
