"""A network with its agents: the world that a planner acts on."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxopinion.errors import InputError, InputWarning, count_of, some_of, suggest
from jaxopinion.graphs.names import Tagged
from jaxopinion.graphs.network import Network
from jaxopinion.graphs.structure import check_mixing_exists
from jaxopinion.limits import check_memory
from jaxopinion.mixing.by_round import sparse_alike, stacked
from jaxopinion.mixing.dense import dense_mixing
from jaxopinion.mixing.distrust import distrust_of, positive_part
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.mixing.sparse import SparseGraph
from jaxopinion.mixing.undefined import UndefinedMixing
from jaxopinion.model.distributions import (
    WIDE_PRIOR,
    Distribution,
)
from jaxopinion.model.marks import Placement, listeners_in, read_marks, with_zealots
from jaxopinion.model.traced_ties import traced_mixing
from jaxopinion.model.traits import (
    attribute_called,
    from_attribute,
    has_names,
    names_of,
    on_agents,
    read_trait,
)
from jaxopinion.numerics.arrays import is_traced
from jaxopinion.numerics.randomness import drawing_seed

MIXINGS = ("auto", "dense", "sparse")
_ALWAYS_DENSE, _NEVER_DENSE = 768, 4096
# One sparse solve costs about as much as this many dense multiply-adds for each stored edge.
_SOLVE_COST = 60


def uses_dense(size: int, stored_edges: float, mixing: str = "auto", rounds: int = 1) -> bool:
    """`rounds` is how many have ties of their own."""
    if mixing not in MIXINGS:
        raise InputError(f"Unknown mixing '{mixing}'. {suggest(mixing, MIXINGS)}")
    if mixing == "dense":
        check_memory(
            48 * rounds * size**2, f"Dense mixing of {size:,} agents", 'Use mixing = "sparse".'
        )
    if mixing != "auto":
        return mixing == "dense"
    if rounds * size**2 > _NEVER_DENSE**2:
        return False
    return size <= _ALWAYS_DENSE or size**2 <= _SOLVE_COST * stored_edges


def adjacency_array(network: Network) -> np.ndarray:
    array = np.zeros((network.size, network.size))
    array[network.listener, network.speaker] = network.weight
    return array


def build_mixing(network: Network, openness: Any, mixing: str = "auto") -> Mixing:
    """Negative ties, or a V that does not exist, are refused later by what cannot take them."""
    dense = uses_dense(network.size, len(network.weight), mixing, 1 + len(network.later))
    names: dict[str, Any] = {"tag": network.tag, "rank": network.rank}
    if is_traced(network.weight):
        if not is_traced(openness):
            check_mixing_exists(replace(network, weight=np.ones(len(network.weight))), openness)
        return replace(traced_mixing(network, openness, dense), **names)
    trusted = positive_part(network)
    try:
        if not is_traced(openness):
            check_mixing_exists(trusted, openness)
    except InputError as error:
        stand_in = mixing_at(trusted, 0 * openness, dense)
        built: Mixing = UndefinedMixing.beside(stand_in, openness, str(error))
    else:
        built = mixing_at(trusted, openness, dense)
    return replace(built, **names, distrust=distrust_of(network, dense))


def mixing_at(network: Network, openness: Any, dense: bool) -> Mixing:
    """For positive ties, where V exists."""
    rounds = network.rounds if network.later else [network]
    if dense:
        how = (openness, network.laplacian, network.directed)
        each = [dense_mixing(adjacency_array(one), *how) for one in rounds]
    elif network.later:
        each = sparse_alike(rounds, openness)
    else:
        each = [SparseGraph(network).mixing(openness)]
    return replace(each[0], by_round=stacked(each)) if network.later else each[0]


def default_prior(susceptibility: Any) -> tuple[float, float]:
    """The range that values are drawn from. That of a single value would give it away."""
    if not isinstance(susceptibility, Distribution):
        return WIDE_PRIOR
    low, high = susceptibility.support
    if low < high:
        return low, high
    widest_low, widest_high = WIDE_PRIOR
    while low < widest_low:
        widest_low /= 10
    while high > widest_high:
        widest_high *= 10
    return widest_low, widest_high


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Society(Tagged):
    """A network with its agents. It is a pytree, and `stack` makes a batch of several."""

    mixing: Mixing
    opinion: Any
    susceptibility: Any
    prior: tuple[Any, Any]
    seed: Any
    # 1 for each zealot, and for each who has adopted at the start. None if there are none.
    zealots: Any = None
    adopted: Any = None

    def __post_init__(self) -> None:
        # JAX passes placeholders through here too.
        if isinstance(self.mixing, Mixing):
            for trait in ("opinion", "susceptibility"):
                object.__setattr__(self, trait, on_agents(trait, getattr(self, trait), self.mixing))

    def __repr__(self) -> str:
        shape = getattr(getattr(self.mixing, "openness", None), "shape", None)
        if not shape:
            return object.__repr__(self)
        batch = f"{' × '.join(map(str, shape[:-1]))} stacked, " if shape[:-1] else ""
        return f"<Society: {batch}{count_of(shape[-1], 'agent')}>"

    @classmethod
    def draw(
        cls,
        network: Network,
        seed: Any = 0,
        *,
        opinion: Any = None,
        openness: Any = None,
        susceptibility: Any = None,
        mixing: str = "auto",
        attributes: bool | None = None,
        zealots: Any = None,
        adopted: Any = None,
    ) -> Society:
        """Put agents on a network.

        Each trait is a number, a dict or pandas Series by agent's name, an array in the order of
        `network.agents`, a distribution such as {"uniform": [0.2, 0.8]}, or the name of a node
        attribute. With `attributes`, a trait that is not given is the attribute of its name, if
        there is one. The seed, a whole number or a `jax.random` key, also fixes the observation
        noise.

        `zealots` never move, get no effort, and count in no measure. `adopted` have adopted at the
        start. Each is a list of names, or a table such as {"share": 0.1, "place": "degree"}, in
        which zealots may also have an "opinion".
        """
        if not isinstance(network, Network):
            raise InputError(
                f"Society.draw needs a Network, not {type(network).__name__}. "
                "Pass it through jaxopinion.load_network first."
            )
        seed = drawing_seed(seed)
        given = {"opinion": opinion, "openness": openness, "susceptibility": susceptibility}
        given = _with_attributes(given, network, attributes)
        # Spelling out a million names takes a while, so it is done only if they are needed.
        names = network.agents if any(map(has_names, given.values())) else ()
        traits = {
            name: read_trait(name, value, network.size, names) for name, value in given.items()
        }
        prior = default_prior(traits["susceptibility"])
        for name, trait in traits.items():
            if isinstance(trait, Distribution):
                traits[name] = trait.draw(np.array([seed]), network.size)[0]
        marked = {}
        for mark, who in (("zealots", zealots), ("adopted", adopted)):
            if who is not None:
                marked[mark] = who = read_marks(mark, who, network)
                if isinstance(who, Placement):
                    listeners = partial(listeners_in, network)
                    marked[mark] = who.draw(np.array([seed]), network.rank, listeners)[0]
                traits = with_zealots(traits, marked[mark], who) if mark == "zealots" else traits
        operator = build_mixing(network, traits["openness"], mixing)
        agents = (traits["opinion"], traits["susceptibility"])
        return cls(operator, *agents, prior, np.uint32(seed), **marked)

    @classmethod
    def stack(cls, societies: Iterable[Society]) -> Society:
        """Societies of one size as a batch, for `simulate` or `jax.vmap`."""
        societies = list(societies)
        if not societies or not all(isinstance(society, Society) for society in societies):
            raise InputError("Society.stack needs one Society or more. Give it a list of them.")
        for number, society in enumerate(societies):
            if cause := _why_unlike(societies[0], society):
                raise InputError(f"Societies 0 and {number} cannot be stacked: {cause}.")
        arrays: Any = jnp if is_traced(societies) else np
        return jax.tree.map(lambda *leaves: arrays.stack(leaves), *societies)

    @property
    def is_batch(self) -> bool:
        return np.ndim(self.openness) > 1

    def check_single(self) -> None:
        if max(map(np.ndim, (self.openness, self.opinion, self.susceptibility))) > 1:
            raise InputError(
                "This takes one society, with one value of each trait for each agent. For several, "
                "make a batch with Society.stack, and pass it to simulate or map over it with "
                "jax.vmap."
            )

    @property
    def _tag(self) -> Any:
        return self.mixing.tag

    @property
    def agents(self) -> tuple[str, ...]:
        """The agents' names, in the order of every per-agent array."""
        return names_of(self.mixing)

    @property
    def openness(self) -> Any:
        return self.mixing.openness

    @property
    def size(self) -> int:
        return self.mixing.size


