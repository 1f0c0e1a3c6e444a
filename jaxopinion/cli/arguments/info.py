"""The flags of info."""

from typing import Any

from jaxopinion.cli.arguments.reading import NETWORK, log_flags, reading_flags, table_flags


def add(command: Any) -> None:
    info = command(
        "info", "say how a network, a log or an agents file was read", "draw the network here"
    )
    add = info.add_argument
    add("network", nargs="?", metavar="FILE", help=f"a log, an agents file or a network: {NETWORK}")
    add("--log", metavar="FILE", help="read this as a log")
    add("--agents", metavar="FILE", help="read this as an agents file")
    add(
        "--scale",
        type=float,
        nargs=2,
        metavar=("LO", "HI"),
        help="the scale of opinions (default: as they are written)",
    )
    add("--series", choices=["first", "last", "mean"], help="read the agents file as a series")
    add("--add-isolated", action="store_true", help="add agents that the network lacks")
    add("--seed", type=int, default=0, metavar="N", help="fixes a generated graph (default 0)")
    reading_flags(info)
    log_flags(info)
    table_flags(info, "agents")
