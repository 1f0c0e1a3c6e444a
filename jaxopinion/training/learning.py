"""The loss of a run, its gradient, and the optimiser's step."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jaxopinion.controllers.learned import chooser, timer, tracker
from jaxopinion.controllers.learned.layers import Parameters, for_training
from jaxopinion.controllers.protocol import View
from jaxopinion.controllers.trained import Trained, TrainedState
from jaxopinion.estimators.protocol import Prior
from jaxopinion.model import steps
from jaxopinion.numerics.builds import Build
from jaxopinion.numerics.compiling import Lightly
from jaxopinion.numerics.hashing import chance_of
from jaxopinion.simulation.loop import Planner, RunState, play_round
from jaxopinion.simulation.rollout import rollout
from jaxopinion.sweeps.computing.programs import Inputs, Recipe
from jaxopinion.training.cases import for_each_run
from jaxopinion.training.score import LEAST_ERROR
from jaxopinion.worlds.protocol import habits_of
from jaxopinion.worlds.reality import Reality

_POWER, _WIDTH = 48.0, 0.02
# The weight of the error in log(1 + satiation).
_SATED = 4.0
# Where a simple rule wins a run, the error past the rule's counts so many times more.
_CAUTION = 4.0
# In this share of runs the gradient is taken with the timer overruled, so that it meets every way.
_EXPLORING = 0.15
# The pace is not trained for this share of the steps.
_UNPACED = 0.03
# Past these log-odds the pace has no slope left to return by, so a spring holds it.
_MOST_PACE, _SPRING = 6.0, 1e-3


@dataclass(frozen=True)
class _Learner(Trained):
    def step(self, state: TrainedState, view: View) -> tuple[TrainedState, Array]:
        with for_training():
            return super().step(state, view)

    def after_round(self, state: TrainedState, effort: Array, answered: Any) -> TrainedState:
        return super().after_round(state, lax.stop_gradient(effort), answered)


class _Played(NamedTuple):
    error: Array
    # A smooth form of the outcome, plus the tracker's error, which is told the truth.
    loss: Array
    # Of each round.
    preferences: Array


# Under jit, playing both ways takes one trace.
@jax.jit
def _play(planner: Planner, reality: Reality, fork: Any, overruled: Any) -> _Played:
    """The timer is overruled in the round `fork`."""
    problem, reality = planner.problem, reality._replace(smoothing=(_POWER, _WIDTH))
    habits = habits_of(reality.world)
    habits = habits._replace(**{k: 0.0 for k in steps.WEARING if getattr(habits, k) is None})
    habits, factor = steps.reweighted(habits, problem.effort_weight)
    rested = factor * reality.susceptibility / jnp.mean(jnp.array(problem.prior))

    def one_round(before: RunState, round: Array, noise: Array) -> tuple[RunState, Any]:
        control = before.control._replace(overruled=overruled * (round == fork).astype(jnp.int32))
        before = before._replace(control=control)
        after = play_round(planner, reality, before, round, noise)[0]
        track, truth = after.control.track, lax.stop_gradient(before.deviation)
        misses = (((guess - truth) ** 2).mean() for guess in (track.deviation, track.forecast))
        missed = sum(jnp.log(miss + 1e-5 * (truth**2).mean() + 1e-10) for miss in misses) / 2
        fresh = steps.felt(habits._replace(satiation=None), 1.0, before.control.track.had)
        missed += 4.5 * ((track.heads.response - fresh * rested) ** 2).mean()
        missed += 1.5 * ((track.rested - rested) ** 2).mean()
        missed += _SATED * (track.sated - jnp.log1p(habits.satiation)) ** 2
        preferences, pace = after.control.timing
        strain = _SPRING * jax.nn.relu(jnp.abs(pace) - _MOST_PACE) ** 2
        return after, (missed / problem.horizon + strain, preferences)

    # Only what a round hands on is kept, so the rounds past the horizon cost nothing.
    @partial(jax.checkpoint, prevent_cse=False)
    def if_due(state: RunState, round: Array, noise: Array) -> tuple[RunState, Any]:
        idle = (0.0, timer.no_timing().preferences)
        given = (state, round, noise)
        return lax.cond(round < problem.horizon, one_round, lambda same, *_: (same, idle), *given)

    last, _, (losses, preferences) = rollout(
        planner, reality, rounds=problem.table_rounds, play=lambda _, __, *given: if_due(*given)
    )
    end = reality.ending(last.truth)
    smooth = problem.outcome.loss(*end, (_POWER, _WIDTH), LEAST_ERROR)
    return _Played(
        lax.stop_gradient(problem.outcome.judged(*end)), smooth + losses.sum(), preferences
    )


def _both_ways(planner: Planner, reality: Reality) -> tuple[_Played, Array, Array]:
    """A run; its error had it chosen otherwise at one beat; and by how much it prefers its own."""
    problem, seed = planner.problem, reality.scene.seed
    if not problem.outcome.follows_worst:
        played = _play(planner, reality, 0, 0)
        return played, played.error, 0 * played.error
    rounds = jnp.arange(problem.table_rounds)
    # The last round leaves no choice.
    beats = timer.is_beat(rounds, problem.horizon, timer.beats(problem.horizon, True))
    beats &= rounds < jnp.maximum(problem.horizon - 1, 1)
    chances = chance_of(seed, jnp.arange(3))
    fork = jnp.argmax(beats.cumsum() > chances[0] * beats.sum())
    places = 1 + (chances[1] * (len(timer.BURSTS) - 1)).astype(int)
    own = places * (chances[2] < _EXPLORING)
    played = _play(planner, reality, fork, own)
    other = _play(*lax.stop_gradient((planner, reality)), fork, places - own)
    preferences = played.preferences[fork]
    for_own, for_other = (
        preferences @ timer.choice(preferences, each) for each in (own, places - own)
    )
    return played, other.error, for_own - for_other


def slopes(
    recipe: Recipe, inputs: Inputs, parameters: Parameters, rival: Array, maturity: float
) -> Parameters:
    """The gradient. The tracker's and the chooser's have set lengths, so all cases count alike.

    From scratch, `maturity` grows from 0 to 1. Until worlds are told apart all would spend late and
    stay so, so the pace waits and caution comes in by degrees.
    """
    caution = _CAUTION * maturity

    def regret(error: Array) -> Array:
        excess = jnp.log((error + LEAST_ERROR) / (rival + LEAST_ERROR))
        return excess + caution * jax.nn.relu(excess)

    def loss(parameters: Parameters) -> Any:
        policy = _Learner(parameters=parameters), Prior()
        played, otherwise, preference = for_each_run(_both_ways, recipe, inputs, policy)
        weights = 1 + caution * (played.error > rival)
        # Logistic regression on which choice was better, weighted by how much.
        lost = regret(played.error) - regret(otherwise)
        timing = jnp.abs(lost) * jax.nn.softplus(jnp.sign(lost) * preference)
        return (weights * played.loss + timing).mean(), weights.mean()

    slope, weight = jax.grad(loss, has_aux=True)(parameters)
    slope |= {k: x * (maturity > _UNPACED) for k, x in slope.items() if k.startswith(chooser.PACE)}
    scaled: dict[str, Array] = {}
    for layers, wanted in (
        (tracker.SIZES, 1),
        (chooser.SIZES, weight),
        (chooser.TIMER_SIZES, None),
    ):
        own = {k: x for k, x in slope.items() if k.removesuffix(" bias") in layers}
        length = optax.tree.norm(own) + 1e-20
        scale = 1 if wanted is None else wanted / length
        scaled |= {k: jnp.where(length < jnp.inf, scale * x, 0) for k, x in own.items()}
    return scaled


def first_state(parameters: Parameters) -> tuple[Parameters, Any]:
    return parameters, Lightly(_first_moments, Build.QUICK)(parameters)


def _first_moments(parameters: Parameters) -> Any:
    return _optimiser(1, 1.0).init(parameters)


def updated(steps: int, rate: float, state: Any, slopes: list[Parameters]) -> Any:
    """The parameters and the optimiser's moments, after a step along the sum of these slopes."""
    slope = jax.tree.map(lambda *each: sum(each), *slopes)
    change, moments = _optimiser(steps, rate).update(slope, state[1], state[0])
    return optax.apply_updates(state[0], change), moments


def _optimiser(steps: int, rate: float) -> optax.GradientTransformation:
    warm = min(steps // 10, 100)
    schedule = optax.join_schedules(
        [
            optax.linear_schedule(rate / 10, rate, warm),
            optax.linear_schedule(rate, rate / 100, steps - warm),
        ],
        [warm],
    )
    return optax.contrib.muon(schedule, weight_decay=0.003)