def _with_attributes(given: dict[str, Any], network: Network, use: bool | None) -> dict[str, Any]:
    offered = [trait for trait in given if attribute_called(trait, network)]
    if use and not offered:
        raise InputError(
            f"No node of {network.source} has an attribute among {some_of(list(given))}. To use "
            'one of another name, pass that, as in opinion="attitude".'
        )
    unused = [trait for trait in offered if given[trait] is None]
    if use:
        given = given | {trait: trait for trait in unused}
    elif unused and use is None:
        warnings.warn(
            f"{network.source}: drew {some_of(unused)} at random, though the nodes have such "
            "attributes. To use those, pass attributes=True to Society.draw, or give a command the "
            "network's file as --agents too. attributes=False confirms the draw.",
            InputWarning,
            stacklevel=3,
        )
    return {
        trait: from_attribute(trait, value, network) if isinstance(value, str) else value
        for trait, value in given.items()
    }


def _why_unlike(one: Society, other: Society) -> str | None:
    def form(society: Society) -> Any:
        leaves, structure = jax.tree.flatten(society)
        return structure, list(map(np.shape, leaves))

    if one.size != other.size:
        return f"they have {one.size:,} and {other.size:,} agents. Make a batch of each size"
    if one.mixing.directed != other.mixing.directed:
        return "only one is directed. Load every network with directed=True"
    if (one.mixing.distrust is None) != (other.mixing.distrust is None):
        return "only one has negative ties. Make a batch of each kind"
    for mark in ("zealots", "adopted"):
        if (getattr(one, mark) is None) != (getattr(other, mark) is None):
            return f"only one was drawn with {mark}. Give the other {mark}=[]"
    if form(one) != form(other):
        one.mixing.check_exists()
        other.mixing.check_exists()
        return 'their graphs are stored differently. Draw them all with mixing="dense"'
    return None
