"""Advice that starts from what a fit found."""

import os
from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxopinion.errors import Doubt, InputError, some_of, warn_of_doubts
from jaxopinion.estimators.filtering.hypotheses import Bank
from jaxopinion.estimators.kalman import Kalman, KalmanState
from jaxopinion.estimators.protocol import Estimator
from jaxopinion.evidence.log import Log
from jaxopinion.fitting.learned import Learned
from jaxopinion.fitting.responses import ratios_in
from jaxopinion.graphs.names import NUMBERED_NOTE, locate
from jaxopinion.mixing.protocol import Mixing
from jaxopinion.model import steps
from jaxopinion.model.problem import Problem
from jaxopinion.model.talk import TRACKED
from jaxopinion.numerics.compiling import Lightly

# A fit gives one value of each habit. It may be off by about this much.
_HABIT_DOUBTS = {"fade": 0.02, "fatigue": 0.15, "satiation": 0.2}
_MOST_RAISED = 0.9
_ROWS = np.array([list(TRACKED).index(name) for name in _HABIT_DOUBTS])


@dataclass(frozen=True)
class FromFit(Kalman):
    """Holds h and the habits at the fit's through its `rounds`, so that none counts twice.

    From those rounds the filters learn only the opinions and the kind of talk.
    """

    mean: Any = None
    # Each agent's own variance, and the one that all share.
    own: Any = None
    shared: Any = None
    habits: Any = None
    doubts: Any = None
    shock: Any = None
    rounds: Any = None

    def hypotheses(self, problem: Problem) -> Bank:
        bank = super().hypotheses(problem)
        return tuple(each._replace(shock=(each.shock**2 + self.shock**2) ** 0.5) for each in bank)

    def survey(
        self, state: KalmanState, reported: Array, answered: Array | None, problem: Problem
    ) -> KalmanState:
        state = super().survey(state, reported, answered, problem)
        mean, variance = state.mean, state.covariance.variance()
        ones, habits, doubts = jnp.ones_like(mean.deviation), self.habits, self.doubts
        if problem.unreported is not None:
            # A short pilot misses a habit, or else overstates it, so what is usual counts too.
            usual, doubts = (part[_ROWS, 0] for part in self.priors(problem)[3:])
            habits = jnp.where(habits > 0, (habits + usual) / 2, usual)
        mean = mean._replace(
            susceptibility=self.mean[:, None] * ones,
            habits=mean.habits.at[_ROWS].set(habits[:, None]),
        )
        variance = variance._replace(
            susceptibility=self.own[:, None] * ones,
            habits=variance.habits.at[_ROWS].set(doubts[:, None] ** 2),
        )
        covariance = state.covariance.first(variance, self.shared * ones[0])
        held = state._replace(mean=mean, covariance=covariance)
        return jax.tree.map(lambda *x: jnp.where(state.round <= self.rounds, *x), held, state)


def matched(fit: Any, log: Log, notes: list[str]) -> Learned:
    """For the people and the rounds of this log. Newcomers are like the population."""
    if isinstance(fit, str | os.PathLike):
        fit = resolve_name("jaxopinion.io.learned_file:read_learned")(fit)
    learned = getattr(fit, "learned", fit)
    if not isinstance(learned, Learned):
        raise InputError(
            "fit takes the result of jaxopinion.fit(log, ..., pool=True), or the folder that "
            "`jaxopinion fit LOG --pool --out DIR` wrote."
        )
    found, shift = _common(learned, log, notes)
    place = np.array([found.get(name, -1) for name in log.agents])

    lacking: list[str] = []
    ratios = ratios_in(log, learned.responses, lacking)
    notes += warn_of_doubts("fit", map(Doubt, lacking))
    # What the covariates explain is no longer in doubt.
    spread, explained = learned.population_deviation**2, learned.population_mean**2 * ratios.var()
    spread = np.sqrt(np.maximum(spread - explained, spread / 4))

    def of_log(values: np.ndarray, otherwise: Any) -> np.ndarray:
        return np.where((place < 0) | np.isnan(values[place]), otherwise, values[place])

    held = learned.rounds if learned.seen is None else len(learned.seen.effort)
    rounds = 0 if shift is None else max(held - shift, 0)
    if newcomers := [name for name in log.agents if name not in found]:
        like = "its people with their covariates" if np.ptp(ratios) else "its population"
        notes.append(f"Not in the fit, so taken to be like {like}: {some_of(newcomers)}.")
    # The filter holds everyone's h through the same rounds.
    unseen = (place < 0) | (np.arange(log.rounds)[:, None] < -(shift or 0))
    if (log.effort * unseen)[:rounds].any():
        notes.append(
            f"Up to round {log.first_round + rounds - 1} the log has effort that the fit has not "
            "seen, and that teaches nothing here. Fit again to use it."
        )
    if np.isnan(learned.population_mean):
        notes.append("The fit says nothing of susceptibility, so that starts from the prior.")
    elif _verdict(learned) in ("none", "unknown"):
        notes.append("The fit found no clear effect of effort, so more of it may do nothing.")
    left_open = steps.left_open(learned.habits, max(shift or 0, 0))
    openness = learned.openness * (1 if left_open is None else np.asarray(left_open))
    return replace(
        learned,
        agents=log.agents,
        susceptibility=of_log(learned.susceptibility, learned.population_mean * ratios),
        susceptibility_deviation=of_log(learned.susceptibility_deviation, spread * ratios),
        openness=of_log(openness, openness.mean()),
        rounds=rounds,
    )


