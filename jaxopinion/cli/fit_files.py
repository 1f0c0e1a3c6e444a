"""What `fit --out` writes: the estimates, and the fitted world as input for other commands."""

from argparse import Namespace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from jaxopinion.cli import inputs, request
from jaxopinion.cli.arguments import build_parser
from jaxopinion.cli.arguments.reading import log_flags, text_flags
from jaxopinion.cli.campaign_file import campaign_settings
from jaxopinion.cli.printed import command_line, flag, place, repeated
from jaxopinion.evidence.log import Log
from jaxopinion.fitting.result import Fit
from jaxopinion.fitting.ties import Complete
from jaxopinion.graphs.network import Network
from jaxopinion.io.learned_file import LEARNED_FILE, learned_bytes
from jaxopinion.io.surveys.wide import NUMBERED_NOTE
from jaxopinion.io.world_files import WORLD_FILE, toml_lines, world_table
from jaxopinion.io.writing.output import Output, is_among
from jaxopinion.io.writing.saving import csv_bytes
from jaxopinion.io.writing.societies import agents_file, edge_list
from jaxopinion.model.distributions import WIDE_PRIOR
from jaxopinion.model.scale import UNIT
from jaxopinion.reporting.fit_page import fit_page
from jaxopinion.reporting.other_figures import intervals_figure
from jaxopinion.reporting.style import render
from jaxopinion.terms import DEFAULTS

_FIRST_COLUMNS = ("susceptibility", "lower", "upper", "openness")
_LATER_COLUMNS = (
    "openness_lower",
    "openness_upper",
    "openness_own_share",
    "susceptibility_own_share",
    "forecast",
)
_MOST_WRITTEN_EDGES = 2_000_000
# The campaign that the sweep and the commands try, after the log's last round.
_ROUNDS, _SEEDS, _BUDGETS = 10, 20, [0.5, 1, 2]
_POLICIES: list[dict[str, Any]] = [
    {"controller": ["robust", "trained"]},
    {"controller": "targeted", "estimator": "least-squares"},
    # Each simple rule gets to spend early, evenly and late.
    {"controller": ["degree", "neediest", "uniform"], "estimator": "prior", "b": [0.01, 1, 100]},
    {"controller": "none", "estimator": "prior"},
]


def output_for(arguments: Namespace) -> Output:
    tables = ["report.html", "fit.csv", LEARNED_FILE, "agents.csv", WORLD_FILE, "sweep.toml"]
    figures = request.figure_files("susceptibility", "openness")
    return request.output_of(arguments, [*tables, _name_for_ties(arguments), *figures])


def _name_for_ties(arguments: Namespace) -> str:
    """An input may be there under the usual name."""
    taken = is_among(Path(arguments.out, "network.csv"), request.files_named(arguments))
    return "fitted-network.csv" if taken else "network.csv"


def save(
    output: Output,
    arguments: Namespace,
    answer: dict[str, Any],
    fitted: Fit,
    log: Log,
    people: inputs.People,
    given: Network | Complete | None,
) -> list[str]:
    """Returns the commands that use what was written."""
    scale = inputs.scale_of(arguments)
    table = {
        "agent": log.agents,
        **{key: answer[key] for key in _FIRST_COLUMNS},
        "not_identified": [fitted.unidentified.get(name) for name in log.agents],
        **{key: answer[key] for key in _LATER_COLUMNS},
    }
    files = {
        "report.html": fit_page(fitted, log, people.notes, arguments.names),
        "fit.csv": csv_bytes(table),
    }
    files[LEARNED_FILE] = learned_bytes(fitted.learned)
    traits = _traits(fitted, people)
    if traits:
        files["agents.csv"] = agents_file(log.agents, traits, scale)
    # What `run`, `advise` and a sweep must all be told, by their common names.
    shared = _shared_terms(arguments, fitted, people)
    world = world_table(fitted.world_name, fitted.world, scale)
    files[WORLD_FILE] = f"{toml_lines({'scale': [scale.low, scale.high]})}\n{world}".encode()
    commands, network = [], _network(fitted, log, people, given)
    if network is not None:
        ties = _name_for_ties(arguments)
        files[ties] = edge_list(network)
        files["sweep.toml"] = _sweep(shared, ties, network, bool(traits), world).encode()
        spent = float((log.effort * people.given.get("price", 1)).sum())
        commands = _commands(arguments, shared, ties, network, bool(traits), log, spent)
    if fitted.pooled and len(fitted.unidentified) == len(log.agents):
        people.notes.append(
            "No effort was spent, so run and sweep draw the susceptibilities, and what they say "
            "of effort is only an example."
        )
    else:
        intervals = (fitted.susceptibility, fitted.lower, fitted.upper)
        files |= render("susceptibility", intervals_figure(log.agents, *intervals))
    if "openness" not in people.given and np.nansum(fitted.openness):
        intervals = (fitted.openness, fitted.openness_lower, fitted.openness_upper)
        files |= render("openness", intervals_figure(log.agents, *intervals, "Openness"))
    output.save(files)
    people.notes.append(f"Wrote {', '.join(files)} in {arguments.out}.")
    return commands


def _traits(fitted: Fit, people: inputs.People) -> dict[str, np.ndarray]:
    """agents.csv is input for other commands, so it takes only columns with no gap."""
    columns = {
        "opinion": fitted.latest_opinion,
        "openness": fitted.latest_openness,
        "susceptibility": np.where(fitted.susceptibility > 0, fitted.susceptibility, np.nan),
    }
    if np.ndim(people.target):
        columns["target"] = people.target
    whole = {name: values for name, values in columns.items() if not np.isnan(values).any()}
    if not fitted.pooled and (left_out := [name for name in columns if name not in whole]):
        people.notes.append(
            f"agents.csv has no {' or '.join(left_out)}, since some agents have none. With --pool "
            "everyone has."
        )
    if fitted.pooled and (fitted.susceptibility < 0).any():
        people.notes.append(
            "run and sweep know no effort that backfires, so agents.csv has no susceptibility, and "
            "what they say of effort does not hold for these people."
        )
    # What the user said of each person, and no fit estimates, goes along.
    return whole | people.rules | people.kept


