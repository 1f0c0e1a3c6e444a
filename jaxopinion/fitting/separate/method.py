"""The fit of each agent alone in the paper's world. What the log cannot identify is withheld."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxopinion.evidence.log import Log
from jaxopinion.fitting.pooled.behaviour import Behaviour
from jaxopinion.fitting.result import Fit
from jaxopinion.fitting.scoring import held_out_rounds, misses, root_mean_square
from jaxopinion.fitting.separate.estimates import Estimates
from jaxopinion.fitting.separate.graph_fit import WHOLE_WAY, fit_graph
from jaxopinion.fitting.ties import ListedTies
from jaxopinion.graphs.network import Network
from jaxopinion.model.steps import shift_of
from jaxopinion.worlds.settled import Settled

# A value with a larger standard error says less than its range does.
_VAGUEST_OPENNESS, _VAGUEST_SUSCEPTIBILITY = 0.1, 0.5
_MOST_OPEN = 1 - 1e-6


def fit_separately(
    log: Log,
    network: Network | None,
    target: Any,
    given_openness: np.ndarray | None,
    noise: float | None,
    tell: Callable[[str], None],
) -> tuple[Fit, Estimates]:
    def estimate(part: Log, work: str) -> Estimates:
        if network is None:
            return fit_graph(part, target, given_openness, noise, lambda at: tell(f"{work}, {at}"))
        # A pooled fit goes without JAX's compiler.
        from jaxopinion.fitting.separate.agent_fit import fit_agents

        return fit_agents(part, network, target, given_openness, noise)

    raw = estimate(log, "learning the graph")
    openness, susceptibility, why = _identified(raw)
    held_out = held_out_rounds(log.rounds)
    model_error = no_change_error = None
    if held_out:
        early = estimate(log.first(log.rounds - held_out), "testing it on the last rounds")
        # The second fit gives a number of their own to the very agents that the report does.
        tested_openness, tested_susceptibility = (
            np.where(np.isfinite(reported + error), value, np.nan)
            for reported, value, error in (
                (openness, early.openness, early.openness_error),
                (susceptibility, early.susceptibility, early.susceptibility_error),
            )
        )
        forecasts = _forecasts(
            log, network or early.network, target, tested_openness, tested_susceptibility, held_out
        )
        answers = log.opinions[-held_out - 1 :]
        model_error, no_change_error = (
            root_mean_square(misses(answers, guess)) for guess in (forecasts, answers)
        )
    errors = raw.interval_errors or (raw.openness_error, raw.susceptibility_error)
    open_half, half = (
        raw.quantile * np.where(np.isnan(value), np.nan, error)
        for value, error in zip((openness, susceptibility), errors)
    )
    fitted = Fit(
        agents=log.agents,
        susceptibility=susceptibility,
        lower=np.maximum(susceptibility - half, 0),
        upper=susceptibility + half,
        openness=openness,
        network=raw.network,
        unidentified={log.agents[i]: str(why[i]) for i in np.flatnonzero(why != "")},
        noise=raw.noise,
        held_out_rounds=held_out,
        held_out_error=model_error,
        no_change_error=no_change_error,
        warnings=(),
        openness_lower=np.maximum(openness - open_half, 0),
        openness_upper=np.minimum(openness + open_half, 1),
        openness_own_share=1 + 0 * openness,
        susceptibility_own_share=1 + 0 * susceptibility,
        forecast=_forecasts(log, network or raw.network, target, openness, susceptibility, 0)[0],
        latest_opinion=log.opinions[-1],
        latest_openness=openness,
        world=Settled(),
        world_name="settled",
        worlds={"settled": model_error},
        population=None,
        susceptibility_deviation=half / raw.quantile,
    )
    return fitted, raw


def _identified(raw: Estimates) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Openness and susceptibility with NaN where they are unknown, and why the latter is."""
    typical = max(float(np.median(raw.susceptibility)), 1.0)
    vague = ~(raw.susceptibility_error < _VAGUEST_SUSCEPTIBILITY * typical)
    # The two are fitted together, so a vague openness leaves no honest interval for h.
    vague |= raw.openness_error >= _VAGUEST_OPENNESS
    # Only an estimate that is precise shows that a push went all the way.
    lost = vague & np.isin(raw.why, ("", WHOLE_WAY))
    why = np.where(lost, "its pushes are lost in the noise or mixed up with talk", raw.why)
    openness = np.where(raw.openness_error < _VAGUEST_OPENNESS, raw.openness, np.nan)
    return openness, np.where(why == "", raw.susceptibility, np.nan), why


def _or_mean(values: np.ndarray) -> np.ndarray:
    known = ~np.isnan(values)
    return np.where(known, values, values[known].mean() if known.any() else 0)


def _forecasts(
    log: Log,
    network: Network | None,
    target: Any,
    openness: np.ndarray,
    susceptibility: np.ndarray,
    rounds: int,
) -> np.ndarray:
    """Of the last `rounds` surveys and the next. The mean stands in for a trait that is withheld,
    and the forecast for an answer that is missing.
    """
    assert network is not None
    ties, talk = ListedTies(network), Behaviour("settled")
    openness, susceptibility = np.minimum(_or_mean(openness), _MOST_OPEN), _or_mean(susceptibility)
    complete = np.isfinite(log.opinions[: log.rounds - rounds + 1]).all(axis=1)
    first = max(np.flatnonzero(complete), default=0)
    opinion, forecasts = _or_mean(log.opinions[first]), []
    for answers, effort in zip(log.opinions[first:], [*log.effort[first:], 0]):
        opinion = np.where(np.isnan(answers), opinion, answers)
        pushed = opinion + shift_of(susceptibility * effort, opinion - target)
        opinion = talk.talked(ties, pushed, openness)
        forecasts.append(opinion)
    return np.array(forecasts[-rounds - 1 :])
