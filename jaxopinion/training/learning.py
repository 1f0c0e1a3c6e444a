"""The loss of a run, its gradient, and the optimiser's step."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array, lax

from jaxopinion.controllers.degree import Degree
from jaxopinion.controllers.learned import chooser, tracker
from jaxopinion.controllers.learned.layers import Parameters
from jaxopinion.controllers.schedule import Uniform
from jaxopinion.controllers.trained import Trained
from jaxopinion.estimators.fixed import Prior
from jaxopinion.model import outcomes, steps
from jaxopinion.model.noise import survey_noise
from jaxopinion.numerics.arrays import divide
from jaxopinion.simulation.loop import Planner, Progress, Reality, begin, play_round
from jaxopinion.sweeps.computing.programs import Inputs, Recipe
from jaxopinion.training.cases import Runs, for_each_run
from jaxopinion.training.score import errors
from jaxopinion.worlds.protocol import habits_of

_POWER, _WIDTH = 48.0, 0.02
# Errors below this are all as good.
_LEAST_ERROR = 1e-3
# A batch that a simple rule wins counts this many times.
_LOST = 3
# Half a burst is worse than a whole one at either time, so no slope leads back from a late one.
# Where the eager plan wins by more than the margin, in log error, the timing is pulled towards it.
_MARGIN, _PULL = 0.1, 0.08


def _loss(planner: Planner, reality: Reality) -> tuple[Array, Array, Array]:
    """The chooser's, the outcome, plus the tracker's, which is told the truth.

    Also the error, and how far the timing strayed from the eager plan.
    """
    problem = planner.problem
    rounds = jnp.arange(problem.table_rounds + 1)
    draws: Any = survey_noise(problem, reality.scene.seed, rounds)

    def one_round(before: Progress, round: Array, draw: Array) -> tuple[Progress, Any]:
        after = play_round(planner, reality, before, round, draw)[0]
        track, truth = after.control.track, lax.stop_gradient(before.deviation)
        misses = (((guess - truth) ** 2).mean() for guess in (track.deviation, track.forecast))
        missed = sum(jnp.log(miss + 1e-5 * (truth**2).mean() + 1e-10) for miss in misses) / 2
        felt = steps.felt(habits_of(reality.world), 1.0, before.control.track.had)
        response = reality.susceptibility * felt / jnp.mean(jnp.array(problem.prior))
        missed += 6 * ((track.heads.response - response) ** 2).mean()
        unspent = lax.stop_gradient(1 - divide(before.spent, problem.budget, 1.0))
        return after, (missed, unspent * after.control.haste**2)

    # Only what a round hands on is kept, so the rounds past the horizon cost nothing.
    @partial(jax.checkpoint, prevent_cse=False)
    def if_due(progress: Progress, given: Any) -> tuple[Progress, Any]:
        return lax.cond(
            given[0] < problem.horizon,
            one_round,
            lambda same, *_: (same, (0.0, 0.0)),
            progress,
            *given,
        )

    last, (missed, strayed) = lax.scan(
        if_due, begin(planner, reality, draws[0]), (rounds[:-1], draws[1:])
    )
    error = outcomes.smooth_error(problem, last.deviation, _POWER, _WIDTH)
    error = error if problem.outcome.aim == "share" else jnp.log(error + _LEAST_ERROR)
    loss = error + missed.sum() / problem.horizon
    return loss, outcomes.error(problem, last.deviation), strayed.sum()


class Rivals(NamedTuple):
    # Each run's error under each simple rule, and under the eager plan.
    rules: Any
    eager: Any


def rivals_of(runs: Runs, parameters: Parameters) -> Rivals:
    # One is often the best where effects last, and the other where they fade.
    rules = (Uniform(b=0.01), Degree(b=100.0, by_gap=True))
    ruled, eager = np.stack([errors(*runs, each) for each in rules]), None
    # The other outcomes gain little by an early start.
    if runs.inputs.outcome.aim == "max":
        eager = errors(*runs, Trained(parameters=_paced(parameters, False)))
    return Rivals(ruled, eager)


def _paced(arrays: Parameters, paces: bool) -> Parameters:
    return {k: x * paces if k.startswith(chooser.PACE) else x for k, x in arrays.items()}


def slopes(
    recipe: Recipe,
    inputs: Inputs,
    parameters: Parameters,
    rivals: Rivals,
    paces: bool,
    caution: float,
) -> Parameters:
    """The gradient, of length 1 for each network so that all cases count alike.

    The chooser's is longer where a simple rule wins. Unless it `paces`, its timing stays as it is.
    A run that a rule wins counts more by `caution`.
    """

    def loss(parameters: Parameters) -> Any:
        policy = Trained(parameters=parameters), Prior()
        losses, error, strayed = for_each_run(_loss, recipe, inputs, policy)
        if rivals.eager is not None:
            regret = jnp.log((error + _LEAST_ERROR) / (rivals.eager + _LEAST_ERROR))
            losses += _PULL * lax.stop_gradient(jnp.clip(regret - _MARGIN, 0, 1)) * strayed
        weights = 1 + caution * (error > rivals.rules.min(axis=0))
        lost = error.mean() > rivals.rules.mean(axis=1).min()
        return (weights * losses).mean(), weights.mean() * jnp.where(lost, _LOST, 1)

    slope, dire = jax.grad(loss, has_aux=True)(parameters)
    slope = _paced(slope, paces)
    unit: dict[str, Array] = {}
    for network, weight in ((tracker, 1), (chooser, dire)):
        own = {k: x for k, x in slope.items() if k.removesuffix(" bias") in network.SIZES}
        length = optax.tree.norm(own) / weight
        unit |= {k: jnp.where(length < jnp.inf, x / (length + 1e-20), 0) for k, x in own.items()}
    return unit


def optimiser(steps: int, rate: float) -> optax.GradientTransformation:
    warm = min(steps // 10, 100)
    schedule = optax.join_schedules(
        [
            optax.linear_schedule(rate / 10, rate, warm),
            optax.linear_schedule(rate, rate / 100, steps - warm),
        ],
        [warm],
    )
    return optax.contrib.muon(schedule, weight_decay=0.003)
