"""People of whom only a map is known. Nothing about them is drawn."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jaxopinion.errors import warn_of_doubts
from jaxopinion.graphs.network import Network
from jaxopinion.model.distributions import DEFAULTS, WIDE_PRIOR
from jaxopinion.model.problem import Problem
from jaxopinion.model.society import Society
from jaxopinion.model.traits import unused_attributes

# The mean of what it may be. `kalman` learns each person's own from here.
OPENNESS = 0.3


def typical_people(network: Network, known: Mapping[str, Any]) -> Society:
    warn_of_doubts(network.source, unused_attributes(network, list({"openness"} - known.keys())))
    usual = tuple(DEFAULTS["susceptibility"]["uniform"])
    typical = {"opinion": 0.5, "openness": OPENNESS, "susceptibility": sum(usual) / 2}
    society = Society.draw(network, **{**typical, **known}, attributes=False)
    return society if "susceptibility" in known else replace(society, prior=usual)


def doubting(problem: Problem, network: Network, widens: bool) -> Problem:
    """If it `widens`, the prior holds people like those in trials, outside the paper's problem."""
    papers = problem.outcome.follows_worst and problem.rules.unit is None
    prior: Any = WIDE_PRIOR if widens and not papers else problem.prior
    return replace(problem, prior=prior, unreported=unreported(network))


def unreported(network: Network) -> Any:
    """Each person's attention to one more friend than the map shows. With no ties, nobody talks."""
    others = (network.listener != network.speaker) & (network.weight > 0)
    return others.any() / (1 + np.bincount(network.listener[others], minlength=network.size))
