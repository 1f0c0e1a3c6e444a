"""jaxopinion run"""

import io
from argparse import Namespace
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jaxopinion.cli import inputs, request
from jaxopinion.cli.cache import keep_compilations
from jaxopinion.cli.output import number, print_notes, print_table, printable, to_json
from jaxopinion.errors import count_of, located
from jaxopinion.estimators.protocol import Known
from jaxopinion.io.writing.societies import agents_file, edge_list
from jaxopinion.limits import check_memory
from jaxopinion.model.distributions import DEFAULTS
from jaxopinion.model.problem import check_prior_covers
from jaxopinion.model.run import Run
from jaxopinion.model.scale import Scale
from jaxopinion.model.society import Society
from jaxopinion.simulation.by_name import blaming_users_code
from jaxopinion.simulation.single_run import simulate
from jaxopinion.sweeps.storage.columns import MEASURES, OPTIONAL_MEASURES
from jaxopinion.terms import GOALS

# Bytes for each agent and round, as Python objects and text.
_TEXT_BYTES = 300
_FIGURES = request.figure_files("opinions", "error", "effort", "estimate", "phases", "adoption")
_FILES = ["run.json", "log.csv", "agents.csv", "final-ties.csv", *_FIGURES]


def main(arguments: Namespace) -> None:
    keep_compilations(arguments)
    controller, estimator = request.policy_of(arguments)
    output = arguments.out and request.output_of(arguments, _FILES)
    scale = inputs.scale_of(arguments)
    world, rival = request.world_of(arguments), request.rival_of(arguments)
    negative = "keep" if world.has_distrust else "refuse"
    people = inputs.people_of(arguments, inputs.network_of(arguments, negative))
    network = people.network
    society = people.society(arguments)
    terms = request.terms_of(arguments, people)
    prior = terms.get("prior", society.prior)
    if type(estimator) is not Known:
        with located(arguments.agents if "susceptibility" in people.given else "--prior"):
            check_prior_covers(
                prior, society.susceptibility, network.agents if people.given else None
            )
    detailed = bool(arguments.out or (arguments.trace and arguments.json))
    if detailed:
        work = f"Writing out {arguments.horizon:,} rounds of {network.size:,} agents"
        check_memory(
            _TEXT_BYTES * network.size * arguments.horizon,
            work,
            "Leave out --trace and --out, or lower --horizon.",
        )
    with (
        jax.enable_x64(arguments.precision == "float64"),
        blaming_users_code(controller, estimator, world, terms["outcome"], rival),
    ):
        record = "trace" if detailed else "curves" if arguments.trace else "final"
        how = {"world": world, "tolerance": arguments.tolerance, "record": record}
        run = simulate(society, controller, estimator, rival=rival, **how, **terms)
        rewired = run.final_network if output else None
        run = jax.device_get(replace(run, world_state=None))
    answer: dict[str, Any] = _answer(run, scale) | {"notes": people.notes}
    answer["final_outcome"] *= scale.width ** terms["outcome"].unit_power
    if output:
        ties = {} if rewired is None else {"final-ties.csv": edge_list(rewired)}
        output.save(_files(answer, run, society, people, scale) | ties)
    if arguments.json:
        print(
            to_json(
                answer | (_trace(run, society, network.agents, scale) if arguments.trace else {})
            )
        )
    else:
        _print(arguments, answer, run, society, people, scale)


def _answer(run: Any, scale: Scale) -> dict[str, Any]:
    """A sweep's measures, in the survey's units."""
    answer: dict[str, Any] = {"reachable_floor": None}
    for name, power in (MEASURES | OPTIONAL_MEASURES).items():
        if (value := getattr(run, name)) is not None:
            answer[name] = value.item() * (scale.width**power if power else 1)
    return answer | {"status": run.status}


def _trace(run: Run, society: Society, agents: tuple[str, ...], scale: Scale) -> dict[str, Any]:
    return {
        "agents": agents,
        "openness": society.openness,
        "susceptibility": society.susceptibility,
        "opinions": scale.from_unit(run.opinions),
        **{name: getattr(run, name) for name in ("effort", "estimate", "lower", "upper")},
        **{k: x for k in ("adopted", "rival_effort") if (x := getattr(run, k)) is not None},
        **run.details,
    }


