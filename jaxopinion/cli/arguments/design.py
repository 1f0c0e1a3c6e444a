"""The flags of design."""

from typing import Any

from jaxopinion.cli.arguments.reading import NETWORK, agents_flags, reading_flags


def add(command: Any) -> None:
    design = command("design", "choose champions or new ties", "write the choice and figures here")
    design.add_argument("network", metavar="NETWORK", help=NETWORK)
    agents_flags(design)
    reading_flags(design)
