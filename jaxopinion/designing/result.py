"""What `design` returns."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

import numpy as np

from jaxopinion.errors import count_of
from jaxopinion.graphs.network import Network
from jaxopinion.model.society import Society

LABELS = {
    "distance": "mean distance from the target",
    "polarization": "polarization",
    "disagreement": "disagreement",
    "both": "polarization + disagreement",
}
RULES = {
    "random": "Random",
    "degree": "Degree",
    "pagerank": "PageRank",
    "most_opposed": "Most opposed",
}


@dataclass(frozen=True, eq=False)
class Design:
    """The choice, and what it reaches by full solves. Per-agent arrays follow `network.agents`."""

    # One of these two is empty. In a directed network, a tie's first agent listens to its second.
    champions: tuple[str, ...]
    ties: tuple[tuple[str, str], ...]
    # A key of LABELS.
    measure: str
    # The measure after 0, 1, … choices, and the same for each simple rule, NaN where not solved.
    values: np.ndarray = field(repr=False)
    baseline_values: dict[str, np.ndarray] = field(repr=False)
    method: str
    notes: tuple[str, ...]
    # The network and its agents with the choice made, and where their opinions settle.
    network: Network = field(repr=False)
    opinion: np.ndarray = field(repr=False)
    openness: np.ndarray = field(repr=False)
    settled: np.ndarray = field(repr=False)
    original: Society = field(repr=False)

    @property
    def before(self) -> float:
        return float(self.values[0])

    @property
    def after(self) -> float:
        return float(self.values[-1])

    @property
    def gains(self) -> np.ndarray:
        """What each choice takes off the measure, given those before it."""
        return -np.diff(self.values)

    @property
    def baselines(self) -> dict[str, float]:
        """The measure that each simple rule reaches with as many choices."""
        return {rule: float(values[-1]) for rule, values in self.baseline_values.items()}

    @property
    def digits(self) -> int:
        """So many show a gain in the measure, which may be far smaller."""
        fallen = self.before - self.after
        return 3 + math.ceil(math.log10(self.before / fallen) + 1e-3) if fallen > 0 else 4

    @cached_property
    def society(self) -> Society:
        """With the choice made, for `simulate`."""
        old = self.original
        traits: dict[str, Any] = {"opinion": self.opinion, "openness": self.openness}
        new = Society.draw(self.network, old.seed, susceptibility=old.susceptibility, **traits)
        return replace(new, prior=old.prior)

    def to_pandas(self) -> Any:
        """A row for each choice."""
        return resolve_name("jaxopinion.reporting.design_figures:design_frame")(self)

    def plot(self) -> Any:
        """A Matplotlib figure of the gain against the number of choices."""
        return resolve_name("jaxopinion.reporting.design_figures:gain_figure")(self)

    def plot_network(self) -> Any:
        """A Matplotlib figure of the network with the choice marked."""
        return resolve_name("jaxopinion.reporting.design_figures:choice_figure")(self)

    def columns(self) -> dict[str, Any]:
        """The table of `to_pandas`."""
        names: dict[str, Any] = {"agent": self.champions}
        if self.measure != "distance":
            names = {
                end: [tie[k] for tie in self.ties] for k, end in enumerate(("source", "target"))
            }
        rules = {rule: values[1:] for rule, values in self.baseline_values.items()}
        return names | {"gain": self.gains, "after": self.values[1:]} | rules

    def __str__(self) -> str:
        chosen = count_of(len(self.gains), "champion" if self.measure == "distance" else "new tie")
        before, after = (f"{value:.{self.digits}g}" for value in (self.before, self.after))
        return f"{chosen}: {LABELS[self.measure]} from {before} to {after}"

    def __repr__(self) -> str:
        return f"<Design of {self}{', ' + count_of(len(self.notes), 'note') if self.notes else ''}>"
