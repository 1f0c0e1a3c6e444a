"""Per-agent values as users give them: a number, an array, a distribution, or by name."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxopinion.errors import Doubt, InputError, some_of, suggest
from jaxopinion.graphs.names import all_tagged, as_text, names_behind, order_by_name
from jaxopinion.graphs.network import Network
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model.distributions import (
    DEFAULTS,
    KEYS,
    Distribution,
    check_trait,
    parse_distribution,
)
from jaxopinion.numerics.arrays import is_traced

_CURE = (
    "Give one value for each of the network's agents, by name. For values in the order of "
    "network.agents, pass a plain array, as from .to_numpy()."
)


def has_names(given: Any) -> bool:
    """A dict, a pandas Series, or an xarray vector with coordinates."""
    if getattr(given, "ndim", 1) != 1:
        return False
    return hasattr(given, "items") or (hasattr(given, "to_series") and bool(given.indexes))


def in_order(trait: str, given: Any, agents: Sequence[str]) -> Any:
    """Named values in the order of `agents`. Others are taken to be in it."""
    if not has_names(given):
        return given
    pairs = list((given if hasattr(given, "items") else given.to_series()).items())
    order = order_by_name((name for name, _ in pairs), agents, trait, _CURE)
    return [pairs[k][1] for k in order]


def names_of(mixing: Mixing) -> tuple[str, ...]:
    if mixing.tag is None or is_traced(mixing.tag):
        raise InputError(f"The agents' names are not known here, as under jit. {_CURE}")
    return names_behind(mixing.tag, mixing.size)


def on_agents(trait: str, given: Any, mixing: Mixing) -> Any:
    """Named values as an array in the order of the graph's agents, also where that is traced."""
    if not has_names(given):
        return given
    if not is_traced(mixing.tag):
        return _as_array(trait, in_order(trait, given, names_of(mixing)))
    # The tag picks one of the orders that these names have had. With another it gives NaN.
    values, refusal = None, None
    for tag, labels in [((0.0,) * 3, range(mixing.size)), *all_tagged()]:
        if len(labels) == mixing.size:
            try:
                ordered = _as_array(trait, in_order(trait, given, as_text(labels)))
            except InputError as error:
                refusal = error
                continue
            others = jnp.nan if values is None else values
            values = jnp.where(jnp.all(mixing.tag == jnp.array(tag)), ordered, others)
    if values is None:
        raise InputError(str(refusal))
    return values


def _as_array(trait: str, given: Any) -> Any:
    if np.ma.is_masked(given):
        raise InputError(f"{trait} has masked values. Give a number for each agent.")
    try:
        return jnp.asarray(given) if is_traced(given) else np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(f"{trait} is not numeric. Give a number for each agent.") from None


def attribute_called(name: str, network: Network) -> str | None:
    alike = (key for key in network.attributes if key.lower() == name.lower())
    return name if name in network.attributes else next(alike, None)


def unused_attributes(network: Network, unknown: Sequence[str]) -> list[str]:
    """A doubt, if the nodes have some of these traits."""
    offered = [trait for trait in unknown if attribute_called(trait, network)]
    doubt = Doubt(
        f"Took {some_of(offered)} as unknown, though the nodes have such attributes. To use those, "
        "give Society.draw(network, attributes=True), or a command the network's file as --agents."
    )
    return [doubt] if offered else []


def from_attribute(trait: str, name: str, network: Network) -> Any:
    """The values of a node attribute, in the order of the agents."""
    key = attribute_called(name, network)
    if key is None:
        with suppress(ValueError):
            return np.array(float(name))
        cure = suggest(name, network.attributes) if network.attributes else "Give numbers."
        raise InputError(f"{trait}: no node of {network.source} has the attribute '{name}'. {cure}")
    values = network.attributes[key]
    if absent := [agent for agent in network.agents if agent not in values]:
        raise InputError(
            f"{trait}: {some_of(absent)} has no attribute '{key}'. Give each node one."
        )
    return _as_array(f"The attribute '{key}'", [values[agent] for agent in network.agents])


def _is_distribution(given: Mapping[Any, Any], agents: Sequence[str]) -> bool:
    """Agents may be called "beta" or "share" too, and a misspelt kind is no name."""
    if any(isinstance(value, list | tuple) for value in given.values()):
        return True
    return not given or (bool(KEYS & given.keys()) and set(map(str, given)) != set(agents))


def read_trait(trait: str, given: Any, size: int, agents: Sequence[str] = ()) -> Any:
    """A distribution, or checked values for each agent. Named values need `agents`."""
    if given is None:
        given = DEFAULTS[trait]
    if isinstance(given, Distribution):
        return given
    if isinstance(given, int | float) or (
        isinstance(given, Mapping) and _is_distribution(given, agents)
    ):
        return parse_distribution(trait, given)
    return read_values(trait, in_order(trait, given, agents), size)


def read_values(trait: str, given: Any, size: int) -> Any:
    values = _as_array(trait, given)
    if values.shape not in ((), (size,)):
        raise InputError(
            f"{trait} has shape {values.shape}, and the network has {size} agents. "
            "Give one number, or one for each agent."
        )
    if not is_traced(values):
        check_trait(trait, np.asarray(values))
    return values * np.ones(size)


def read_target(target: Any, size: int) -> Any:
    """One number where all agents share it, since the dynamics are then simpler."""
    if not isinstance(target, list | tuple) and np.ndim(target) == 0:
        if not is_traced(target):
            check_trait("target", _as_array("target", target))
        return target
    targets = read_values("target", target, size)
    return targets[0] if not is_traced(targets) and np.all(targets == targets[0]) else targets
