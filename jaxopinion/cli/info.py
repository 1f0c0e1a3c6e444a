"""jaxopinion info"""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from jaxopinion.cli import inputs, request
from jaxopinion.cli.output import number, print_notes, print_table, printable, to_json
from jaxopinion.graphs.network import Network
from jaxopinion.mixing.influence import Character, characterise

_LISTED = 5


def main(arguments: Namespace) -> None:
    network = inputs.network_of(arguments, negative="keep")
    character = characterise(network)
    leaders = np.argsort(-character.influence.round(14), kind="stable")[:_LISTED]
    answer: dict[str, Any] = {
        "nodes": network.size,
        "edges": network.edges,
        "self_loops": network.self_loops,
        "directed": network.directed,
        "weighted": network.weighted,
        "components": len(character.component_sizes),
        "largest_component": character.component_sizes[0],
        "closed_groups": len(character.closed_group_sizes),
        "largest_closed_group": character.closed_group_sizes[0],
        "most_influential": [[network.name(i), character.influence[i]] for i in leaders],
        "half_life": character.half_life,
        "notes": list(network.notes),
    }
    if arguments.out:
        answer["notes"] += _save(arguments, to_json(answer), network, character)
    if arguments.json:
        print(to_json(answer))
        return
    kind = "directed" if network.directed else "undirected"
    kind += ", weighted" if network.weighted else ", unweighted"
    about = "" if character.exact else "at least "
    half_life = (
        f"{about}{number(character.half_life, 3)} rounds to halve the slowest difference, at"
        " openness 0.5"
    )
    print(printable(arguments.network))
    print_table(
        [
            ["Agents", f"{network.size:,}"],
            [
                "Edges",
                f"{network.edges:,}, {kind}",
            ],
            ["Self-loops", f"{network.self_loops:,}"],
            [
                "Components",
                f"{answer['components']:,}; the largest has {answer['largest_component']:,}",
            ],
            [
                "Closed groups",
                (
                    f"{answer['closed_groups']:,}; the largest has "
                    f"{answer['largest_closed_group']:,} (each listens only to itself)"
                ),
            ],
            [
                "Most influential",
                ", ".join(
                    f"{name} ({100 * share:.3g}%)" for name, share in answer["most_influential"]
                ),
            ],
            ["Mixing", half_life if character.half_life else "none: nobody listens to anyone else"],
        ]
    )
    print_notes(answer["notes"])


def _save(arguments: Namespace, answer: str, network: Network, character: Character) -> list[str]:
    from jaxopinion.io.writing.saving import csv_bytes, save_outputs
    from jaxopinion.reporting.network_figures import LEGIBLE_AGENTS, LEGIBLE_EDGES, network_figure
    from jaxopinion.reporting.style import render

    files = {
        "influence.csv": csv_bytes({"agent": network.agents, "influence": character.influence})
    }
    legible = network.size <= LEGIBLE_AGENTS and network.edges <= LEGIBLE_EDGES
    if legible:
        files |= render("network", network_figure(network, character.influence))
    save_outputs(Path(arguments.out), request.request_of(arguments, answer), files)
    skipped = (
        f" A drawing is legible up to {LEGIBLE_AGENTS} agents and {LEGIBLE_EDGES:,} edges, so there"
        " is none."
    )
    return [f"Wrote {', '.join(files)} in {arguments.out}.{'' if legible else skipped}"]
