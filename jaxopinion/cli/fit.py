"""jaxopinion fit"""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from jaxopinion.campaign.fitting import Fit, fit
from jaxopinion.campaign.log import Log
from jaxopinion.cli import inputs
from jaxopinion.cli.cache import keep_compilations
from jaxopinion.cli.output import number, print_notes, print_table, printable, tell, to_json
from jaxopinion.errors import count_of, some_of

_MOST_PRINTED = 50
_PER_AGENT = ("susceptibility", "lower", "upper", "openness")


def main(arguments: Namespace) -> None:
    keep_compilations(arguments)
    log, people = inputs.campaign_of(arguments)
    width = inputs.scale_of(arguments).width
    network = None if arguments.network is None else people.network
    fitted = fit(
        log,
        network,
        openness=people.given.get("openness"),
        target=people.target,
        noise=inputs.noise_of(arguments),
    )
    answer: dict[str, Any] = {name: getattr(fitted, name) for name in ("agents", *_PER_AGENT)}
    if (graph := fitted.network) is not None:
        edges = zip(graph.listener, graph.speaker, graph.weight.tolist())
        answer["influence"] = [
            [log.agents[one], log.agents[other], weight] for one, other, weight in edges
        ]
    for name in ("noise", "held_out_error", "no_change_error"):
        answer[name] = None if getattr(fitted, name) is None else width * getattr(fitted, name)
    answer |= {
        name: getattr(fitted, name) for name in ("held_out_rounds", "unidentified", "warnings")
    }
    answer["notes"] = people.notes
    if arguments.out:
        written = _save(arguments, answer, fitted, log, people)
        people.notes.append(f"Wrote {', '.join(written)} in {arguments.out}.")
    if arguments.json:
        print(to_json(answer))
        for warning in fitted.warnings:
            tell(f"Warning: {warning}")
    else:
        _print(answer, fitted, log)


def _print(answer: dict[str, Any], fitted: Fit, log: Log) -> None:
    size = len(log.agents)
    print(
        f"{printable(log.source)}: {count_of(size, 'agent')}, {count_of(log.rounds, 'round')}."
        f" Identified {size - len(fitted.unidentified):,} susceptibilities."
    )
    rows = [
        [name, *(number(answer[key][i], 3) for key in _PER_AGENT)]
        for i, name in enumerate(log.agents[:_MOST_PRINTED])
    ]
    print_table([["Agent", "Susceptibility", "95% from", "to", "Openness"], *rows])
    if size > _MOST_PRINTED:
        print(f"  ... and {size - _MOST_PRINTED:,} more: use --out or --json.")
    for reason in dict.fromkeys(fitted.unidentified.values()):
        names = [name for name, why in fitted.unidentified.items() if why == reason]
        print(f"Not identified ({reason}): {some_of(names, _MOST_PRINTED)}.")
    if unknown := [log.agents[i] for i in np.flatnonzero(np.isnan(fitted.openness))]:
        print(f"Openness not identified: {some_of(unknown, _MOST_PRINTED)}.")
    if "influence" in answer:
        print(
            f"Found {count_of(len(answer['influence']), 'directed edge')}; --out or --json lists"
            " them. The intervals take these edges as right."
        )
    print(f"Observation noise: {number(answer['noise'], 2)}.")
    if fitted.held_out_error is not None:
        print(
            f"On {count_of(fitted.held_out_rounds, 'held-out round')} the model errs by"
            f" {number(answer['held_out_error'], 3)}, "
            f'and "nothing changes" by {number(answer["no_change_error"], 3)}.'
        )
    print_notes(answer["notes"])
    print_notes(fitted.warnings, "Warning")


def _save(
    arguments: Namespace, answer: dict[str, Any], fitted: Fit, log: Log, people: inputs.People
) -> list[str]:
    from jaxopinion.io.saving import csv_bytes, save_outputs
    from jaxopinion.reporting.other_figures import intervals_figure
    from jaxopinion.reporting.style import render

    why = [fitted.unidentified.get(name) for name in log.agents]
    files = {
        "fit.csv": csv_bytes(
            {"agent": log.agents, **{key: answer[key] for key in _PER_AGENT}, "not_identified": why}
        )
    }
    # agents.csv is input for other commands, so it takes only columns with no gap.
    scale = inputs.scale_of(arguments)
    columns = {
        "opinion": scale.from_unit(np.clip(log.opinions[-1], 0, 1)),
        "openness": fitted.openness,
        "susceptibility": np.where(fitted.susceptibility > 0, fitted.susceptibility, np.nan),
    }
    if np.ndim(people.target):
        columns["target"] = scale.from_unit(people.target)
    whole = {name: values for name, values in columns.items() if not np.isnan(values).any()}
    if whole:
        files["agents.csv"] = csv_bytes({"agent": log.agents, **whole})
    if answer.get("influence"):
        # A self-loop keeps an agent without edges in the list, and changes nothing.
        tied = {name for edge in answer["influence"] for name in edge[:2]}
        edges = answer["influence"] + [[name, name, 1.0] for name in log.agents if name not in tied]
        files["network.csv"] = csv_bytes(
            dict(zip(("source", "target", "weight"), zip(*edges)))
            | {"type": ["Directed"] * len(edges)}
        )
    files |= render(
        "susceptibility",
        intervals_figure(log.agents, fitted.susceptibility, fitted.lower, fitted.upper),
    )
    save_outputs(Path(arguments.out), inputs.request_of(arguments, ""), files)
    return list(files)
