"""What the planner knows. The true susceptibility is not in here."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopinion.errors import InputError, describe_range, suggest
from jaxopinion.limits import check_limit
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model.rules import RULE_TERMS, UNLIMITED, Rules, rules_of
from jaxopinion.model.scale import UNIT, Scale
from jaxopinion.numerics.arrays import Number, along, as_floats, beside, divide, is_traced
from jaxopinion.terms import DEFAULTS, DISTANCE, MONEY, OPINION, TERMS


@jax.tree_util.register_static
class _Choice(str):
    """It shapes a program, where a number is only an input."""


@jax.tree_util.register_pytree_node_class
@dataclass(frozen=True, eq=False)
class Problem:
    """A campaign's terms, and once it is `on` a graph, that too. The budget has the runs' shape."""

    # With an axis more than the budget, it has agents on axis 0.
    target: Array
    budget: Array
    # None when observations are exact.
    noise: Array | None
    max_rate: Array
    prior: tuple[Array, Array]
    # A Python int, except in sweeps of built-in policies, where one program serves every horizon.
    horizon: Number
    outcome: Any
    rules: Rules
    # All other terms, by name. One that does not apply is None, so that no program holds it.
    terms: dict[str, Any]
    mixing: Mixing = None  # type: ignore[assignment]
    # (V − I)·target, added each round; None for one common target, where it is zero.
    drift: Array | None = None
    # 1 for an agent and 0 for a zealot, or for padding that lets nearby sizes share a program.
    present: Array | None = None
    # With a traced horizon, a static bound on it for those who keep a table of rounds.
    room: int | None = None
    # Seeds a policy's own chance.
    own_seed: Any = None
    # Where a real campaign has only a map to go by: each agent's attention to friends not on it.
    unreported: Array | None = None
    # 1 for each zealot, and for each who has adopted so far. None if nobody has.
    zealots: Array | None = None
    adopted: Array | None = None
    # The rule of adoption. A planner is given it only if that is its aim.
    adoption: Any = None
    # 1 where a fit has measured people's habits in the log's own unit of effort.
    fitted_unit: Any = None

    @classmethod
    def of(cls, terms: Mapping[str, Any], here: np.ndarray) -> "Problem":
        """From checked terms, on the unit scale. `here` is 0 for an agent who has left."""
        terms = DEFAULTS | dict(terms)
        own = {f.name: terms[f.name] for f in fields(cls) if f.name in terms}
        others = {
            name: _Choice(value) if isinstance(value, str) else None if value is False else value
            for name, value in terms.items()
            if name not in (*own, *RULE_TERMS)
        }
        return cls(**own, rules=rules_of(terms, here), terms=others)

    def on(self, mixing: Mixing) -> "Problem":
        """Ready to be played, in the precision in force."""
        floats = as_floats(replace(self, horizon=None)).with_money(partial(jnp.minimum, UNLIMITED))
        present, rules = jax.tree.map(floats.column, (floats.present, floats.rules))
        if floats.zealots is not None:
            present = 1 - floats.column(floats.zealots)
            rules = rules._replace(sides=tuple(present * side for side in rules.sides or (1, 1)))
        drift = drift_of(mixing, floats.target, floats.budget)
        return replace(
            floats, mixing=mixing, drift=drift, horizon=self.horizon, present=present, rules=rules
        )

    def with_money(self, change: Callable[[Array], Array]) -> "Problem":
        """With each amount of money changed so."""
        money = {k: x for k, x in self.terms.items() if TERMS[k].unit == MONEY}
        terms = self.terms | jax.tree.map(change, money)
        return replace(self, budget=change(self.budget), terms=terms)

    @property
    def round_budget(self) -> Array | None:
        return self.terms["round_budget"]

    def tree_flatten(self) -> tuple[list[Any], tuple[Any, ...]]:
        static = ("room", "horizon") if self.has_fixed_horizon else ("room",)
        leaves = [None if f.name in static else getattr(self, f.name) for f in fields(self)]
        return leaves, tuple((name, getattr(self, name)) for name in static)

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], leaves: Any) -> "Problem":
        return cls(**{f.name: leaf for f, leaf in zip(fields(cls), leaves)} | dict(static))

    @property
    def has_fixed_horizon(self) -> bool:
        return isinstance(self.horizon, int | np.integer)

    @property
    def has_floor(self) -> bool:
        """Whether the reachable floor bounds the error, and is above zero."""
        return self.drift is not None and self.rules.sides is None

    @property
    def table_rounds(self) -> int:
        """The rows of a table with one for each round. Those past the horizon are padding."""
        return self.room or self.horizon

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a per-agent array."""
        return (self.mixing.size, *self.budget.shape)

    @property
    def agents(self) -> Number:
        return self.mixing.size if self.present is None else self.present.sum(axis=0)

    @property
    def rank(self) -> Array:
        """Each agent's place among the names. Draws and ties go by it, and never by position."""
        rank = self.mixing.rank
        return jnp.arange(self.mixing.size) if rank is None else rank.astype(int)

    @property
    def rounds_at_cap(self) -> Array:
        """How many rounds the budget lasts with everyone at the cap that the prior allows."""
        if self.round_budget is not None:
            unpaced = replace(self, terms=self.terms | {"round_budget": None}).rounds_at_cap
            return jnp.maximum(unpaced, divide(self.budget, self.round_budget))
        if all(rule is None for rule in self.rules):
            return self.budget * self.prior[1] / (self.max_rate * self.agents)
        cap = self.rules.cap(self.per_agent(self.max_rate / self.prior[1]))
        return divide(self.budget, self.total(self.rules.cost(cap)))

    @property
    def effort_weight(self) -> Number:
        """Planners count habits in the highest h's full push, so that effort may have any unit."""
        return self.prior[1] if self.rules.unit is None and self.fitted_unit is None else 1.0

    def per_agent(self, value: Number) -> Array:
        return jnp.broadcast_to(jnp.asarray(value, self.budget.dtype), self.shape)

    def per_run(self, value: Number) -> Array:
        return jnp.broadcast_to(jnp.asarray(value, self.budget.dtype), self.budget.shape)

    def column(self, vector: Array) -> Array:
        """Shape a vector over agents to broadcast against per-agent arrays."""
        return along(vector, self.budget[None])

    def mask(self, values: Array) -> Array:
        return values if self.present is None else values * self.present

    def unpadded(self, values: Array) -> Array:
        """A graph with zealots is never padded."""
        return self.mask(values) if self.zealots is None else values

    def beside(self, values: Array, like: Array) -> Array:
        """A value for each run or for each agent, against an array with plans on axis 1."""
        return values if values.ndim <= self.budget.ndim else beside(values, like)

    def counted(self, like: Array) -> Array | None:
        """0 for padding, zealots and those who have left, and else 1. None if there are none."""
        sides = self.rules.sides
        counted = self.present if sides is None else self.mask(jnp.maximum(*sides))
        return None if counted is None else beside(counted, like)

    def total(self, values: Array) -> Array:
        return self.mask(values).sum(axis=0)

    def mean(self, values: Array) -> Array:
        return self.total(values) / self.agents