def _print(
    arguments: Namespace,
    answer: dict[str, Any],
    run: Any,
    society: Society,
    people: inputs.People,
    scale: Scale,
) -> None:
    network = people.network
    print(
        f"{printable(arguments.network)}: {count_of(network.size, 'agent')},"
        f" {count_of(network.edges, 'edge')}. {arguments.controller} + {arguments.estimator},"
        f" {count_of(arguments.horizon, 'round')}."
        + (f" World: {printable(arguments.world)}." if arguments.world else "")
    )
    gap, (below, above) = society.opinion - people.target, GOALS[arguments.goal]
    gap = gap if society.zealots is None else gap[society.zealots == 0]
    first = scale.width * max(0, -below * gap.min(), above * gap.max())
    floor = (
        ""
        if answer["reachable_floor"] is None
        else f"; the reachable floor is {number(answer['reachable_floor'])}"
    )
    budget = network.size if arguments.budget is None else arguments.budget
    mean = scale.width * np.maximum(-below * gap, above * gap).mean()
    outcomes = {
        "max": [
            "Final error",
            f"{number(answer['final_error'])} for the farthest agent, from {number(first)}",
        ],
        "mean": ["Mean error", f"{number(answer['final_mean_error'])}, from {number(mean)}"],
    }
    if "final_share" in answer:
        past = f"{answer['final_share']:.1%} at or past {arguments.threshold:g}"
        outcomes["share"] = ["Share", past]
    if "final_adopted" in answer:
        outcomes["adoption"] = ["Adopted", f"{answer['final_adopted']:.1%}"]
    if "rival_cost" in answer:
        outcomes["rival"] = ["The rival spent", number(answer["rival_cost"])]
    own = ["Outcome", f"{number(answer['final_outcome'])} by {arguments.outcome}"]
    if arguments.over == "all":
        own[1] += ", on average over the rounds"
    print_table(
        [
            own if arguments.over == "all" else outcomes.pop(arguments.outcome, own),
            *outcomes.values(),
            ["In the 2-norm", number(answer["final_error_l2"]) + floor],
            ["Cost", f"{number(answer['cost'])} of {number(budget)}"],
            [
                "Estimate error",
                f"{number(answer['estimate_error'])} (RMSE of the susceptibilities)",
            ],
            ["Saturated pushes", answer["saturated"]],
            ["Opinion clusters", answer["clusters"]],
            ["Status", answer["status"]],
        ]
    )
    if arguments.trace:
        curves = zip(scale.width * run.error_curve, run.cost_curve, run.estimate_error_curve)
        print()
        print_table(
            [
                ["Round", "Error", "Spent", "Estimate error"],
                *([t, *map(number, row)] for t, row in enumerate(curves)),
            ]
        )
    print_notes(people.notes, arguments.verbose)
    if arguments.out:
        print(f"Figures, log.csv and agents.csv are in {arguments.out}")


def _files(
    answer: dict[str, Any], run: Any, society: Society, people: inputs.People, scale: Scale
) -> dict[str, bytes]:
    from jaxopinion.evidence.log import Log
    from jaxopinion.io.surveys.logs import write_log
    from jaxopinion.reporting.run_figures import run_figures
    from jaxopinion.reporting.style import render

    agents, log = people.network.agents, io.StringIO()
    write_log(log, Log(agents, run.observed, run.effort), scale)
    traits = {trait: getattr(society, trait) for trait in DEFAULTS}
    traits["target"] = people.target if np.ndim(people.target) else None
    traits |= {"zealot": society.zealots, "adopted": society.adopted}
    files = {
        "run.json": f"{to_json(answer)}\n".encode(),
        "log.csv": log.getvalue().encode(),
        "agents.csv": agents_file(agents, traits | people.rules, scale),
    }
    for name, figure in run_figures(run, agents, society.susceptibility, people.target, scale):
        files |= render(name, figure)
    return files
