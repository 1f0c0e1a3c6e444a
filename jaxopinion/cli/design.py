"""jaxopinion design"""

import math
from argparse import Namespace
from dataclasses import replace
from typing import Any

from jaxopinion.cli import inputs, request
from jaxopinion.cli.output import number, print_notes, print_table, printable, to_json
from jaxopinion.cli.progress import heartbeat
from jaxopinion.designing.request import check_question, design
from jaxopinion.designing.result import RULES, Design
from jaxopinion.designing.unknown import USUAL_OPENNESS
from jaxopinion.errors import count_of
from jaxopinion.graphs.network import Network
from jaxopinion.model.distributions import DEFAULTS
from jaxopinion.model.quotas import quotas_in


def main(arguments: Namespace) -> None:
    asked = ("champions", "add_ties", "lower", "budget")
    question = {name: getattr(arguments, name) for name in asked}
    check_question(**question, quota=arguments.quota)
    chosen, draws = "ties" if arguments.add_ties else "champions", inputs.asks_to_draw(arguments)
    names = [f"{chosen}.csv", "network.csv", "agents.csv", "design.json"]
    names += request.figure_files("gain", "network")
    output = arguments.out and request.output_of(arguments, names)
    people = inputs.people_of(arguments, inputs.network_of(arguments))
    traits, candidates = {name: people.given.get(name) for name in DEFAULTS}, None
    if draws:
        society = people.society(arguments, ("opinion", "openness"))
        traits = {name: getattr(society, name) for name in DEFAULTS}
    most = people.given.get("max_effort")
    if (zealots := people.marks.get("zealots")) is not None:
        openness = USUAL_OPENNESS if traits["openness"] is None else traits["openness"]
        traits["openness"], most = openness * ~zealots, ~zealots * (most is None or most > 0)
    if arguments.candidates is not None:
        from jaxopinion.cli.design_files import read_candidates

        candidates = read_candidates(arguments, people)
    with heartbeat("design", "starting") as progress:
        found = design(
            people.network,
            **question,
            candidates=candidates,
            target=people.target,
            max_effort=most,
            price=people.given.get("price"),
            quota=quotas_in(arguments.quota, {**people.network.attributes, **people.own}),
            opinion=traits["opinion"],
            openness=traits["openness"],
            seed=arguments.seed if draws else None,
            method=arguments.method,
            progress=progress,
        )
    found = _on_scale(found, inputs.scale_of(arguments).width)
    if arguments.champions and "price" in people.given and arguments.budget is None:
        people.notes.append("Without --budget, the choice takes no account of price.")
    keys = (chosen, "measure", "before", "after", "gains", "baselines", "method")
    answer: dict[str, Any] = {key: getattr(found, key) for key in keys}
    answer["notes"] = [*people.notes, *found.notes]
    if output:
        from jaxopinion.cli.design_files import files_of, run_command

        files = files_of(found, people, traits["susceptibility"], inputs.scale_of(arguments))
        output.save(files | {"design.json": f"{to_json(answer)}\n".encode()})
        answer["command"] = run_command(arguments, people.network)
    if arguments.json:
        print(to_json(answer))
        return
    _print(arguments.network, people.network, found)
    print_notes(answer["notes"], arguments.verbose)
    if arguments.out:
        print(f"Figures, {chosen}.csv, network.csv and agents.csv are in {arguments.out}")
        print(f"To see opinions settle with the choice made:\n  {printable(answer['command'])}")


def _on_scale(found: Design, width: float) -> Design:
    unit = width if found.measure == "distance" else width**2
    rules = {rule: unit * values for rule, values in found.baseline_values.items()}
    return replace(found, values=unit * found.values, baseline_values=rules)


def _print(source: str, network: Network, found: Design) -> None:
    size = f"{count_of(network.size, 'agent')}, {count_of(network.edges, 'edge')}"
    print(f"{printable(source)}: {size}. {found}.")
    if not len(found.gains):
        return
    link = " -> " if network.directed else " -- "
    names = found.champions or [link.join(tie) for tie in found.ties]

    def level(value: float) -> str:
        return "-" if math.isnan(value) else f"{value:.{found.digits}g}"

    curves = [found.values, *found.baseline_values.values()]
    rules = [RULES[rule] for rule in found.baseline_values]
    rows = [["", "Champion" if found.champions else "Tie", "Gain", "Reaches", *rules]]
    for k, (name, gain) in enumerate(zip(names, found.gains), 1):
        rows.append([str(k), name, number(gain), *(level(curve[k]) for curve in curves)])
    print_table(rows)
