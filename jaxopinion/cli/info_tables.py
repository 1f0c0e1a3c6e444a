"""For info: which kind of file this is, and what a log or an agents file holds."""

import os
import re
import warnings
from argparse import Namespace
from collections.abc import Callable
from itertools import islice, product
from typing import Any

import numpy as np

from jaxopinion.cli import inputs
from jaxopinion.errors import InputError
from jaxopinion.graphs.network import Network
from jaxopinion.io.tables.accounts import Account, accounting

SHOWN_ROWS = 5
# A larger file is tried as a log only if its start suggests one.
_MOST_TRIED = 2**18
_OF_SURVEYS = re.compile(r"opinion|openness|susceptib|effort|\b(wave|round)\b(?! ?\d)", re.I)
_NETWORK_FLAGS = ("format", "directed", "undirected", "reverse", "unweighted", "negative", "out")


def _options(arguments: Namespace, kind: str) -> dict[str, Any]:
    from jaxopinion.io.surveys.answers import AS_WRITTEN

    options = inputs.table_options(arguments, kind)
    if arguments.network in (None, getattr(arguments, kind)):
        # With no network beside it, the plain flags are this file's too.
        options["columns"] = inputs.assignments("--column", arguments.column) | (
            options["columns"] or {}
        )
        for name in ("sheet", "delimiter", "missing", "values"):
            options[name] = options[name] or getattr(arguments, name)
    return options if arguments.scale else options | {"scale": AS_WRITTEN}


def describe_log(arguments: Namespace, network: Network | None = None) -> dict[str, Any]:
    from jaxopinion.io.surveys.logs import read_log

    options = _options(arguments, "log")
    log = read_log(
        arguments.log,
        network=network,
        add_isolated=arguments.add_isolated,
        **inputs.named_columns(arguments),
        **options,
    )
    opinions = options["scale"].from_unit(log.opinions)
    effort = np.vstack([log.effort, np.full(len(log.agents), np.nan)])
    seen = opinions[~np.isnan(opinions)]
    cells = islice(product(range(len(log.agents)), range(len(opinions))), SHOWN_ROWS)
    return {
        "agents": len(log.agents),
        "surveys": len(opinions),
        "answers": len(seen),
        "missing": opinions.size - len(seen),
        "lowest_opinion": min(seen.tolist(), default=None),
        "highest_opinion": max(seen.tolist(), default=None),
        "total_effort": log.effort.sum(),
        "first_rows": [
            {
                "agent": log.agents[k],
                "round": log.first_round + step,
                "opinion": opinions[step, k],
                "effort": effort[step, k],
            }
            for k, step in cells
        ],
        "notes": list(log.notes),
    }


def describe_agents(arguments: Namespace, network: Network | None = None) -> dict[str, Any]:
    from jaxopinion.io.surveys.agents import match_agents, read_agents

    options = _options(arguments, "agents")
    table = read_agents(arguments.agents, series=arguments.series, **options)
    if network is not None:
        match_agents(table, network, arguments.add_isolated)
    values = {
        trait: options["scale"].from_unit(column) if trait in ("opinion", "target") else column
        for trait, column in table.values.items()
    }
    return {
        "agents": len(table.agents),
        "first_rows": [
            {"agent": name} | {trait: column[k] for trait, column in values.items()}
            for k, name in enumerate(table.agents[:SHOWN_ROWS])
        ],
        "notes": list(table.notes),
    }


def _attempt(read: Callable[[], Any]) -> tuple[Any, Account | None]:
    """The result, or None if it was refused; and the columns that were found by then."""
    with accounting() as accounts, warnings.catch_warnings(action="ignore"):
        try:
            result = read()
        except InputError:
            result = None
    return result, accounts[-1] if accounts else None


def _is_surely_network(network: Network, account: Account | None) -> bool:
    from jaxopinion.io.networks.formats.edge_columns import named_ends

    titles = [title for used in account.used.values() for title in used] if account else []
    if account is None or named_ends(titles):
        return True
    # A survey may be square by chance.
    titles = titles or list(network.agents)
    return account.layout not in ("edgelist", "contacts") and not _OF_SURVEYS.search(
        " ".join(titles)
    )


def _may_be_survey(path: str) -> bool:
    with open(path, "rb") as file:
        start = file.read(2**12)
    # Workbooks and the files of SPSS, Stata and Parquet do not show their titles.
    typed = start.startswith((b"PK", b"$FL", b"<stata", b"PAR1"))
    return typed or bool(
        re.search(rb"opinion|respon|answer|wave|round|openness|pre|base", start, re.I)
    )


def kind_of(arguments: Namespace) -> str:
    """network, log or agents: by the flags, or else by which reader knows the file's columns."""
    path, given = arguments.network, {name for name, value in vars(arguments).items() if value}
    roles = set(inputs.assignments("--column", arguments.column))
    if path.lower().endswith(".toml"):
        raise InputError(f"{path} holds settings, and no table. Name one of the files in it.")
    if not os.path.isfile(path) or given & {"log", "agents"}:
        return "network"
    if given & {"group", "block", "assigned", "covariate"} or any(
        name.startswith("log_") for name in given
    ):
        return "log"
    if "series" in given or any(name.startswith("agents_") for name in given):
        return "agents"
    if given.intersection(_NETWORK_FLAGS) or roles & {"source", "weight"}:
        return "network"
    if os.path.getsize(path) > _MOST_TRIED and not (arguments.scale or _may_be_survey(path)):
        return "network"
    network, of_network = _attempt(lambda: inputs.network_of(arguments, negative="keep"))
    if network is not None and not arguments.scale and _is_surely_network(network, of_network):
        return "network"
    trial = Namespace(**vars(arguments) | {"log": path, "agents": path})
    log, of_log = _attempt(lambda: describe_log(trial))
    # An agents file may have a date, but it gives each person one opinion.
    begun = of_log is not None and {"round", "effort"} <= of_log.used.keys()
    if log and (log["answers"] > log["agents"] or log["total_effort"] or begun):
        return "log"
    agents, of_agents = _attempt(lambda: describe_agents(trial))
    # Without a header, two columns are an edge list if they can be.
    if network is not None and of_agents and of_agents.used["agent"][0].isdecimal():
        agents, of_agents = None, None
    if agents or log:
        return "agents" if agents else "log"
    # Both are refused. The one that knows most of the columns says what is wrong.
    as_log, as_agents, as_network = (a.used if a else {} for a in (of_log, of_agents, of_network))
    ends = as_network.get("source", []) + as_network.get("target", []) if network else None
    timed = "round" in as_log and "agent" in as_log and (not ends or as_log["round"][0] in ends)
    if timed or len(as_log.get("opinion", ())) > 1 or roles & {"round", "effort"}:
        return "log"
    if len(as_agents) > 1:
        return "agents"
    return "log" if arguments.scale or roles & {"agent", "opinion"} else "network"
