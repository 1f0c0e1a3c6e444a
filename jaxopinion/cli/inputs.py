"""From arguments to networks, agents and logs."""

from __future__ import annotations

import math
import os
from argparse import Namespace
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxopinion.cli.arguments.parser import declared
from jaxopinion.cli.arguments.reading import network_flags, table_flags, text_flags
from jaxopinion.cli.cache import cache_folder
from jaxopinion.errors import InputError, located
from jaxopinion.graphs.network import Network
from jaxopinion.io.networks.load import NAMED, load_network
from jaxopinion.io.networks.named import named_network
from jaxopinion.io.writing.output import is_unchanged, receipt_of
from jaxopinion.model.distributions import DEFAULTS, MARKS, RULES, check_trait
from jaxopinion.model.scale import UNIT, Scale
from jaxopinion.numerics.randomness import check_seed

if TYPE_CHECKING:
    from jaxopinion.evidence.log import Log
    from jaxopinion.fitting.ties import Complete
    from jaxopinion.io.surveys.agents import AgentTable
    from jaxopinion.model.society import Society

# These hold for a network whatever its file.
_STILL_TRUE = {"laplacian", "negative"}


def assignments(flag: str, items: list[str] | None) -> dict[str, str]:
    pairs = [item.partition("=") for item in items or []]
    for key, equals, value in pairs:
        if not (key and equals and value):
            raise InputError(f"{flag} {key}{equals}{value}: write it as NAME=VALUE.")
    return {key.strip(): value.strip() for key, _, value in pairs}


def _for_reading(arguments: Namespace, key: str, *names: str) -> Namespace:
    """The arguments for the file of this flag, which `names` say how to read.

    A file of the fit in --fit is in our own form. What was said of the user's files is not for it.
    """
    fit, file = getattr(arguments, "fit", None), Path(getattr(arguments, key))
    if not (fit and file.is_file() and os.path.exists(fit)):
        return arguments
    folder = Path(fit) if os.path.isdir(fit) else Path(fit).parent
    entry = receipt_of(folder).get(file.name, [""])
    if entry[0] != "fit" or not folder.samefile(file.parent):
        return arguments
    typed = vars(arguments.typed)
    plain = {name: typed[name] for name in names if typed[key]}
    # Whoever edits it may save it in their own encoding.
    plain |= dict.fromkeys(declared(text_flags) if is_unchanged(file, entry) else ())
    return Namespace(**vars(arguments) | plain)


def asks_to_draw(arguments: Namespace) -> bool:
    """Whether --seed was given, to a command that otherwise draws no trait. Sets its default."""
    given, arguments.seed = arguments.seed is not None, arguments.seed or 0
    return given


def network_of(arguments: Namespace, negative: str = "refuse") -> Network:
    arguments = _for_reading(arguments, "network", *declared(network_flags).keys() - _STILL_TRUE)
    if arguments.directed and arguments.undirected:
        raise InputError("--directed and --undirected contradict each other. Keep one.")
    check_seed(arguments.seed)
    source = arguments.network
    if source in NAMED and not os.path.isfile(source):
        source = named_network(source, cache_folder(arguments, quiet=True))
    plain = (
        "reverse",
        "unweighted",
        "laplacian",
        "format",
        "sheet",
        "encoding",
        "delimiter",
        "decimal",
        "header",
        "missing",
        "values",
        "self_loops",
        "seed",
    )
    return load_network(
        source,
        directed=True if arguments.directed else False if arguments.undirected else None,
        negative=arguments.negative or negative,
        columns=assignments("--column", arguments.column) or None,
        **{name: getattr(arguments, name) for name in plain},
    )


def table_options(arguments: Namespace, table: str) -> dict[str, Any]:
    return {
        "scale": scale_of(arguments),
        "columns": assignments(f"--{table}-column", getattr(arguments, f"{table}_column")) or None,
        "sheet": getattr(arguments, f"{table}_sheet"),
        "delimiter": getattr(arguments, f"{table}_delimiter"),
        "missing": getattr(arguments, f"{table}_missing"),
        "values": getattr(arguments, f"{table}_values"),
        "encoding": arguments.encoding,
        "decimal": arguments.decimal,
    }


def named_columns(arguments: Namespace) -> dict[str, Any]:
    """The columns of a log that flags of their own name."""
    named = {name: getattr(arguments, name, None) for name in ("group", "block", "assigned", "by")}
    return named | {"covariates": arguments.covariate}


def scale_of(arguments: Namespace) -> Scale:
    return Scale(*arguments.scale) if arguments.scale else UNIT


def noise_of(arguments: Namespace) -> float | None:
    """On the unit scale."""
    if arguments.noise is None:
        return None
    if not 0 <= arguments.noise < math.inf:
        raise InputError(
            f"--noise {arguments.noise:g} is out of range. Give a number of at least 0."
        )
    return float(arguments.noise / scale_of(arguments).width)


