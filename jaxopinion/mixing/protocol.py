"""The mixing operator V = (ΛL + I − Λ)⁻¹(I − Λ): where talk settles between two rounds."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import Partial

from jaxopinion.errors import InputError
from jaxopinion.mixing.eigenvectors import top_eigenvector
from jaxopinion.numerics.arrays import Number, Operator, along, divide

Term = Callable[[Any, Any, Array], Any]


def along_ties(combine: Any, terms: Any) -> Any:
    return jax.tree.map(lambda leaf: combine.reduce(leaf, axis=1), terms)


@dataclass(frozen=True, eq=False)
class Mixing(ABC):
    """V and the graph behind it. Every method takes arrays with agents on axis 0.

    With A the weights off the diagonal, L = diag(attention)·(diag(degree) − A) is either
    Laplacian: attention is one over the row's whole weight, or 1.
    """

    openness: Any
    attention: Any
    degree: Any
    squared_degree: Any
    directed: bool = field(metadata={"static": True})
    # Stands for the agents' names, as `graphs.names.tag_of` says. A sweep's graphs go without.
    tag: Any = field(default=None, kw_only=True)
    # Each agent's place among the names, by which draws and ties go. None is their position.
    rank: Any = field(default=None, kw_only=True)
    # The negative ties, if there are any. All else here is of the positive ones.
    distrust: Any = field(default=None, kw_only=True)
    # Where each round has ties of its own: their mixings, stacked. All else here is of the first.
    by_round: Any = field(default=None, kw_only=True)

    @abstractmethod
    def apply(self, values: Array) -> Array:
        """V·values."""

    @abstractmethod
    def apply_transposed(self, values: Array) -> Array:
        """Vᵀ·values."""

    @abstractmethod
    def neighbour_sum(self, values: Array) -> Array:
        """A·values: one pass over the edges."""

    @abstractmethod
    def audience_sum(self, values: Array) -> Array:
        """Aᵀ·values."""

    @abstractmethod
    def listeners(self) -> Array:
        """How many listen to each agent."""

    @abstractmethod
    def over_ties(self, term: Term, values: Any, combine: Any = jnp.add) -> Any:
        """For each agent, the sum of term(own, other, weight) over its ties to others.

        `values` is a pytree of per-agent arrays, which `term` gets for the two ends of each tie.
        It also meets pairs of weight 0, and must give 0 for those. With `jnp.maximum` to
        `combine` terms of at least 0, it is the largest.
        """

    @abstractmethod
    def thinned(
        self, keep: Callable[[Array, Array], Array], marks: Array, openness: Array
    ) -> "Mixing":
        """V for the ties whose two `marks` pass `keep`, in either order, and at this openness."""

    @abstractmethod
    def ties_alone(self, shape: tuple[int, ...]) -> "Mixing":
        """For runs of this shape that each change their ties. It can listen, but has no V."""

    def relinked(self, dropped: Array, new: Array) -> "Mixing":
        """Of `ties_alone`: each agent listens to `new` in place of `dropped`, unless that is -1."""
        raise NotImplementedError

    def listed(self) -> tuple[Any, ...]:
        """On the host: the listener, the speaker and the weight of each tie to another."""
        raise NotImplementedError

    def recall(self, like: Array) -> Any:
        """What `apply_again` starts with, for values of this shape."""
        return None

    def apply_again(self, values: Array, recall: Any) -> tuple[Array, Any]:
        """V·values, sooner if they are like those of the last calls; and the next `recall`."""
        return self.apply(values), recall

    def within(self, tolerance: Number) -> "Mixing":
        """With that bound on the error of V·y, relative to ‖y‖∞, if V is found by iteration."""
        return self

    @property
    def exists(self) -> bool:
        return True

    @property
    def has_unit_weights(self) -> bool:
        """True only where that is known before the run."""
        return False

    @property
    def _splits_attention(self) -> Array:
        """False for the combinatorial Laplacian, unless that could be a random walk's too."""
        return jnp.all(self.attention * self.degree <= 1 + 1e-5)

    @property
    def own_weight(self) -> Array:
        """Each agent's tie to itself, in the unit of the others. It is 1 for one who has none."""
        own = jnp.maximum(1 / self.attention - self.degree, 0)
        return jnp.where(self._splits_attention | (self.degree == 0), own, 0)

    def _attention_at(self, degree: Array) -> Array:
        # What rounding leaves of no self-loop must not become an agent's whole attention.
        own = jnp.where(self.own_weight > 1e-5 * self.degree, self.own_weight, 0)
        return jnp.where(self._splits_attention, divide(1.0, own + degree, 1.0), 1)

    def listen(self, values: Array) -> Array:
        """W·values: the mean of what each agent hears, by the weights of its ties."""
        whole = along(self.own_weight + self.degree, values)
        return values - self._differences(values) / whole

    def listen_transposed(self, values: Array) -> Array:
        """Wᵀ·values."""
        shared = values / along(self.own_weight + self.degree, values)
        return along(self.own_weight, values) * shared + self.audience_sum(shared)

    def check_trusting(self) -> None:
        if self.distrust is not None:
            raise InputError(
                "The network has ties with a negative weight, and only the world 'signed' has "
                "distrust. Use that, or leave them out with --negative drop."
            )

    def check_exists(self) -> None:
        """Refuses if V does not exist."""
        return

    def norm(self) -> Array:
        """‖V‖₂."""
        # An eigenvalue's derivative needs none of its eigenvector.
        fixed = lax.stop_gradient(self)
        direction = fixed._leading(fixed.gram(), jnp.ones_like(fixed.openness))
        return jnp.linalg.norm(self.apply(direction))

    def smallest_singular_value(self) -> Array:
        """The paper's λ_V, as 1/‖V⁻¹‖₂; zero if an agent has openness 1."""
        fixed = lax.stop_gradient(self)
        inverse_gram = jax.grad(lambda values: (fixed.unmix(values) ** 2).sum() / 2)
        rough = jnp.cos(2.4 * jnp.arange(self.size, dtype=self.openness.dtype) ** 1.5)
        stretch = jnp.linalg.norm(self.unmix(fixed._leading(inverse_gram, rough)))
        return jnp.where(jnp.all(self.movable), 1 / stretch, 0)

    def _leading(self, operator: Operator, start: Array) -> Array:
        return top_eigenvector(operator, start)

    def gram(self) -> Operator:
        """VᵀV, as a pytree that a state can carry."""
        return Partial(_there_and_back, self)

    @property
    def size(self) -> int:
        return int(self.openness.shape[-1])

    @property
    def movable(self) -> Array:
        """False for agents with openness 1, on whom effort has no effect."""
        return self.openness < 1

    @property
    def coupling(self) -> Array:
        """c in V⁻¹ = I + diag(c)·(diag(degree) − A); zero where that row does not exist."""
        return divide(self.openness * self.attention, 1 - self.openness)

    def _differences(self, values: Array) -> Array:
        return along(self.degree, values) * values - self.neighbour_sum(values)

    def laplacian(self, values: Array) -> Array:
        return along(self.attention, values) * self._differences(values)

    def unmix(self, values: Array) -> Array:
        """V⁻¹·values, for the movable agents."""
        return values + along(self.coupling, values) * self._differences(values)

    def unmix_noise(self) -> tuple[Array, Array]:
        """The diagonal of V⁻¹, and its squared row norms: how `unmix` amplifies noise."""
        diagonal = 1 + self.coupling * self.degree
        return diagonal, diagonal**2 + self.coupling**2 * self.squared_degree

    def talk(self, values: Array, rounds: Number, transposed: bool = False) -> Array:
        """V^rounds·values, or its transpose."""
        apply = self.apply_transposed if transposed else self.apply
        return lax.fori_loop(0, rounds, lambda _, mixed: apply(mixed), values)

    def influence(self, rounds: Number) -> Array:
        """Each agent's weight in the sum of all opinions `rounds` later. The mean is 1.

        On a strongly connected graph this tends to n times V's left Perron vector. Elsewhere it
        leaves every closed group a weight in proportion to its audience.
        """
        return self.talk(jnp.ones_like(self.openness), rounds, transposed=True)


def _there_and_back(mixing: Mixing, values: Array) -> Array:
    return mixing.apply_transposed(mixing.apply(values))