def drift_of(mixing: Mixing, target: Array, budget: Array) -> Array | None:
    if target.ndim <= budget.ndim:
        return None
    # Without V, whatever would read the drift is refused when it asks for V.
    return mixing.apply(target) - target if mixing.exists else 0 * target


def check_number(
    name: str, value: Any, low: float, high: float = math.inf, open_low: bool = False
) -> None:
    """Refuse a concrete value outside its range. Only a budget may be infinite."""
    if is_traced(value):
        return
    values = np.asarray(value)
    cure = f"Give a number {describe_range(low, high, open_low)}."
    if values.dtype.kind not in "iuf":
        raise InputError(f"{name} is {value!r}, which is not a number. {cure}")
    legal = ((values > low) if open_low else (values >= low)) & (values <= high)
    legal &= np.isfinite(values) | (name in TERMS and TERMS[name].unit == MONEY)
    if not np.all(legal):
        raise InputError(f"{name} = {values[~legal].flat[0]:g} is out of range. {cure}")


def check_tolerance(tolerance: Any) -> None:
    check_number("tolerance", tolerance, 0, 0.1, open_low=True)


def read_terms(given: Mapping[str, Any], scale: Scale = UNIT) -> dict[str, Any]:
    """Checked, and brought from `scale` to the unit one. None stands for a term not given."""
    for name in given.keys() - TERMS.keys():
        raise TypeError(f"unexpected keyword argument '{name}'. {suggest(name, TERMS)}")
    return {name: _read_term(name, x, scale) for name, x in given.items() if x is not None}


def _read_term(name: str, value: Any, scale: Scale) -> Any:
    """Values for each agent and outcomes are checked by those who know agents and classes."""
    term = TERMS[name]
    if name == "prior":
        check_prior(value)
        return value[0], value[1]
    if "|" in term.shown and value not in (choices := term.shown.split("|")):
        raise InputError(f"Unknown {name} '{value}'. {suggest(str(value), choices)}")
    if term.kind is bool and value not in (True, False):
        raise InputError(f"{name} is {value!r}. Give true or false.")
    if name == "horizon":
        check_horizon(value)
    if term.kind is not float or term.per_agent:
        return term.kind(value) if term.kind in (bool, int) else value
    check_number(name, value, *((scale.low, scale.high) if term.unit == OPINION else term.range))
    if np.ndim(value):
        raise InputError(f"{name} is a single number. Use jax.vmap for several.")
    if term.unit == OPINION:
        return scale.to_unit(value)
    return value / scale.width if term.unit == DISTANCE else value


def check_horizon(horizon: Any) -> None:
    if not isinstance(horizon, int | np.integer) or isinstance(horizon, bool) or horizon < 1:
        raise InputError(
            f"horizon = {horizon} is out of range. Give a whole number of rounds, 1 or more "
            "(under jit, a static one)."
        )
    check_limit("horizon", int(horizon), "horizon")


def check_prior(prior: Any) -> None:
    if not hasattr(prior, "__len__") or len(prior) != 2:
        raise InputError(f"prior = {prior!r} is not a pair. Give [lowest, highest].")
    for end in prior:
        check_number("prior", end, 0, open_low=True)
    if not is_traced(prior) and np.any(np.asarray(prior[0]) > np.asarray(prior[1])):
        raise InputError(f"prior = [{prior[0]}, {prior[1]}] is reversed. Give the lowest first.")


def check_prior_covers(prior: Any, susceptibility: Any, names: Any = None) -> None:
    if is_traced((prior, susceptibility)):
        return
    values, low, high = np.asarray(susceptibility), float(prior[0]), float(prior[1])
    # The margin forgives a society that was rounded to float32.
    outside = np.flatnonzero((values < low * (1 - 1e-6)) | (values > high * (1 + 1e-6)))
    if outside.size:
        who = f" of agent '{names[outside[0]]}'" if names is not None else ""
        raise InputError(
            f"The susceptibility {values[outside[0]]:g}{who} lies outside the prior "
            f"[{low:g}, {high:g}], so no estimator could learn it. Widen the prior "
            f"(--prior {min(low, values.min()):g} {max(high, values.max()):g}) "
            "or use the estimator 'known'."
        )
