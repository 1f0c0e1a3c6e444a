"""jaxopinion info"""

from argparse import Namespace
from typing import Any

import numpy as np

from jaxopinion.cli import inputs, request
from jaxopinion.cli.info_tables import SHOWN_ROWS, describe_agents, describe_log, kind_of
from jaxopinion.cli.output import number, print_notes, print_table, printable, to_json
from jaxopinion.errors import InputError, some_of
from jaxopinion.graphs.network import Network
from jaxopinion.io.tables.accounts import accounting
from jaxopinion.io.writing.output import Output
from jaxopinion.io.writing.saving import csv_bytes
from jaxopinion.mixing.influence import Character, characterise

_LISTED = 5
_LAYOUTS = {
    "edgelist": "an edge list",
    "contacts": "a list of contacts",
    "matrix": "a matrix",
    "roster": "a roster",
    "nominations": "a nomination survey",
    "long": "a log, with a row for each person and round",
    "wide": "a log, with a row for each person",
    "agents": "an agents file",
    "series": "an opinion series",
}
# What was understood, and the lines that sum it up.
Description = tuple[dict[str, Any], list[list[str]]]


def main(arguments: Namespace) -> None:
    if arguments.network is not None and (kind := kind_of(arguments)) != "network":
        arguments = Namespace(**vars(arguments) | {kind: arguments.network, "network": None})
    kinds = [kind for kind in ("network", "log", "agents") if getattr(arguments, kind) is not None]
    if not kinds:
        raise InputError("Name a network, a log or an agents file, as in: jaxopinion info karate")
    if arguments.out and "network" not in kinds:
        raise InputError("--out draws a network. Name one, or leave --out out.")
    names = ["influence.csv", *request.figure_files("network")]
    output = arguments.out and request.output_of(arguments, names)
    network, described = None, {}
    for kind in kinds:
        with accounting() as accounts:
            if kind == "network":
                network = inputs.network_of(arguments, negative="keep")
                answer, lines = _describe_network(network, output)
            else:
                answer = (describe_log if kind == "log" else describe_agents)(arguments, network)
                lines = _summary(answer)
        layout, used, left_out = accounts[-1] if accounts else (None, {}, [])
        answer |= {"kind": kind, "layout": layout, "columns": used, "left_out": left_out}
        described[kind] = answer, lines
    if arguments.json:
        others = {kind: described[kind][0] for kind in kinds[1:]}
        print(to_json(described[kinds[0]][0] | {f"{k}_file": v for k, v in others.items()}))
        return
    for kind, description in described.items():
        print(printable(getattr(arguments, kind)))
        _print(*description)


def _summary(answer: dict[str, Any]) -> list[list[str]]:
    lines = [["Agents", f"{answer['agents']:,}"]]
    if "surveys" in answer:
        low, high = (number(answer[f"{end}_opinion"]) for end in ("lowest", "highest"))
        lines += [
            ["Surveys", f"{answer['surveys']:,}"],
            [
                "Answers",
                f"{answer['answers']:,}, from {low} to {high}; {answer['missing']:,} missing",
            ],
            ["Effort", f"{number(answer['total_effort'])} in all"],
        ]
    return lines


def _print(answer: dict[str, Any], lines: list[list[str]]) -> None:
    if answer["layout"]:
        lines.append(["Read as", _LAYOUTS[answer["layout"]]])
    lines += [[f"  {role}", some_of(titles)] for role, titles in answer["columns"].items()]
    if answer["left_out"]:
        lines.append(["  left out", some_of(answer["left_out"], 30)])
    print_table(lines)
    if rows := answer["first_rows"]:
        print("First rows")
        cells = ([c if isinstance(c, str) else number(c) for c in row.values()] for row in rows)
        print_table([list(rows[0]), *cells])
    print_notes(answer["notes"])


def _describe_network(network: Network, output: Output | None) -> Description:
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
    if output:
        answer["notes"] += _save(output, network, character)
    once = np.flatnonzero(network.directed | (network.listener <= network.speaker))[:SHOWN_ROWS]
    answer["first_rows"] = [
        {
            "source": network.name(network.listener[k]),
            "target": network.name(network.speaker[k]),
            "weight": network.weight[k],
        }
        for k in once
    ]
    kind = "directed" if network.directed else "undirected"
    kind += ", weighted" if network.weighted else ", unweighted"
    about = "" if character.exact else "at least "
    half_life = (
        f"{about}{number(character.half_life, 3)} rounds to halve the slowest difference, at"
        " openness 0.5"
    )
    return answer, (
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


def _save(output: Output, network: Network, character: Character) -> list[str]:
    from jaxopinion.reporting.network_figures import LEGIBLE_AGENTS, LEGIBLE_EDGES, network_figure
    from jaxopinion.reporting.style import render

    files = {
        "influence.csv": csv_bytes({"agent": network.agents, "influence": character.influence})
    }
    legible = network.size <= LEGIBLE_AGENTS and network.edges <= LEGIBLE_EDGES
    if legible:
        files |= render("network", network_figure(network, character.influence))
    output.save(files)
    skipped = (
        f" A drawing is legible up to {LEGIBLE_AGENTS} agents and {LEGIBLE_EDGES:,} edges, so there"
        " is none."
    )
    return [f"Wrote {', '.join(files)} in {output.folder}.{'' if legible else skipped}"]
