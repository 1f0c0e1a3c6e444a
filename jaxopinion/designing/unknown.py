"""What stands in for a trait that nobody gave."""

from typing import Any

import numpy as np

from jaxopinion.model.distributions import DEFAULTS
from jaxopinion.model.traits import in_order, read_target, unused_attributes

USUAL_OPENNESS = float(np.mean(DEFAULTS["openness"]["uniform"]))


def expected_traits(
    network: Any, given: dict[str, Any], target: Any
) -> tuple[dict[str, Any], list[str]]:
    """The traits, and notes. `target` is None for ties, which are averaged over the opinions."""
    traits, unknown = dict(given), [trait for trait in given if given[trait] is None]
    notes = unused_attributes(network, unknown)
    low, high = DEFAULTS["opinion"]["uniform"]
    if "openness" in unknown:
        traits["openness"] = USUAL_OPENNESS
        notes.append(f"No openness was given, so everyone has {USUAL_OPENNESS:g}.")
    if "opinion" in unknown:
        traits["opinion"] = (low + high) / 2
        notes.append(
            "No opinions were given, so the choice and its figures are for the average over "
            "independent opinions in the lower half of the scale."
        )
        aim = None if target is None else in_order("target", target, network.agents)
        if (
            aim is not None
            and not np.ndim(aim := read_target(aim, network.size))
            and low < aim < high
        ):
            # Their mean may be on the target, though hardly anyone is.
            traits["opinion"] = aim + ((aim - low) ** 2 + (high - aim) ** 2) / (2 * (high - low))
            notes.append("The target lies among those opinions, so the distances are upper bounds.")
    return traits, notes
