"""People of whom only a map is known. Nothing about them is drawn."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxopinion.errors import warn_of_doubts
from jaxopinion.graphs.network import Network
from jaxopinion.model.distributions import DEFAULTS, WIDE_PRIOR
from jaxopinion.model.society import Society
from jaxopinion.model.traits import unused_attributes

# The mean of what it may be. `kalman` learns each person's own from here.
OPENNESS = 0.3


def typical_people(network: Network, susceptibility: Any, filters: bool) -> Society:
    """A filter gets a prior that is wide enough for people as trials find them."""
    warn_of_doubts(network.source, unused_attributes(network, ["openness"]))
    usual = tuple(DEFAULTS["susceptibility"]["uniform"])
    h = sum(usual) / 2 if susceptibility is None else susceptibility
    traits: dict[str, Any] = {"opinion": 0.5, "openness": OPENNESS, "susceptibility": h}
    society = Society.draw(network, **traits, attributes=False)
    return replace(society, prior=WIDE_PRIOR if filters or susceptibility is not None else usual)


def unreported(network: Network) -> np.ndarray:
    """Each person's attention to one more friend than the map shows. With no ties, nobody talks."""
    others = (network.listener != network.speaker) & (network.weight > 0)
    return others.any() / (1 + np.bincount(network.listener[others], minlength=network.size))
