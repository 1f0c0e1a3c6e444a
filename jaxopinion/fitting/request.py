"""Fit the model to a log: check the request, pick the method, and warn of what is doubtful."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from jaxopinion.errors import InputError, worded
from jaxopinion.evidence.groups import for_each_group, members_of
from jaxopinion.evidence.holdout import held_out
from jaxopinion.evidence.log import Log, in_order_of
from jaxopinion.evidence.request import measured
from jaxopinion.fitting.adoption import like_adoption
from jaxopinion.fitting.pooled.method import fit_together
from jaxopinion.fitting.pooled.one_world import bytes_needed
from jaxopinion.fitting.result import Fit
from jaxopinion.fitting.scoring import held_out_rounds
from jaxopinion.fitting.seen import Seen
from jaxopinion.fitting.separate.graph_fit import fit_graph
from jaxopinion.fitting.separate.method import fit_separately
from jaxopinion.fitting.ties import Complete, ListedTies, Ties
from jaxopinion.graphs.network import Network
from jaxopinion.graphs.structure import check_mixing_exists
from jaxopinion.limits import check_memory, limit
from jaxopinion.model.problem import check_number
from jaxopinion.model.scale import Scale
from jaxopinion.model.traits import in_order, read_target, read_values

__all__ = ["Fit", "fit"]

# A model must beat "nothing changes" by more than rounding and chance.
_USEFUL = 0.98
# A learned graph is pooled on if it has ties for this share of the agents.
_ENOUGH_LEARNED = 0.8
# Answers are lopsided if their range is this many times that of the middle 80%.
_LOPSIDED = 30
# With fewer changes of answer, people's own traits explain the noise away.
_FEWEST_CHANGES = 20
_FAR_OFF = 1.2
# In longer logs, measuring the effect would take far longer than fitting each agent alone.
_MOST_MEASURED_ALONE = 12
_VERDICTS: dict[Any, tuple[str]] = {
    "unknown": (
        "The log cannot tell effort from drift, since too few people or groups can be compared. So "
        "there is no effect to report, and the susceptibilities assume that nobody would have "
        "moved anyway. Keep more people, or more whole groups, free of effort.",
    ),
    "none": (
        "The log shows no effect of effort: those who had it differ from similar people with none "
        "by no more than chance. Do not steer by the susceptibilities.",
    ),
    "backfires": ("Effort backfired: it moved people away from the target.",),
}


def fit(
    log: Log,
    network: Network | Complete | str | None = None,
    *,
    openness: Any = None,
    target: Any = 1.0,
    noise: float | None = None,
    pool: bool | None = None,
    scale: Scale | tuple[float, float] | None = None,
    progress: Callable[[str], None] | None = None,
    holdout: float | None = None,
    by: str | None = None,
    price: Any = 1.0,
) -> Fit:
    """Estimate from a log who responds to effort, and how people talk.

    Susceptibilities with 95% intervals; also openness and the network, unless given.

    The log is matched to the network by name. With "complete", everyone hears everyone in their
    group, and with "none" nobody hears anybody. `openness` and `target` are numbers, values by
    name, or arrays in the network's order (else the log's). Without `noise`, the residuals give it.

    The campaign's effect is that of `measure_effect`, which takes `by`, `holdout` and `price`.
    `pool` draws people from a fitted population, chooses the world, and checks it against that
    effect. It is the default for a log with no effort, for "none", and for a trial. Effects and the
    numbers in warnings are on `scale`, which is otherwise the one that the log was read with.
    `progress` is told of each stage.
    """
    scale = log.scale if scale is None else scale if isinstance(scale, Scale) else Scale(*scale)
    agents, size, back = log.agents, len(log.agents), np.arange(len(log.agents))
    log = replace(log, opinions=np.asarray(log.opinions), effort=np.asarray(log.effort))
    unlinked = isinstance(network, str) and network == "none"
    if pool is None:
        is_trial = holdout or by or log.block or log.assigned or log.covariates
        pool = bool(unlinked or is_trial or np.isnan(log.opinions[0]).all() or not log.effort.any())
    heard = "complete" if isinstance(network, Complete) else network
    if unlinked:
        network, openness = _without_ties(log), 0.0 if openness is None else openness
    graph = _graph_for(log, network, pool)
    if isinstance(graph, Network):
        log, back = in_order_of(log, graph.agents)
    _check(log, graph, noise, pool)
    target = read_target(in_order("target", target, log.agents), size)
    if openness is not None:
        openness = read_values("openness", in_order("openness", openness, log.agents), size)
        if isinstance(graph, Network) and not _has_distrust(graph):
            check_mixing_exists(graph, openness)
    tell, effect, push = progress or (lambda _: None), None, None
    given = (target, openness, noise, tell)
    if holdout is not None and held_out(log.agents, holdout).any() and not pool:
        raise InputError("Only a pooled fit is checked by a holdout. Drop --no-pool or --holdout.")
    if log.effort.any() and (pool or by or log.rounds <= _MOST_MEASURED_ALONE):
        tell("measuring the effect")
        effect, push = measured(replace(log, scale=scale), heard, by, holdout, target, price)
    if pool:
        early = log.first(log.rounds - held_out_rounds(log.rounds))
        early_push = push if early.rounds == log.rounds else None
        if early_push is None and early.effort.any():
            early_push = measured(early, heard, None, None, target, price)[1]
        fitted = _pooled(log, early, graph, *given, (push, early_push))
        unheard = () if unlinked else _nobody_heard(graph, log)
        doubts = (
            *unheard,
            *_VERDICTS.get(effect and effect.verdict, ()),
            *_against_the_effect(fitted),
        )
        fitted = replace(fitted, warnings=(*fitted.warnings, *doubts))
        if noise is None:
            fitted = replace(fitted, warnings=(*_few_changes(log), *fitted.warnings))
    else:
        assert not isinstance(graph, Complete)
        fitted = _separate(log, graph, scale, *given)
    per_agent = {
        item.name: value[back]
        for item in fields(fitted)
        if isinstance(value := getattr(fitted, item.name), np.ndarray)
    }
    warnings = (*_held_out_warnings(fitted, scale), *fitted.warnings, *_lopsided(log, scale))
    warnings = (*like_adoption(log.opinions), *warnings)
    if effect is not None:
        fitted = replace(fitted, **vars(effect), effect_warnings=effect.warnings)
        warnings = (*warnings, *effect.warnings)
    fitted = replace(fitted, rounds=log.rounds, first_round=int(log.first_round), scale=scale)
    fitted = replace(fitted, seen=Seen.of(log))
    return replace(fitted, agents=agents, warnings=tuple(map(worded, warnings)), **per_agent)  # type: ignore[arg-type]


def _graph_for(log: Log, network: Any, pool: bool) -> Network | Complete | None:
    if isinstance(network, str) and network == "complete":
        network = Complete()
    if isinstance(network, Complete):
        return network if pool else network.network(log)
    if isinstance(network, Network):
        return for_each_group(network, log)
    if network is not None:
        raise InputError(
            f'{network!r} is not a network. Give the result of load_network, "complete" or "none".'
        )
    return None


def _without_ties(log: Log) -> Network:
    none = np.zeros(0, int)
    return Network(len(log.agents), none, none, np.zeros(0), True, log.agents)


def _against_the_effect(fitted: Fit) -> tuple[str, ...]:
    fade, mean = float(fitted.world.fade), fitted.susceptibility.mean()
    if fade and fitted.push_lower and 0 < (1 - fade) * mean < fitted.push_lower:
        return (
            f"In the fitted world {fade:.0%} of a push fades before the next survey, so run, sweep "
            "and advise will predict less of an effect than the log shows.",
        )
    if fitted.push_upper and 0 < _FAR_OFF * fitted.push_upper < (1 - fade) * mean:
        return (
            "The fitted people respond more than the measured effect allows, so run, sweep and "
            "advise will predict too much of an effect.",
        )
    return ()


def _has_distrust(network: Network | Complete | None) -> bool:
    return isinstance(network, Network) and bool((network.weight < 0).any())


def _separate(log: Log, network: Network | None, scale: Scale, *given: Any) -> Fit:
    (fitted, raw), noise, warnings = fit_separately(log, network, *given), given[2], []
    if noise is not None and raw.noise_measured:
        warnings.append(
            f"The residuals show a noise of {scale.width * raw.noise:.2g}, above the "
            f"{scale.width * noise:g} given. The intervals use the larger."
        )
    if np.isnan(raw.quantile):
        warnings.append("The log is too short to measure the noise. Give --noise for intervals.")
    return replace(fitted, warnings=tuple(warnings))


def _pooled(log: Log, early: Log, network: Network | Complete | None, *given: Any) -> Fit:
    if network is not None:
        ties = _ties_of(network, log)
        return fit_together(log, ties, ties, *given)
    if (learned := _learned(log, *given[:4])) and (tested := _learned(early, *given[:4])):
        fitted = fit_together(log, ListedTies(learned), ListedTies(tested), *given)
        warning = "Pooled intervals take the learned ties as right. Those of --no-pool do not."
        return replace(fitted, network=learned, warnings=(*fitted.warnings, warning))
    ties = Complete().ties(log)
    warning = (
        "The log does not show who listens to whom, so everyone is taken to hear everyone"
        f"{' in their group' if log.groups else ''}. Give the ties with --network, confirm "
        "this with --network complete, or say with --network none that they do not talk."
    )
    fitted = fit_together(log, ties, ties, *given)
    return replace(fitted, network=_without_ties(log), warnings=(*fitted.warnings, warning))


def _ties_of(network: Network | Complete, log: Log) -> Ties:
    return network.ties(log) if isinstance(network, Complete) else ListedTies(network)


def _learned(log: Log, target: Any, openness: Any, noise: Any, tell: Any) -> Network | None:
    """The graph, if the log shows it."""
    largest = max(map(len, members_of(log)))
    if log.rounds <= largest or largest > limit("fitted_nodes"):
        return None
    found = fit_graph(log, target, openness, noise, lambda at: tell(f"learning the graph, {at}"))
    assert found.network is not None
    enough = len(np.unique(found.network.listener)) >= _ENOUGH_LEARNED * len(log.agents)
    return found.network if enough else None


def _nobody_heard(network: Network | Complete | None, log: Log) -> tuple[str, ...]:
    if network is None or _ties_of(network, log).reach.any():
        return ()
    return (
        "Nobody has a tie to anyone else, so the log says nothing of openness. Check --network and "
        "--group.",
    )


def _few_changes(log: Log) -> tuple[str, ...]:
    answered = ~np.isnan(log.opinions)
    if answered.sum() - answered.any(axis=0).sum() >= _FEWEST_CHANGES:
        return ()
    return (
        "The log has too few answers to measure the noise well, so each person's intervals may "
        "be too narrow. Give --noise.",
    )


def _held_out_warnings(fitted: Fit, scale: Scale) -> list[str]:
    model, no_change = fitted.held_out_error, fitted.no_change_error
    if model is None or no_change is None:
        if fitted.held_out_rounds:
            return [
                "Nobody answered two surveys in a row at the log's end, so the fit is untested."
            ]
        return ["The log is too short to keep rounds back to test the fit on."]
    if model < _USEFUL * no_change:
        return []
    return [
        'On the test rounds the fitted model does no better than "nothing changes" '
        f"({scale.width * model:.3g} against {scale.width * no_change:.3g}). Do not steer by it."
    ]


def _lopsided(log: Log, scale: Scale) -> list[str]:
    seen = log.opinions[0][~np.isnan(log.opinions[0])]
    if len(seen) < 20:
        return []
    least, low, high, most = scale.from_unit(np.quantile(seen, [0, 0.1, 0.9, 1]))
    if not 0 < _LOPSIDED * (high - low) < most - least:
        return []
    return [
        f"Most first answers lie between {low:g} and {high:g}, but they run from {least:g} to "
        f"{most:g}, so a few of them decide every mean and error. If they are guesses of a "
        "quantity, fit their logarithms."
    ]


def _check(log: Log, network: Network | Complete | None, noise: float | None, pool: bool) -> None:
    size = len(log.agents)
    if noise is not None:
        check_number("noise", noise, 0)
    if not log.rounds:
        raise InputError(
            f"{log.source} has one round, which shows no change. Fit needs two or more."
        )
    if _has_distrust(network) and not pool:
        raise InputError(
            f"{log.source}: the network has edges with a negative weight, and only a pooled fit "
            "has distrust. Pass --pool, or --negative drop to leave them out."
        )
    if pool:
        if np.isnan(log.opinions).all():
            raise InputError(f"{log.source} has no opinion at all. Check its opinion column.")
        needed = bytes_needed(size, log.rounds, bool(log.effort.any()))
        check_memory(needed, f"Fitting {log.source}", "Fit fewer agents or rounds.")
    elif network is not None:
        check_memory(600 * size * log.rounds, f"Fitting {log.source}", "Fit fewer rounds.")
    else:
        _check_learnable(log, max(map(len, members_of(log))))


def _check_learnable(log: Log, size: int) -> None:
    work, cure = f"{log.source}: learning the graph of {size:,} agents", "Give it with --network."
    needed = 8 * size * (4 * size + 4 * log.rounds)
    check_memory(needed, work, cure)
    if size > limit("fitted_nodes"):
        raise InputError(
            f"{work} ({needed / 2**30:,.2f} GiB, and time that grows as n⁴) is past the limit of "
            f"{limit('fitted_nodes'):,} (JAXOPINION_MAX_FITTED_NODES). {cure}"
        )
