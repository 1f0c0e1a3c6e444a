"""A bank of Kalman filters over opinions, susceptibilities and the kind of world."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxopinion.estimators.filtering import answers
from jaxopinion.estimators.filtering.forecast import Past, Unknowns, forecast
from jaxopinion.estimators.filtering.hypotheses import (
    FEW,
    MANY,
    UNMAPPED,
    Bank,
    Priors,
    by_gap,
    priors_of,
)
from jaxopinion.estimators.filtering.joint import JointCovariance
from jaxopinion.estimators.filtering.local import LocalCovariance
from jaxopinion.estimators.least_squares import uniform_posterior_interval
from jaxopinion.estimators.protocol import Belief, Estimator, Outlook, Transition
from jaxopinion.model.problem import Problem
from jaxopinion.model.settings import number
from jaxopinion.model.talk import legal_habits, most_openness, talk_matrices, talk_of
from jaxopinion.numerics.arrays import divide

# Standard deviations from the estimate to the bounds.
SAFETY = 3.0
# No hypothesis falls further behind in log-likelihood, so that it can still come back.
_FURTHEST_BEHIND = 40.0


class KalmanState(NamedTuple):
    mean: Unknowns
    covariance: JointCovariance | LocalCovariance
    log_weight: Array
    past: Past
    # The scales that every answer so far could have come from.
    scales: Array
    # The deviations for a controller to act on.
    filtered: Array
    # Talk as matrices, for the joint filter.
    matrices: Array | None
    round: Array

    @property
    def weight(self) -> Array:
        return jax.nn.softmax(self.log_weight)


@dataclass(frozen=True)
class Kalman(Estimator):
    """The estimator for noisy surveys, and for people who may not follow the model.

    Tracks opinions and h together, under each of several hypotheses about the world.

    Controllers see the filtered opinions. Networks of up to `joint_up_to` agents keep every
    covariance; larger ones keep each agent's own, which is linear in the edges.
    """

    joint_up_to: int = number(64, 0)

    tracks_opinions = True
    plays_alone = True
    slowness = 5000

    def hypotheses(self, problem: Problem) -> Bank:
        if problem.unreported is not None:
            return UNMAPPED
        return MANY if problem.mixing.size <= self.joint_up_to else FEW

    def priors(self, problem: Problem) -> Priors:
        return priors_of(self.hypotheses(problem), *problem.prior)

    def arrays(self, size: int) -> int:
        return 50 * (len(MANY) * size if size <= self.joint_up_to else len(FEW))

    def init(self, problem: Problem) -> KalmanState:
        problem.mixing.check_exists()
        return self._from_prior(problem, problem.per_agent(0.5 - problem.target), 1 / 12)

    def _from_prior(self, problem: Problem, deviation: Array, spread: Array | float) -> KalmanState:
        mixing, (low, high) = problem.mixing, problem.prior
        bank, joint = self.hypotheses(problem), mixing.size <= self.joint_up_to
        ones, priors = jnp.ones((mixing.size, len(bank)), deviation.dtype), self.priors(problem)
        level, doubt, own = ((high - low) * share for share in priors.people)
        mean = (deviation[:, None], low + level, mixing.openness[:, None])
        variance = (spread, own**2, priors.openness**2)
        covariance = (JointCovariance if joint else LocalCovariance).first(
            Unknowns._make([*(ones * part for part in variance), priors.habit_doubts**2]),
            (ones * doubt**2).mean(axis=0),
        )
        return KalmanState(
            Unknowns._make([*(ones * part for part in mean), priors.habits]),
            covariance,
            jnp.log(priors.weight),
            Past(deviation, problem.per_agent(spread), problem.per_agent(0)),
            answers.any_scale(),
            deviation,
            talk_matrices(problem) if joint else None,
            jnp.zeros((), int),
        )

    def first_survey(
        self, state: KalmanState, reported: Array, answered: Array | None, problem: Problem
    ) -> KalmanState:
        # Each opinion starts as a draw from a population like those who answered.
        given = problem.per_agent(1 if answered is None else answered)
        opinion, count = reported + problem.target, given.sum()
        middle = divide((given * opinion).sum(), count, 0.5)
        noise = 0.0 if problem.noise is None else problem.noise**2
        squares = (given * (opinion - middle) ** 2).sum()
        spread = jnp.maximum((squares + 1 / 12) / (count + 1) - noise, noise / 4 + 1e-4)
        state = self._from_prior(problem, problem.per_agent(middle - problem.target), spread)
        state = self.survey(state, reported, answered, problem)
        if problem.unreported is not None:
            h = state.mean.susceptibility * by_gap(jnp.abs(state.filtered))[:, None]
            state = state._replace(mean=state.mean._replace(susceptibility=h.clip(*problem.prior)))
        variance = state.covariance.variance().deviation[:, 0]
        return state._replace(
            past=state.past._replace(start=state.filtered, start_variance=variance)
        )

    def step(self, state: KalmanState, seen: Transition, problem: Problem) -> KalmanState:
        talk, bank = talk_of(problem, state.matrices), self.hypotheses(problem)
        variance = state.covariance.variance()
        given = (seen.effort, problem, bank, state.covariance.h_by_habits)
        ahead = forecast(talk, state.mean, variance, state.past, *given)
        with jax.default_matmul_precision("highest"):
            covariance = state.covariance.predict(ahead, state.mean, talk)
        return state._replace(
            mean=state.mean._replace(deviation=ahead.deviation),
            covariance=covariance,
            past=state.past._replace(had=state.past.had + seen.effort),
            round=state.round + 1,
        )

    def survey(
        self, state: KalmanState, reported: Array, answered: Array | None, problem: Problem
    ) -> KalmanState:
        answered = jnp.ones(reported.shape, bool) if answered is None else answered
        scales = answers.scales_that_fit(state.scales, reported + problem.target, answered)
        step, expected = answers.step_of(scales, problem), state.covariance.variance().deviation
        reading = answers.read(reported, answered, state.mean.deviation, expected, step, problem)
        with jax.default_matmul_precision("highest"):
            covariance, change, shared = state.covariance.update(
                reading, state.mean, problem.mixing
            )
        mean = Unknowns(*map(jnp.add, state.mean, change))
        mean = mean._replace(
            openness=jnp.clip(mean.openness, 0, most_openness(problem.mixing)[:, None]),
            # A habit held exactly at its limit could only err to one side.
            habits=legal_habits(mean.habits, margin=0.02),
        )
        log_weight = state.log_weight + reading.likelihood + shared
        log_weight = jnp.maximum(log_weight - log_weight.max(), -_FURTHEST_BEHIND)
        state = state._replace(
            mean=mean, covariance=covariance, log_weight=log_weight, scales=scales
        )
        filtered = (mean.deviation * state.weight).sum(axis=1)
        if problem.noise is None:
            filtered = jnp.where(answered & (step == 0), reported, filtered)
        return state._replace(filtered=jnp.clip(filtered, -problem.target, 1 - problem.target))

    def opinions(self, state: KalmanState, problem: Problem) -> Array:
        return state.filtered

    def outlook(self, state: KalmanState, problem: Problem) -> Outlook:
        doubt = Unknowns(*map(jnp.sqrt, state.covariance.variance()))
        return Outlook(state.weight, state.mean, doubt, state.past.start, state.past.had)

    def belief(self, state: KalmanState, problem: Problem) -> Belief:
        mean, variance = _susceptibility(state)
        margin = SAFETY * jnp.sqrt(variance + jnp.finfo(mean.dtype).eps * problem.prior[1] ** 2)
        estimate = jnp.clip(mean, *problem.prior)
        return Belief(
            estimate, *(jnp.clip(estimate + m, *problem.prior) for m in (-margin, margin))
        )

    def interval(self, state: KalmanState, problem: Problem) -> tuple[Array, Array]:
        """The filters' normal prior is divided out, and the uniform one put in its place."""
        (mean, variance), (low, high) = _susceptibility(state), problem.prior
        vague, middle = (high - low) ** 2 / 12, (low + high) / 2
        trust = 1 - divide(variance, vague, 1.0)
        informed = trust > 1e-4
        trust = jnp.where(informed, trust, 1)
        error = jnp.sqrt(variance / trust + jnp.finfo(mean.dtype).eps * high**2)
        return uniform_posterior_interval(
            middle + (mean - middle) / trust, error, informed, low, high
        )


def _susceptibility(state: KalmanState) -> tuple[Array, Array]:
    """The mean and variance over all hypotheses."""
    each, variance = state.mean.susceptibility, state.covariance.variance().susceptibility
    mean = (each * state.weight).sum(axis=1)
    return mean, ((variance + (each - mean[:, None]) ** 2) * state.weight).sum(axis=1)
