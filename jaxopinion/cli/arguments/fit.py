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
        "estimate susceptibilities, openness and the network from a log",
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
            "draw people from a fitted population, choose the world, and measure the effect"
            " (default: if the log has no effort, with --network none, or with --holdout)"
        ),
    )
    fit.add_argument(
        "--holdout",
        type=float,
        metavar="SHARE",
        help="the share of people whom advise kept free of effort, to check the effect against",
    )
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
