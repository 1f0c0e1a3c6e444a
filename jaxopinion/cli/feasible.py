"""jaxopinion feasible"""

from argparse import Namespace
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from jaxopinion.cli import inputs, request
from jaxopinion.cli.cache import keep_compilations
from jaxopinion.cli.output import number, print_notes, print_table, to_json
from jaxopinion.cli.printed import flag
from jaxopinion.model.problem import check_number
from jaxopinion.model.traits import read_target
from jaxopinion.theory.feasibility import Verdict, feasible, pose


def main(arguments: Namespace) -> None:
    keep_compilations(arguments)
    check_number("--tolerance", arguments.tolerance, 0)
    output = arguments.out and request.output_of(arguments, request.figure_files("feasible-region"))
    people, scale = (
        inputs.people_of(arguments, inputs.network_of(arguments)),
        inputs.scale_of(arguments),
    )
    # A certificate for drawn susceptibilities would say nothing about the user's own agents.
    if people.rules:
        people.notes.append(
            f"This verdict takes no account of {' or '.join(people.rules)}. `jaxopinion run` does."
        )
    missing = "susceptibility" not in people.given
    unknown = arguments.unknown or (missing and bool(arguments.agents or arguments.prior))
    society = people.society(arguments, ("opinion",) if unknown else ("opinion", "susceptibility"))
    prior = tuple(arguments.prior or society.prior) if unknown else None
    tolerance = arguments.tolerance / scale.width
    terms: Any = request.flagged_terms(arguments) | {"target": people.target, "prior": prior}
    verdict = feasible(society, tolerance, **terms)
    policy = "--controller schedule --estimator known"
    if prior and verdict.a is not None:
        policy = "--controller uniform --estimator prior --set cautious=true "
        policy += " ".join(flag("prior", *prior))
        people.notes.append(
            "The susceptibilities are taken as unknown: the certificate holds for all in"
            f" [{prior[0]:g}, {prior[1]:g}], with the effort a*b^t/{prior[1]:g} for everyone."
        )
    elif arguments.prior and not unknown:
        people.notes.append(
            "The agents file gives the susceptibilities, so --prior is not used. Add --unknown to"
            " use it."
        )

    def on_scale(verdict: Verdict) -> Verdict:
        error = verdict.guaranteed_error
        return replace(
            verdict, guaranteed_error=None if error is None else error * scale.width, paper=None
        )

    exact, paper = on_scale(verdict), on_scale(verdict.paper or verdict)
    answer = asdict(exact) | {
        "paper": {k: v for k, v in asdict(paper).items() if k != "paper"},
        "notes": people.notes,
    }
    target = read_target(people.target, society.size)
    if output and exact.a is not None:
        from jaxopinion.reporting.other_figures import region_figure
        from jaxopinion.reporting.style import render

        budget = society.size if arguments.budget is None else arguments.budget
        figure = region_figure(
            pose(society, tolerance, float(target), arguments.max_rate, prior),
            budget,
            arguments.horizon,
        )
        output.save(render("feasible-region", figure))
        people.notes.append(
            f"The feasible region is drawn in {Path(arguments.out, 'feasible-region.png')}."
        )
    elif output:
        if output.folder.exists():
            output.save({})
        people.notes.append("There is no feasible region to draw for per-agent targets.")
    if arguments.json:
        print(to_json(answer))
        return
    print(
        {True: "Feasible.", False: "Not feasible.", None: "No certificate."}[exact.feasible],
        exact.reason,
    )
    if exact.a is not None:
        rows = {
            "a": "a",
            "b": "b",
            "cost": "Cost",
            "guaranteed_error": "Guaranteed error",
            "min_budget": "Least budget for this horizon",
            "min_horizon": "Least horizon for this budget",
        }
        table = [
            ["", "Exact test", "Paper's test"],
            ["Feasible", *("yes" if v.feasible else "no" for v in (exact, paper))],
        ]
        print_table(
            table
            + [
                [label, *(number(getattr(v, key)) for v in (exact, paper))]
                for key, label in rows.items()
            ]
        )
        which = "this schedule" if exact.feasible else "the best schedule within these limits"
        print(f"To simulate {which}, give `jaxopinion run` the same problem and:")
        print(f"  {policy} --set a={exact.a!r} --set b={exact.b!r}")
    print_notes(people.notes, arguments.verbose)