def _common(learned: Learned, log: Log, notes: list[str]) -> tuple[dict[str, int], int | None]:
    """The fit's place for each person whom it knows, and its round that the log starts in.

    That is None if they share no round. The answers decide, as numbers and rows may start again.
    """
    found, seen = locate(log.agents, learned.agents), learned.seen
    shifts, by_number = seen and seen.shifts(log), log.first_round - learned.first_round
    if not found:
        return found, None
    if shifts:
        return found, min(shifts, key=lambda shift: abs(shift - by_number))
    if seen is not None and (seen.numbered or NUMBERED_NOTE in log.notes):
        notes.append(
            f"The {'log of the fit' if seen.numbered else 'log'} has no names, and the answers "
            "differ, so nobody was matched to the fit by a row's number."
        )
        return {}, None
    if shifts is None:
        if by_number < learned.rounds:
            notes.append(
                "The fit keeps none of these people's answers. It is taken to have seen the same "
                f"people under these names, up to round {learned.first_round + learned.rounds}. "
                "If this is another campaign, or its log had no names, run that fit again."
            )
        return found, by_number if by_number < learned.rounds else None
    if by_number <= learned.rounds:
        notes.append(
            "The answers are not those that the fit has seen, so this is taken as a new campaign "
            "on the people with these names, and every round teaches. If you only corrected the "
            "log, fit again."
        )
    return found, None


def _verdict(learned: Learned) -> str:
    mean, margin = learned.population_mean, 2 * learned.population_mean_error
    by_mean = "backfires" if mean < -margin else "none" if mean < margin else "helps"
    return learned.verdict or by_mean


def harmed(learned: Learned, notes: list[str]) -> np.ndarray:
    """Who must get no effort. Policies take h to be positive, and would give these the most."""
    mean, margin = learned.susceptibility, 2 * learned.susceptibility_deviation
    marked = mean <= margin if _verdict(learned) == "backfires" else mean < -margin
    if marked.any():
        names = some_of([learned.agents[k] for k in np.flatnonzero(marked)])
        who = "nobody gets any" if marked.all() else f"these get none: {names}"
        notes.append(
            f"The fit found that effort backfires, so {who}. If you have changed what you do "
            "since, advise without the fit."
        )
    return marked


def prior_of(learned: Learned) -> tuple[float, float] | None:
    """Wide enough for everyone."""
    top = (np.maximum(learned.susceptibility, 0) + 3 * learned.susceptibility_deviation).max()
    return (float(top) / 1000, float(top)) if top > 0 else None


def filter_from(learned: Learned, log: Log, prior: Any, estimator: Estimator) -> FromFit:
    low, high = prior
    mean = np.nan_to_num(learned.susceptibility, nan=(low + high) / 2)
    variance = np.nan_to_num(learned.susceptibility_deviation**2, nan=(high - low) ** 2 / 12)
    shared = np.nan_to_num(learned.population_mean_error**2)
    habits = np.array([getattr(learned.habits, name) or 0.0 for name in _HABIT_DOUBTS])
    own = np.maximum(variance - shared, variance / 4)
    joint = getattr(estimator, "joint_up_to", Kalman.joint_up_to)
    # The more effort people have had, the better the fit has seen whether they tire.
    had = log.effort[: learned.rounds].sum(axis=0).max(initial=1)
    doubts = np.array([*(_HABIT_DOUBTS | {"fatigue": _HABIT_DOUBTS["fatigue"] / had}).values()])
    return FromFit(joint, mean, own, shared, habits, doubts, learned.shock, learned.rounds)


def with_openness(mixing: Mixing, learned: Learned, round: int, unreported: Any) -> Mixing:
    """The fit's openness in this round, where it has one."""
    left = steps.left_open(learned.habits, round)
    openness = learned.openness * (1 if left is None else left)
    if unreported is not None:
        # The fit saw only the openness to friends on the map.
        mapped = 1 - unreported[unreported < 1].mean()
        openness = np.minimum(openness / mapped, np.maximum(openness, _MOST_RAISED))
    openness = np.where(np.isnan(openness), mixing.openness, openness)
    return mixing if np.allclose(openness, mixing.openness, 0, 1e-9) else _at(mixing, openness)


@Lightly
def _at(mixing: Mixing, openness: Array) -> Mixing:
    return mixing.thinned(lambda *_: jnp.array(True), openness, openness)


def skewed(mean: np.ndarray, doubt: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """The same quantile of h in a gamma law, or in the normal one where its sign is in doubt."""
    from scipy.special import gammaincinv, ndtr

    shape = np.clip(mean / doubt, 0.5, 1e3) ** 2
    gamma = mean / shape * gammaincinv(shape, ndtr(normal))
    return np.where(mean > doubt / 2, gamma, mean + doubt * normal)
