"""The flags of design."""

from typing import Any

from jaxopinion.cli.arguments.reading import NETWORK, agents_flags, reading_flags


def add(command: Any) -> None:
    design = command(
        "design",
        "choose champions or new ties",
        "write the list, the changed network and agents, and figures here",
    )
    design.add_argument("network", metavar="NETWORK", help=NETWORK)
    add = design.add_argument_group("the question").add_argument
    add("--champions", type=int, metavar="K", help="agents to win over for good")
    add("--add-ties", type=int, metavar="K", help="new ties of weight 1")
    add(
        "--lower",
        choices=["polarization", "disagreement", "both"],
        help="what the ties should lower (default polarization)",
    )
    add("--candidates", metavar="FILE", help="the people or pairs that may be chosen, one a row")
    add(
        "--method",
        choices=["auto", "exact", "shortlist"],
        default="auto",
        help="auto is exact up to 6,000 agents, and a shortlist beyond",
    )
    agents_flags(design)(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="fixes the graph, agents and random rule (default 0)",
    )
    reading_flags(design)
