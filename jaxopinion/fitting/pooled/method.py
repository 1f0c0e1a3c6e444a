"""The pooled fit of a log, in the world that it chooses."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from jaxopinion.evidence.holdout import lottery
from jaxopinion.evidence.log import Log
from jaxopinion.fitting.pooled.agreement import as_share_of_gap, in_agreement
from jaxopinion.fitting.pooled.behaviour import Behaviour
from jaxopinion.fitting.pooled.covariates import with_covariates
from jaxopinion.fitting.pooled.forecasting import forecast
from jaxopinion.fitting.pooled.one_world import Pooled
from jaxopinion.fitting.pooled.panel import Panel
from jaxopinion.fitting.pooled.tracking import track
from jaxopinion.fitting.pooled.world_choice import SETTINGS, Pushes, choose_world
from jaxopinion.fitting.result import Fit
from jaxopinion.fitting.scoring import held_out_rounds, misses, root_mean_square
from jaxopinion.fitting.ties import Ties
from jaxopinion.simulation.by_name import Finder
from jaxopinion.worlds.protocol import World

# A shock that is this small beside the noise is not told apart from none.
_LEAST_SHOCK = 0.5


def fit_together(
    log: Log,
    ties: Ties,
    early_ties: Ties,
    target: Any,
    openness: np.ndarray | None,
    noise: float | None,
    tell: Callable[[str], None],
    measured: Pushes,
) -> Fit:
    """`early_ties` owe nothing to the held-out rounds."""
    size, held_out = len(log.agents), held_out_rounds(log.rounds)
    target, tickets = np.broadcast_to(target, size), lottery(log.agents, seed=-1)
    panel = Panel(log.opinions, log.effort, target, ties, tickets, openness, noise)
    tested = replace(panel, ties=early_ties)
    winner, model, early, errors = choose_world(panel, tested, held_out, measured, tell)
    own, responses = with_covariates(model, log)
    model = replace(model, susceptibility=own)
    unit = model.behaviour.unit(panel.usual_push)
    push_fields: dict[str, Any] = {}
    if measured[0] is not None:
        push, pushes = as_share_of_gap(panel, model.behaviour, model.traits, measured[0])
        push_fields = dict(zip(("push", "push_lower", "push_upper"), (unit * push).tolist()))
        own = in_agreement(model.susceptibility, push, pushes, model.behaviour)
        model = _with_mean_drift(panel, replace(model, susceptibility=own))
    followed, behaviour = model.follow(panel), model.behaviour
    per_unit = model.susceptibility.times(behaviour.direction * unit)
    # A survey's scale bounds its answers, unless noise has carried some past it.
    low, high = min(np.nanmin(log.opinions), 0), max(np.nanmax(log.opinions), 1)
    # With no effort anywhere, there is no population of susceptibilities either.
    pushed = per_unit if log.effort.any() else np.full((5, size), np.nan)
    susceptibility, variance, lower, upper, own_share = pushed
    answers = log.opinions[-held_out - 1 :]
    measured = np.hypot(_deviation(behaviour.noise, behaviour), panel.step / 12**0.5)
    return Fit(
        agents=log.agents,
        susceptibility=susceptibility,
        lower=lower,
        upper=upper,
        openness=model.openness.mean,
        network=None,
        unidentified={} if log.effort.any() else dict.fromkeys(log.agents, "no usable push"),
        noise=float(measured) if noise is None else noise,
        held_out_rounds=held_out,
        held_out_error=errors[winner],
        no_change_error=root_mean_square(misses(answers, answers)),
        openness_lower=model.openness.lower,
        openness_upper=model.openness.upper,
        openness_own_share=model.openness.own_share,
        susceptibility_own_share=own_share,
        forecast=np.clip(forecast(panel, model, tested, early, held_out), low, high),
        latest_opinion=np.clip(followed.opinions[-1], 0, 1),
        latest_openness=behaviour.left_open(log.rounds) * model.openness.mean,
        world=_world_of(behaviour, panel),
        world_name=winner.talk,
        worlds={str(one): errors[one] for one in (winner, *errors)},
        population=_population_of(replace(model, susceptibility=per_unit)),
        susceptibility_deviation=np.sqrt(variance),
        drift=behaviour.drift,
        responses=responses,
        **push_fields,
    )


def _with_mean_drift(panel: Panel, model: Pooled) -> Pooled:
    """Heavy tails lead the search to the drift of most people, and a forecast needs the mean."""
    if model.behaviour.drift is None:
        return model
    tried = [replace(model.behaviour, drift=drift) for drift in (0.0, panel.usual_change)]
    still, moved = (
        (track(panel, one, model.traits).forecast[:-1] - panel.answers[1:]) for one in tried
    )
    slope = (moved - still) / panel.usual_change
    drift = -np.nansum(slope * still) / np.nansum(slope**2)
    return replace(model, behaviour=replace(model.behaviour, drift=float(drift)))


def _deviation(scale: float, behaviour: Behaviour) -> float:
    """Of Student's t."""
    return float(scale / (1 - 2 * behaviour.tails) ** 0.5)


def _world_of(behaviour: Behaviour, panel: Panel) -> World:
    own = {"stepwise": ["steps"], "bounded-confidence": ["confidence"]}.get(behaviour.talk, [])
    settings = {name: behaviour.setting(name) for name in (*own, *SETTINGS)}
    if behaviour.shock > _LEAST_SHOCK * (behaviour.noise**2 + panel.least_variance) ** 0.5:
        settings["shock"] = _deviation(behaviour.shock, behaviour)
    return Finder().part("world", behaviour.talk, settings)


def _population_of(model: Pooled) -> dict[str, float]:
    described = {}
    for name, cells in zip(("openness", "susceptibility"), model.grid):
        if cells is not None:
            trait = getattr(model, name)
            described[f"{name}_mean"] = float(trait.mean.mean())
            described[f"{name}_deviation"] = float(
                np.sqrt(trait.mean.var() + trait.variance.mean())
            )
    if model.grid[0] is not None:
        described["never_move"] = float(model.never_moves.mean())
    if model.grid[1] is not None:
        described["never_respond"] = model.never_responds
    return described
