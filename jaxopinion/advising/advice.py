"""The next round's effort for a live campaign. All state is rebuilt from the log."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopinion.advising.attendance import who_joined, who_left
from jaxopinion.advising.prospects import Spread, look_ahead
from jaxopinion.controllers.protocol import Controller
from jaxopinion.errors import Doubt, InputError, count_of, some_of, warn_of_doubts
from jaxopinion.estimators.fixed import Known
from jaxopinion.estimators.protocol import Estimator
from jaxopinion.fitting.log import Log
from jaxopinion.graphs.names import locate
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model.problem import DEFAULT_HORIZON, DEFAULT_MAX_RATE, check_number
from jaxopinion.model.rules import read_rules
from jaxopinion.model.scale import UNIT, Scale
from jaxopinion.model.settings import blaming_arrays
from jaxopinion.model.society import Society
from jaxopinion.simulation import gaps
from jaxopinion.simulation.loop import Planner, make_planner
from jaxopinion.simulation.single_run import check_request, world_for
from jaxopinion.theory.floor import reachable_floor
from jaxopinion.worlds.protocol import World

_MOST_DRAWS = 100_000
# Residuals below this are the solver's tolerance or the log's rounding, not noise.
_NEGLIGIBLE_NOISE = 1e-8


@dataclass(frozen=True, eq=False)
class Advice:
    """Per-agent arrays follow `agents`. Errors are on the unit scale.

    `predicted_final_error` is that of the policy, were the estimates exact. The medians and 90%
    ranges are over all that is still unknown: for the policy, the best blind plan and no effort.
    """

    round: int
    agents: tuple[str, ...] = field(repr=False)
    effort: np.ndarray = field(repr=False)
    budget_left: float
    predicted_final_error: float
    predicted_final_error_l2: float
    reachable_floor: float | None
    # The latest opinions, with the model's prediction where one is missing.
    opinion: np.ndarray = field(repr=False)
    estimate: np.ndarray = field(repr=False)
    noise: float
    notes: tuple[str, ...]
    # Of this round's effort.
    cost: float = 0.0
    left: tuple[str, ...] = ()
    joined: tuple[str, ...] = ()
    predicted_median: float | None = None
    predicted_range: tuple[float, float] | None = None
    blind_median: float | None = None
    blind_range: tuple[float, float] | None = None
    # The share of one round's effort that the blind plan gives in the next.
    blind_decay: float | None = None
    nothing_median: float | None = None
    nothing_range: tuple[float, float] | None = None

    def to_pandas(self) -> Any:
        """A row for each agent."""
        return resolve_name("jaxopinion.reporting.frames:advice_frame")(self)

    def plot(self) -> Any:
        """A Matplotlib figure of who gets effort, and of the final errors to expect."""
        return resolve_name("jaxopinion.reporting.campaign_figures:advice_figure")(self)

    def __repr__(self) -> str:
        given = f"{np.count_nonzero(self.effort):,} of {count_of(len(self.agents), 'agent')}"
        parts = [f"effort for {given}", f"cost {self.cost:.4g} of {self.budget_left:.4g} left"]
        if self.predicted_range is None:
            parts.append(f"predicted final error {self.predicted_final_error:.3g}")
        else:
            parts.append("final error {:.3g} to {:.3g} (90%)".format(*self.predicted_range))
        parts += [count_of(len(self.notes), "note")] if self.notes else []
        return f"<Advice for round {self.round}: {', '.join(parts)}>"


def advise(
    log: Log,
    society: Society,
    controller: Controller | None = None,
    estimator: Estimator | None = None,
    *,
    target: Any = 1.0,
    horizon: int = DEFAULT_HORIZON,
    budget: float | None = None,
    noise: float | None = None,
    max_rate: float = DEFAULT_MAX_RATE,
    prior: tuple[float, float] | None = None,
    price: Any = None,
    max_effort: Any = None,
    goal: str = "exact",
    whole_units: bool = False,
    left: Iterable[Any] = (),
    left_after: int | None = None,
    world: World | str | None = None,
    draws: int | None = None,
    scale: Scale = UNIT,
) -> Advice:
    """Replay the log through the policy, and return its next move.

    The society gives the network and openness, and is matched to the log by name. Its opinions are
    not used, and its susceptibilities only by `Known`. Without `noise`, the residuals give it.

    `price`, `max_effort`, `goal` and `whole_units` are as for `simulate`. Those named in `left`
    have left, as have those who missed the last `left_after` surveys. The ranges come from `draws`
    simulations, in `world` if one is given. `scale` is only for the numbers in notes.
    """
    agents, notes = log.agents, []
    if _has_only_numbers(society, log):
        back = np.arange(society.size)
        notes.append("The network has no names, so its agents were taken in the log's order.")
        warn_of_doubts(log.source, [Doubt(notes[-1])])
    else:
        log, back = log._arranged(society.agents)
    controller, estimator, terms = check_request(
        society, controller, estimator, target, horizon, budget, noise or 0.0, max_rate, prior
    )
    believed = world_for(society, world)
    society.mixing.check_exists()
    for name, count in (("left_after", left_after), ("draws", draws)):
        _check_count(name, count)
    gone = who_left(log, left_after) | _named(left, log)
    if gone.all():
        raise InputError("Everyone has left, so there is nothing to advise. Check --left.")
    rules = read_rules(society.mixing, price, max_effort, goal, whole_units, gone)
    prices = np.ones(society.size) if rules.price is None else rules.price
    spent = float((log.effort * prices).sum())
    _check_log(log, horizon, spent, terms.budget)
    mixing = replace(society.mixing, distrust=None)
    with jax.enable_x64(True), blaming_arrays(controller, estimator):
        if noise is None and (noise := _noise_in(log, mixing, terms.target)):
            terms = terms._replace(noise=noise)
            notes.append(
                f"No noise was given; the log strays from the model by {scale.width * noise:.2g},"
                " which is taken as the noise."
            )
        planner = _planner(mixing, controller, estimator, terms._replace(rules=rules), int(horizon))
        truth, given = (
            np.asarray(society.susceptibility, float),
            None if world is None else believed,
        )
        ahead = look_ahead(planner, log, truth, given, society.mixing.distrust, gone, draws)
        problem, now = planner.problem, ahead.now
        floor = float(_floor(problem.mixing, problem.target)) if problem.has_floor else None
    if not np.all(np.isfinite(now.effort)) or not np.isfinite(ahead.predicted[1]):
        raise InputError(
            f"{log.source}: the policy gave no finite advice. Check the policy's settings, and "
            "lower any openness that is within 0.001 of 1."
        )

    def names(marked: np.ndarray) -> tuple[str, ...]:
        return tuple(agents[k] for k in np.flatnonzero(marked[back]))

    (low, high), joined = terms.prior, who_joined(log) & ~gone
    pinned = names(np.isin(now.estimate, (low, high)))
    if type(estimator) is not Known and low < high and pinned:
        notes.append(
            f"The estimate of {some_of(pinned)} is at an end of the prior [{low:g}, {high:g}]. "
            "If the truth may lie beyond, widen --prior."
        )
    if np.isnan(log.opinions[0]).any():
        notes.append("Opinions missing from the first round start at the mean of the others.")
    if gone.any():
        notes.append(
            f"Left the campaign, so given no effort and not counted in the error: "
            f"{some_of(names(gone))}. If one has only missed surveys, raise --left-after."
        )
    if joined.any():
        notes.append(f"Joined after the first survey: {some_of(names(joined))}.")
    if never := names(np.isnan(log.opinions).all(axis=0) & ~gone):
        notes.append(
            f"Never answered: {some_of(never)}. To spend nothing on one, pass --left NAME."
        )
    return Advice(
        round=log.first_round + log.rounds,
        agents=agents,
        effort=now.effort[back],
        budget_left=max(float(terms.budget - spent), 0.0),
        predicted_final_error=float(ahead.predicted[0]),
        predicted_final_error_l2=float(ahead.predicted[1]),
        reachable_floor=floor,
        opinion=now.opinion[back],
        estimate=now.estimate[back],
        noise=noise or 0.0,
        notes=tuple(notes),
        cost=float(now.effort @ prices),
        left=names(gone),
        joined=names(joined),
        blind_decay=ahead.blind_decay,
        **_fields("predicted", ahead.advised),
        **_fields("blind", ahead.blind),
        **_fields("nothing", ahead.nothing),
    )


_planner: Callable[..., Planner] = jax.jit(make_planner, static_argnames="horizon")
_floor = jax.jit(reachable_floor)


def _fields(name: str, spread: Spread | None) -> dict[str, Any]:
    return {} if spread is None else {f"{name}_median": spread.median, f"{name}_range": spread[1:]}


def _check_count(name: str, count: Any) -> None:
    if count is not None:
        check_number(name, count, 0, _MOST_DRAWS)
        if not isinstance(count, int | np.integer):
            raise InputError(f"{name} is {count!r}. Give a whole number.")


def _named(left: Iterable[Any], log: Log) -> np.ndarray:
    given = list(dict.fromkeys(map(str, [left] if isinstance(left, str | int) else left)))
    found = locate(given, log.agents)
    for name in (name for name in given if name not in found):
        raise InputError(f"--left: there is no agent '{name}'. Give a name that is in the network.")
    return np.isin(np.arange(len(log.agents)), list(found.values()))


def _has_only_numbers(society: Society, log: Log) -> bool:
    """Whether the network is a bare matrix or a generated graph, and the log names its people."""
    if not isinstance(society, Society):
        raise InputError(f"Expected an instance of jaxopinion.Society, not {society!r}.")
    if np.any(society.mixing.tag) or len(log.agents) != society.size:
        return False
    return society.mixing.tag is None or len(locate(log.agents, society.agents)) < society.size


def _check_log(log: Log, horizon: int, spent: float, budget: float) -> None:
    if log.rounds >= horizon:
        raise InputError(
            f"{log.source} holds {log.rounds} finished rounds, so a horizon of {horizon} is over. "
            f"To go on, give --horizon above {log.rounds}."
        )
    if spent > budget * (1 + 1e-9):
        raise InputError(
            f"{log.source}: {spent:g} is spent, past the budget {budget:g}. "
            "Give the whole campaign's budget."
        )
    if np.isnan(log.opinions[0]).all():
        raise InputError(f"{log.source}: the first round has no opinion. Start with a survey.")


def _noise_in(log: Log, mixing: Mixing, target: Any) -> float:
    if not log.rounds:
        return 0.0
    gap = np.reshape(target, (-1, 1)) - log.opinions[:-1].T
    noise = float(_residual_noise(mixing, log.opinions.T, log.effort.T, np.nan_to_num(gap)))
    return noise if noise > _NEGLIGIBLE_NOISE else 0.0


@jax.jit
def _residual_noise(mixing: Mixing, opinions: Array, effort: Array, gap: Array) -> Array:
    seen, opinions = ~jnp.isnan(opinions), jnp.nan_to_num(opinions)
    shift = mixing.unmix(opinions[:, 1:]) - opinions[:, :-1]
    saturated = (effort > 0) & (jnp.abs(shift - gap) < _NEGLIGIBLE_NOISE)
    used = gaps.complete_equations(mixing, seen[:, :-1], seen[:, 1:]) & mixing.movable[:, None]
    shift, y = (jnp.where(used & ~saturated, part, 0) for part in (shift, effort * gap))
    signal = (y * y).sum(axis=1, keepdims=True)
    residual = shift - y * (y * shift).sum(axis=1, keepdims=True) / jnp.where(signal > 0, signal, 1)
    freedom = (used & ~saturated).sum() - (signal > 0).sum()
    scaled = residual**2 / (mixing.unmix_noise()[1][:, None] + 1)
    return jnp.sqrt(scaled.sum() / jnp.maximum(freedom, 1))