@dataclass(frozen=True, eq=False)
class People:
    """A network, the columns of the agents file in its order, and the target on the unit scale."""

    network: Network
    given: dict[str, np.ndarray]
    target: Any
    notes: list[str]
    # As an `AgentTable` has them.
    own: dict[str, np.ndarray]
    kept: dict[str, np.ndarray]

    @property
    def rules(self) -> dict[str, np.ndarray]:
        return {rule: self.given[rule] for rule in RULES if rule in self.given}

    @property
    def marks(self) -> dict[str, np.ndarray]:
        return {mark: self.given[mark] > 0 for mark in MARKS if mark in self.given}

    def society(self, arguments: Namespace, used: tuple[str, ...] = tuple(DEFAULTS)) -> Society:
        """Draws the traits that are not given, and notes it for those in `used`."""
        from jaxopinion.model.society import Society

        if drawn := [trait for trait in used if trait not in self.given]:
            scale = scale_of(arguments)

            def described(trait: str) -> str:
                ends = np.array(DEFAULTS[trait]["uniform"])
                low, high = scale.from_unit(ends) if trait == "opinion" else ends
                return f"{trait} in [{low:g}, {high:g}]"

            self.notes.append(
                f"Not given, so drawn uniformly by default with seed {arguments.seed}:"
                f" {', '.join(map(described, drawn))}."
            )
        traits = {trait: self.given.get(trait) for trait in DEFAULTS} | self.marks
        return Society.draw(self.network, arguments.seed, **traits)  # type: ignore[arg-type]


def _agents_of(arguments: Namespace, covariates: Sequence[str] = ()) -> AgentTable | None:
    if arguments.agents is None:
        return None
    from jaxopinion.io.surveys.agents import read_agents

    flags = declared(partial(table_flags, name="agents"))
    arguments = _for_reading(arguments, "agents", "series", *flags)
    titles = [text.rpartition(":")[0].strip() for text in getattr(arguments, "quota", None) or ()]
    titles += ["team", "village"] * (arguments.command in ("advise", "fit"))
    keep = {t.casefold(): "by" for t in titles} | {t.casefold(): "covariate" for t in covariates}
    options = table_options(arguments, "agents")
    return read_agents(arguments.agents, series=arguments.series, keep=keep, **options)


def people_of(arguments: Namespace, network: Network, table: AgentTable | None = None) -> People:
    scale, notes, table = scale_of(arguments), list(network.notes), table or _agents_of(arguments)
    given: dict[str, np.ndarray] = {}
    own, kept = dict(given), dict(given)
    if table is not None:
        from jaxopinion.io.surveys.agents import match_agents

        rows = replace(table, values=table.values | {"row": np.arange(len(table.agents))})
        network, given = match_agents(rows, network, arguments.add_isolated)
        order = given.pop("row")
        own, kept = ({k: x[order] for k, x in part.items()} for part in (table.own, table.kept))
        notes = list(dict.fromkeys([*notes, *network.notes, *table.notes]))
    elif arguments.series or arguments.agents_column:
        raise InputError(
            "--series and --agents-column describe an agents file. Give it with --agents."
        )
    target = given.get("target", 1.0)
    if arguments.target is not None:
        if "target" in given:
            notes.append(f"--target replaces the column 'target' of {arguments.agents}.")
        target = scale.to_unit(arguments.target)
        with located("--target"):
            check_trait("target", np.asarray(target), scale)
    return People(network, given, target, notes, own, kept)


def log_of(
    arguments: Namespace,
    network: Network | None,
    budget: float = math.inf,
    elsewhere: Iterable[str] = (),
    optional: Iterable[str] = (),
) -> Log:
    """The log may lack the covariates that are `elsewhere`, and these `optional` ones."""
    from jaxopinion.io.surveys.logs import read_log

    named, others = tuple(arguments.covariate or ()), {title.casefold() for title in elsewhere}
    needed = tuple(title for title in named if title.casefold() not in others)
    more = tuple(t for t in optional if t.casefold() not in {*others, *map(str.casefold, named)})
    *hoped, _ = dict.fromkeys([named + more, named, needed + more, needed])
    read = partial(
        read_log,
        arguments.log,
        network=network,
        add_isolated=arguments.add_isolated,
        noise=noise_of(arguments) or 0.0,
        budget=budget,
        **named_columns(arguments),
        **table_options(arguments, "log"),
    )
    for covariates in hoped:
        with suppress(InputError):
            return read(covariates=covariates)
    return read(covariates=needed)


def complete_of(arguments: Namespace) -> Complete | None:
    from jaxopinion.fitting.ties import Complete

    if arguments.network != "complete" or os.path.isfile("complete"):
        return None
    return Complete(arguments.self_loops, arguments.laplacian)


def campaign_of(
    arguments: Namespace,
    budget: float = math.inf,
    list_complete: bool = True,
    negative: str = "refuse",
    optional: Sequence[str] = (),
) -> tuple[Log, People]:
    """A log and its people, in one order. Covariates, `optional` ones too, come from either file.

    The people have no edges without --network, nor for a complete one without `list_complete`.
    """
    from jaxopinion.evidence.groups import for_each_group

    complete, named = complete_of(arguments), tuple(arguments.covariate or ())
    table = _agents_of(arguments, [*named, *optional])
    elsewhere = table.kept if table else ()
    read = partial(log_of, arguments, budget=budget, elsewhere=elsewhere, optional=optional)
    unlinked = arguments.network == "none" and not os.path.isfile("none")
    if arguments.network is None or unlinked or complete:
        log = read(None)
        none = np.zeros(0, int)
        network = Network(
            len(log.agents), none, none, np.zeros(0), labels=log.agents, source=log.source
        )
        if complete and list_complete:
            network = complete.network(log)
    else:
        network = network_of(arguments, negative)
        log = read(network)
        network = for_each_group(network, log)
        if len(log.agents) > network.size:
            network = network.with_isolated(log.agents[network.size :])
    people = people_of(arguments, network, table)
    if people.network.size > network.size:
        log = read(people.network)
    people.notes.extend(log.notes)
    covariates = log.covariates + tuple(title for title in named if title not in log.covariates)
    return replace(log, columns=people.kept | dict(log.columns), covariates=covariates), people
