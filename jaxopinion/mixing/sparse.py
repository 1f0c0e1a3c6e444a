"""V by iteration over the edges, with no n × n array."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxopinion.graphs.network import Network, attention_of
from jaxopinion.mixing.iteration import Equation, bicgstab, fixed_point, refined_fixed_point
from jaxopinion.mixing.long_talk import FEWEST_ROUNDS, talk_by_series
from jaxopinion.mixing.neighbours import NeighbourTable, neighbour_table
from jaxopinion.mixing.protocol import Mixing, Term
from jaxopinion.mixing.recall import Fit, Recall
from jaxopinion.mixing.slots import SlotTable
from jaxopinion.numerics.arrays import Number, Operator, along, divide, is_traced, largest

# The largest error of V·y, relative to ‖y‖∞.
TOLERANCE = {"float64": 1e-10, "float32": 1e-5}
# Sweeps contract by the share of attention that goes to others; past this, Krylov steps go first.
STIFF_SHARE = 0.9
MOST_SWEEPS = 50_000
_RADIUS_SWEEPS = 8
_MOST_OPEN = 0.999
# Past this many float64 opinions, sweeps wait on memory, and refining float32 ones is quicker.
_REFINED_FROM = 2**18
# A series in K loses the square root of the ratio between its largest and its least row.
_WIDEST_ROWS = 1e8
_PER_AGENT = ("openness", "attention", "degree", "squared_degree")


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class SparseMixing(Mixing):
    """Solves M·z = (I − Λ)·y, where M = diag(diagonal) − diag(pull)·A."""

    # A `NeighbourTable`. With a `SlotTable`, every per-agent field has a column for each run.
    heard: Any
    # The table of Aᵀ; None when that is A.
    hearing: Any
    radius: Any
    stiff: bool = field(metadata={"static": True})
    # Whether the weights are far enough from overflow and underflow for sweeps in float32.
    moderate: bool = field(metadata={"static": True})
    # Whether `long_talk` applies: ties are mutual, it is not stiff, and K's rows are comparable.
    has_series: bool = field(default=False, metadata={"static": True})
    most_sweeps: int = field(default=MOST_SWEEPS, metadata={"static": True})
    # None for that of the precision.
    tolerance: Any = None

    @property
    def in_columns(self) -> bool:
        return isinstance(self.heard, SlotTable)

    @property
    def has_unit_weights(self) -> bool:
        return self.heard.weights is None

    @property
    def size(self) -> int:
        return int(self.openness.shape[0 if self.in_columns else -1])

    def with_columns(self, change: Callable[[Array], Array]) -> "SparseMixing":
        """Applied to each per-agent field that differs between the columns."""
        fields = {name: getattr(self, name) for name in _PER_AGENT}
        differing = {name: x for name, x in fields.items() if x.shape == self.openness.shape}
        changed: dict[str, Any] = jax.tree.map(change, differing)
        return replace(self, **changed)

    @property
    def _pull(self) -> Array:
        return self.openness * self.attention

    @property
    def _diagonal(self) -> Array:
        return 1 - self.openness + self._pull * self.degree

    @property
    def _transposed_table(self) -> NeighbourTable:
        return self.hearing or self.heard

    def neighbour_sum(self, values: Array) -> Array:
        return self.heard.product(values)

    def audience_sum(self, values: Array) -> Array:
        return self._transposed_table.product(values)

    def listeners(self) -> Array:
        return self._transposed_table.over_ties(
            lambda own, _, w: (w > 0) * jnp.ones_like(own, int), self.degree
        )

    def over_ties(self, term: Term, values: Any, combine: Any = jnp.add) -> Any:
        return self.heard.over_ties(term, values, combine)

    def thinned(
        self, keep: Callable[[Array, Array], Array], marks: Array, openness: Array
    ) -> Mixing:
        heard = self.heard.thinned(keep, marks)
        degree, squared = heard.over_ties(lambda _, __, w: (w, w**2), marks)
        thin = replace(
            self,
            # A group with openness 1 may have lost all that it listened to.
            openness=jnp.minimum(openness, _MOST_OPEN),
            attention=self._attention_at(degree),
            degree=degree,
            squared_degree=squared,
            heard=heard,
            hearing=self.hearing and self.hearing.thinned(keep, marks),
            distrust=None,
            has_series=False,
        )
        # The largest row sum bounds the spectrum, which is real only for mutual ties.
        radius = (thin._pull * degree / thin._diagonal).max() * (
            not self.stiff and not self.hearing
        )
        return replace(thin, radius=lax.stop_gradient(radius))

    def ties_alone(self, shape: tuple[int, ...]) -> Mixing:
        heard = self.heard.for_each_column(shape[1]) if self.in_columns else self.heard
        return replace(self, heard=heard, hearing=None)

    def relinked(self, dropped: Array, new: Array) -> Mixing:
        return replace(self, heard=self.heard.relinked(dropped, new))

    def listed(self) -> tuple[Any, ...]:
        return self.heard.listed()

    def apply(self, values: Array) -> Array:
        values = jnp.asarray(values)
        wanted = along(1 - self.openness, values) * values
        return self._solve(self._system, wanted, self._invert, self._invert_transposed)

    def within(self, tolerance: Number) -> Mixing:
        return replace(self, tolerance=tolerance)

    def recall(self, like: Array) -> Recall:
        return Recall.blank(like)

    def apply_again(self, values: Array, recall: Recall | None) -> tuple[Array, Recall | None]:
        if recall is None:
            return self.apply(values), None
        fit = Fit.of(lax.stop_gradient(values), recall)
        mixed = _apply_from(self, values, fit.change)
        return mixed, fit.remember(lax.stop_gradient(mixed - values), recall)

    def apply_transposed(self, values: Array) -> Array:
        values = jnp.asarray(values)
        solved = self._solve(self._system_transposed, values, self._invert_transposed, self._invert)
        return along(1 - self.openness, values) * solved

    def talk(self, values: Array, rounds: Number, transposed: bool = False) -> Array:
        values, table = jnp.asarray(values), self.heard
        few = not is_traced(rounds) and rounds < FEWEST_ROUNDS
        if few or not self.has_series or values.dtype != jnp.float64:
            return super().talk(values, rounds, transposed)
        packed, rows = table.pack(values), divide(self._pull, 1 - self.openness)
        rows, degree = (along(table.pack(part), packed) for part in (rows, self.degree))

        def laplacian(z: Array) -> Array:
            return degree * z - table.packed_product(z)

        return table.unpack(talk_by_series(laplacian, rows, packed, rounds, transposed))

    def _solve(self, system: Operator, wanted: Array, invert: Operator, back: Operator) -> Array:
        # Only sweeps have columns, and nothing takes their derivative.
        if self.in_columns:
            return invert(wanted)
        return lax.custom_linear_solve(
            system, wanted, lambda _, given: invert(given), lambda _, given: back(given)
        )

    def _system(self, z: Array) -> Array:
        return along(self._diagonal, z) * z - along(self._pull, z) * self.heard.product(z)

    def _system_transposed(self, z: Array) -> Array:
        heard = self._transposed_table.product(along(self._pull, z) * z)
        return along(self._diagonal, z) * z - heard

    def _invert(self, wanted: Array, hint: Array | None = None) -> Array:
        guessed = divide(1.0, 1 - self.openness)
        return self._settle(self.heard, wanted, 1 / self._diagonal, guessed, hint)

    def _invert_transposed(self, wanted: Array) -> Array:
        # q = pull∘z solves an equation of the same form as the forward one.
        table, gain = self._transposed_table, self._pull / self._diagonal
        settled = self._settle(
            table, wanted, gain, gain / jnp.maximum(1 - self.openness.mean(), 1e-3)
        )
        return (wanted + table.product(settled)) / along(self._diagonal, wanted)

    def _settle(
        self,
        table: NeighbourTable,
        given: Array,
        own: Array,
        guessed: Array,
        hint: Array | None = None,
    ) -> Array:
        """Solve z = own∘given + gain∘(table·z), starting from guessed∘given + hint."""
        gain = self._pull / self._diagonal
        given = table.pack(given)
        # The error is at most the residual over the least share that an agent keeps for itself.
        kept = jnp.maximum(1 - (gain * self.degree).max(), 1e-3)
        own, guessed, gain = (along(table.pack(part), given) for part in (own, guessed, gain))
        constant, guess = own * given, guessed * given
        floor = 16 * float(jnp.finfo(guess.dtype).eps)
        tolerance = TOLERANCE[guess.dtype.name] if self.tolerance is None else self.tolerance
        threshold = jnp.maximum(jnp.asarray(tolerance, guess.dtype) * kept, floor)
        # Unit scale keeps inner products from underflowing as opinions near the target.
        scale = largest(guess)
        guess = guess if hint is None else guess + table.pack(hint)
        constant, guess = (part * divide(1.0, scale) for part in (constant, guess))
        equation = Equation(constant, _heard(table, gain), self.radius)
        if self.stiff:
            most = self.most_sweeps // 10
            guess = bicgstab(lambda z: z - equation.heard(z), constant, guess, threshold / 2, most)
            threshold = threshold * jnp.maximum(largest(guess), 1)
        large = guess.dtype == jnp.float64 and guess.size >= _REFINED_FROM
        if large and self.moderate and not self.stiff:
            rough = _heard(*jax.tree.map(_in_float32, (table, gain)))
            settled = refined_fixed_point(equation, rough, guess, threshold, self.most_sweeps)
        else:
            settled = fixed_point(equation, guess, threshold, self.most_sweeps)
        return table.unpack(settled) * scale


@jax.custom_jvp
def _apply_from(mixing: SparseMixing, values: Array, hint: Array) -> Array:
    return mixing._invert(along(1 - mixing.openness, values) * values, hint)


@_apply_from.defjvp
def _without_hint(primals: Any, tangents: Any) -> Any:
    # The hint says nothing of a derivative's solution.
    return jax.jvp(SparseMixing.apply, primals[:2], tangents[:2])


def _heard(table: NeighbourTable, gain: Array) -> Operator:
    return lambda packed: gain * table.packed_product(packed)


def _in_float32(leaf: Array) -> Array:
    return leaf.astype(jnp.float32) if leaf.dtype.kind == "f" else leaf


class SparseGraph:
    """The part of the operator that does not depend on openness, to build once for many seeds."""

    def __init__(
        self,
        network: Network,
        table_of: Callable[[Any], Any] = neighbour_table,
        weights: Any = None,
    ) -> None:
        """`table_of` lays out a matrix. Tables of one shape let several graphs share a program.

        `weights` is the adjacency matrix, if that is at hand.
        """
        from scipy.sparse import diags_array

        weights = network.adjacency if weights is None else weights
        self.degree = weights @ np.ones(network.size)
        self.attention = attention_of(self.degree, network.laplacian)
        if network.self_loops:
            weights = weights - diags_array(weights.diagonal())
            self.degree = weights @ np.ones(network.size)
        self.weights, self.directed = weights, network.directed
        self.squared_degree, self.moderate = self.degree, True
        if network.weighted:
            self.moderate = bool(np.all((weights.data > 1e-15) & (weights.data < 1e15)))
            self.squared_degree = weights.power(2).sum(axis=1)
        self.heard, self.hearing = table_of(weights), None
        if network.directed and (weights != weights.T).nnz:
            self.hearing = table_of(weights.T.tocsr())

    def mixing(self, openness: Any, uses_v: bool = True) -> Mixing:
        """For a `SlotTable`, `openness` has a column for each seed."""
        attention, degree, squared = (
            part.reshape(len(openness), -1) if np.ndim(openness) > 1 else part
            for part in (self.attention, self.degree, self.squared_degree)
        )
        stiff, radius, series = True, 0.0, False
        if uses_v and not is_traced(openness):
            pull = openness * attention
            gain = pull / (1 - openness + pull * degree)
            stiff = bool((gain * degree).max() > STIFF_SHARE)
            if not stiff and self.hearing is None:
                radius = spectral_radius_bound(self.weights, gain.reshape(len(self.degree), -1))
                rows = (gain / (1 - gain * degree))[gain * degree > 0]
                series = bool(rows.size and rows.max() < _WIDEST_ROWS * rows.min())
        shared = (attention, degree, squared, self.directed, self.heard, self.hearing)
        return SparseMixing(openness, *shared, np.float64(radius), stiff, self.moderate, series)


def spectral_radius_bound(weights: Any, gain: np.ndarray) -> float:
    """The Collatz-Wielandt bound on diag(gain)·weights, two sweeps apart for bipartite parts."""
    swept = [np.ones_like(gain)]
    for _ in range(_RADIUS_SWEEPS):
        swept = [*swept[-2:], gain * (weights @ swept[-1])]
    return float(np.sqrt(np.max(swept[2] / np.where(swept[0] > 0, swept[0], 1))))
