"""The loss of a run, its gradient, and the optimiser's step."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jaxopinion.controllers.learned import chooser, tracker
from jaxopinion.controllers.learned.layers import Parameters
from jaxopinion.controllers.trained import Trained
from jaxopinion.estimators.fixed import Prior
from jaxopinion.model import outcomes, steps
from jaxopinion.model.noise import survey_noise
from jaxopinion.simulation.loop import Planner, Progress, Reality, begin, play_round
from jaxopinion.sweeps.computing.programs import Inputs, Recipe
from jaxopinion.training.cases import for_each_run
from jaxopinion.worlds.protocol import habits_of

_POWER, _WIDTH = 48.0, 0.02
# Errors below this are all as good.
_LEAST_ERROR = 1e-3
# A batch that a simple rule wins counts this many times.
_LOST = 3


def _loss(planner: Planner, reality: Reality) -> tuple[Array, Array]:
    """The chooser's, the outcome, plus the tracker's, which is told the truth; and the error."""
    problem = planner.problem
    rounds = jnp.arange(problem.table_rounds + 1)
    draws: Any = survey_noise(problem, reality.scene.seed, rounds)

    def one_round(before: Progress, round: Array, draw: Array) -> tuple[Progress, Array]:
        after = play_round(planner, reality, before, round, draw)[0]
        track, truth = after.control.track, lax.stop_gradient(before.deviation)
        misses = (((guess - truth) ** 2).mean() for guess in (track.deviation, track.forecast))
        missed = sum(jnp.log(miss + 1e-5 * (truth**2).mean() + 1e-10) for miss in misses) / 2
        felt = steps.felt(habits_of(reality.world), 1.0, before.control.track.had)
        response = reality.susceptibility * felt / jnp.mean(jnp.array(problem.prior))
        return after, missed + 6 * ((track.heads.response - response) ** 2).mean()

    # Only what a round hands on is kept, so the rounds past the horizon cost nothing.
    @partial(jax.checkpoint, prevent_cse=False)
    def if_due(progress: Progress, given: Any) -> tuple[Progress, Array]:
        return lax.cond(
            given[0] < problem.horizon, one_round, lambda same, *_: (same, 0.0), progress, *given
        )

    last, missed = lax.scan(if_due, begin(planner, reality, draws[0]), (rounds[:-1], draws[1:]))
    error = outcomes.smooth_error(problem, last.deviation, _POWER, _WIDTH)
    error = error if problem.outcome.aim == "share" else jnp.log(error + _LEAST_ERROR)
    return error + missed.sum() / problem.horizon, outcomes.error(problem, last.deviation)


def slopes(
    recipe: Recipe, inputs: Inputs, parameters: Parameters, rival: float, paces: bool
) -> Parameters:
    """The gradient, of length 1 for each network so that all cases count alike.

    The chooser's is longer where its mean error is above that of the `rival`. Unless it
    `paces`, its timing stays as it is.
    """

    def loss(parameters: Parameters) -> Any:
        policy = Trained(parameters=parameters), Prior()
        return jax.tree.map(jnp.mean, for_each_run(_loss, recipe, inputs, policy))

    slope, error = jax.grad(loss, has_aux=True)(parameters)
    slope |= {k: x * paces for k, x in slope.items() if k.startswith(chooser.PACE)}
    unit: dict[str, Array] = {}
    for network, weight in ((tracker, 1), (chooser, jnp.where(error > rival, _LOST, 1))):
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
