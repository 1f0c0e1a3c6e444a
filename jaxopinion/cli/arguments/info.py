"""The flags of info."""

from typing import Any

from jaxopinion.cli.arguments.reading import NETWORK, reading_flags


def add(command: Any) -> None:
    info = command("info", "describe a network, and say how it was read", "draw the network here")
    info.add_argument("network", metavar="NETWORK", help=NETWORK)
    info.add_argument(
        "--seed", type=int, default=0, metavar="N", help="fixes a generated graph (default 0)"
    )

    reading_flags(info)
