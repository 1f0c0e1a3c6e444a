"""A record of opinions seen and effort spent."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name
from typing import Any

import numpy as np

from jaxopinion.errors import InputError, count_of
from jaxopinion.graphs.names import order_by_name
from jaxopinion.model.scale import UNIT, Scale


@dataclass(frozen=True, eq=False)
class Log:
    """The surveys and the effort of a campaign so far.

    R finished rounds and the survey that opens the next one.
    """

    agents: tuple[str, ...]
    # (R + 1, n), on the unit scale; NaN where an opinion is missing. Noise may pass [0, 1].
    opinions: np.ndarray = field(repr=False)
    # (R, n): what was spent after each survey but the last.
    effort: np.ndarray = field(repr=False)
    first_round: int = 0
    notes: tuple[str, ...] = ()
    source: str = "log"
    # Each agent's group, if the log holds separate ones; None for an agent who is in none.
    groups: tuple[str | None, ...] | None = field(default=None, repr=False)
    # (R + 1, n): whether the file had a row for each opinion, even an empty one.
    listed: np.ndarray | None = field(default=None, repr=False)
    # The survey's own scale, on which `fit` gives effects.
    scale: Scale = UNIT
    # What else is known of each agent, by title: numbers with NaN for none, or text with None.
    columns: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)
    # Titles among those: the strata of the lottery, the lottery itself, and what to adjust for.
    block: tuple[str, ...] = ()
    assigned: str | None = None
    covariates: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.listed is not None and np.shape(self.listed) != np.shape(self.opinions):
            object.__setattr__(self, "listed", None)
        # A masked opinion is a missing one, and masked effort was not spent.
        for name, blank in (("opinions", np.nan), ("effort", 0.0)):
            if np.ma.isMaskedArray(values := getattr(self, name)):
                object.__setattr__(self, name, np.ma.filled(values.astype(float), blank))
        for name in ("block", "covariates"):
            titles = getattr(self, name) or ()
            object.__setattr__(self, name, (titles,) if isinstance(titles, str) else tuple(titles))
        if self.groups is not None:
            object.__setattr__(self, "groups", tuple(self.groups))
            if len(self.groups) != len(self.agents):
                raise InputError(
                    f"{self.source} has {len(self.groups):,} groups for {len(self.agents):,} "
                    "agents. Give each agent's group, in the order of the agents."
                )

    def __repr__(self) -> str:
        size = f"{count_of(len(self.agents), 'agent')}, {count_of(self.rounds, 'finished round')}"
        notes = f", {count_of(len(self.notes), 'note')}" if self.notes else ""
        return f"<Log from {self.source}: {size}{notes}>"

    def to_pandas(self) -> Any:
        """A row for each round and agent, as `read_log` takes it."""
        return resolve_name("jaxopinion.reporting.frames:log_frame")(self)

    def first(self, rounds: int) -> "Log":
        """The log as it was after this many rounds."""
        listed = None if self.listed is None else self.listed[: rounds + 1]
        opinions, effort = self.opinions[: rounds + 1], self.effort[:rounds]
        return replace(self, opinions=opinions, effort=effort, listed=listed)

    @property
    def rounds(self) -> int:
        return len(self.effort)


def in_order_of(log: Log, agents: tuple[str, ...]) -> tuple[Log, np.ndarray]:
    """The log in the order of `agents`, and the index that puts arrays back in its own."""
    cure = "Match it to the network with read_log(path, network=...)."
    order = order_by_name(log.agents, agents, log.source, cure)
    opinions, effort = (np.asarray(table)[:, order] for table in (log.opinions, log.effort))
    names = tuple(log.agents[k] for k in order)
    groups = log.groups and tuple(log.groups[k] for k in order)
    arranged = replace(log, agents=names, opinions=opinions, effort=effort, groups=groups)
    listed = None if log.listed is None else log.listed[:, order]
    columns = {title: np.asarray(values)[order] for title, values in log.columns.items()}
    return replace(arranged, listed=listed, columns=columns), order.argsort()