def _shared_terms(arguments: Namespace, fitted: Fit, people: inputs.People) -> dict[str, Any]:
    scale = inputs.scale_of(arguments)
    terms: dict[str, Any] = {} if scale == UNIT else {"scale": [scale.low, scale.high]}
    if arguments.target is not None:
        terms["target"] = arguments.target
    if fitted.noise > 1e-8:
        terms["noise"] = float(f"{scale.width * fitted.noise:.2g}")
    least, most = np.min(fitted.susceptibility), np.max(fitted.susceptibility)
    if least > 0 and (least < WIDE_PRIOR[0] or most > WIDE_PRIOR[1]):
        terms["prior"] = [float(f"{end:.2g}") for end in (least / 2, 1.2 * most)]
    return terms


def _network(
    fitted: Fit, log: Log, people: inputs.People, given: Network | Complete | None
) -> Network | None:
    """The ties that the fit used, if they can be written."""
    if given is None and fitted.network is not None and fitted.network.edges:
        return fitted.network
    used = Complete() if given is None and fitted.pooled else given
    if used is None:
        people.notes.append("No tie was found, so there is no network to run on.")
        return None
    edges = used.edges(log) if isinstance(used, Complete) else used.edges
    if edges > _MOST_WRITTEN_EDGES:
        people.notes.append(
            f"The network's {edges:,} ties were not written. Give run or a sweep a network of "
            f"your own, with agents.csv and {WORLD_FILE}."
        )
        return None
    return used.network(log) if isinstance(used, Complete) else used


def _sweep(
    shared: dict[str, Any], ties: str, network: Network, has_agents: bool, world: str
) -> str:
    top = {"title": "Policies in the fitted world", "seeds": _SEEDS, "horizon": _ROUNDS}
    tables = [
        toml_lines(top | {"budget_per_agent": _BUDGETS} | shared),
        "[network]\n" + toml_lines({"file": ties, "laplacian": network.laplacian}),
        *(["[agents]\n" + toml_lines({"file": "agents.csv"})] if has_agents else []),
        world,
        *("[[policy]]\n" + toml_lines(policy) for policy in _POLICIES),
    ]
    return "\n".join(tables)


def _commands(
    arguments: Namespace,
    shared: dict[str, Any],
    ties: str,
    network: Network,
    has_agents: bool,
    log: Log,
    spent: float,
) -> list[str]:
    out = arguments.out
    agents = ["--agents", place(out, "agents.csv")] if has_agents else []
    common: list[str] = []
    fitted: list[str] = []
    world = ["--world", place(out, WORLD_FILE)]
    for name, value in shared.items():
        # With --fit, advise knows these already.
        words = fitted if name in ("noise", "prior") else common
        words += flag(name, *np.ravel(value))
    # Under a campaign file, the default too must be said.
    if {network.laplacian, arguments.laplacian} != {"random-walk"}:
        common += ["--laplacian", network.laplacian]
    run = ["run", place(out, ties), *agents, *common, *world, *fitted, "--horizon", str(_ROUNDS)]
    # Only a world can say what negative ties do.
    common += world if network.weight.min(initial=0) < 0 else []
    advise = ["advise", place(arguments.log), *_reading(arguments, log)]
    advise += ["--network", place(out, ties), *common, *_campaign(arguments, log, spent, agents)]
    # The default folder would be the same for every fit, and an earlier fit's holds other results.
    folders = (place(out, f"sweep-{k}" if k > 1 else "sweep") for k in count(1))
    results = next(folder for folder in folders if not Path(folder).exists())
    sweep = ["sweep", place(out, "sweep.toml"), "--out", results]
    # Advice starts from a survey before any effort.
    commands = (run, sweep, advise) if np.isfinite(log.opinions[0]).any() else (run, sweep)
    return [command_line(*words) for words in commands]


def _reading(arguments: Namespace, log: Log) -> list[str]:
    """How the log was read."""
    words = repeated(arguments, log_flags, text_flags)
    return words + (["--log-column", "agent=none"] if NUMBERED_NOTE in log.notes else [])


def _campaign(arguments: Namespace, log: Log, spent: float, agents: list[str]) -> list[str]:
    """That of the campaign file, with a horizon and a budget to go on if it has none left."""
    words = flag("holdout", arguments.holdout) if arguments.holdout else []
    words += ["--fit", place(arguments.out)]
    if arguments.campaign:
        words += ["--campaign", place(arguments.campaign)]
        told = campaign_settings(Path(arguments.campaign), build_parser(), "advise")
        horizon, budget = (
            told.get("horizon", DEFAULTS["horizon"]),
            told.get("budget", len(log.agents)),
        )
        # Prices and limits that only advise is told of are not in the fit's file.
        agents = agents if arguments.agents or "agents" not in told else []
        # A key `out` for both commands names the fit's folder.
        words += ["--out", place(arguments.out, "advice.csv")] * (told.get("out") == arguments.out)
    else:
        words += ["--controller", "robust"]
        horizon, budget = 0, -1
    # A value that is no number is for advise to refuse.
    if isinstance(horizon, int) and horizon <= log.rounds:
        words += flag("horizon", log.rounds + _ROUNDS)
    if isinstance(budget, int | float) and budget < spent:
        words += flag("budget", np.ceil(spent) + len(log.agents))
    return [*agents, *words]
