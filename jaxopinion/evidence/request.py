"""Measure a campaign's effect: check the request, compare, and put the answer together."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jaxopinion.errors import InputError, count_of, some_of, worded
from jaxopinion.evidence import doubts
from jaxopinion.evidence.columns import NO_VALUE, as_controls, categories, column_of
from jaxopinion.evidence.design import describe, find_design
from jaxopinion.evidence.groups import for_each_group, group_numbers
from jaxopinion.evidence.hearing import Hearing, along_ties, within_groups
from jaxopinion.evidence.holdout import held_out
from jaxopinion.evidence.log import Log
from jaxopinion.evidence.measuring import Measured, Push, measure, prepared
from jaxopinion.evidence.parts import chance_of_differences
from jaxopinion.evidence.regression import NOTHING, Estimate
from jaxopinion.evidence.result import ENDS, Effect
from jaxopinion.evidence.trial import Trial
from jaxopinion.evidence.verdict import Verdict, judge
from jaxopinion.graphs.names import locate, order_by_name
from jaxopinion.graphs.network import Network
from jaxopinion.model.scale import Scale

_MOST_PARTS = 50
# The holdout overrules the rest at this chance, shared between the surveys.
_STRONG = 0.002
_OVERRULED = (
    "The holdout shows another effect than the rest of the log, so visits seem to have followed "
    "something that the log does not record. The effect given is the holdout's."
)
_UNSEEN_SPILLOVER = (
    "The log cannot tell spillover from the effect of people's own effort, since those who are "
    "compared hardly differ in what they heard. The effect takes spillover to be 0."
)


def measure_effect(
    log: Log,
    network: Network | str | None = None,
    by: str | None = None,
    *,
    holdout: float | None = None,
    target: Any = 1.0,
    price: Any = 1.0,
    scale: Scale | tuple[float, float] | None = None,
) -> Effect:
    """What the campaign did, by comparing people as its effort was assigned. No model is fitted.

    With a `network`, spillover is measured too. "complete" means that everyone hears everyone in
    their group, and "none" that nobody hears anybody. `by` names a column of the log, and each of
    its values gets an effect. `holdout` is the share of people whom `advise` kept free of effort.

    `target`, on the unit scale, only says which way counts as help, and `price` only sets the cost.
    Each is a number, values by name, or an array in the log's order. Effects are on `scale`, which
    is otherwise the one that the log was read with.
    """
    if scale is not None:
        log = replace(log, scale=scale if isinstance(scale, Scale) else Scale(*scale))
    return measured(log, network, by, holdout, target, price)[0]


def measured(
    log: Log, network: Any, by: str | None, holdout: float | None, target: Any, price: Any
) -> tuple[Effect, Push]:
    """With the push towards the target, against which a model can be checked."""
    log = _checked(log)
    target, price = _each("target", target, log, 1), _each("price", price, log, np.inf)
    hearing, warnings = _hearing(log, network)
    covariates = [column for title in log.covariates for column in as_controls(log, title)]
    trial = prepared(
        Trial(log.opinions, log.effort, find_design(log, hearing), covariates, hearing)
    )
    everyone, width = np.ones(trial.size, bool), log.scale.width
    found = measure(trial, everyone)
    fields: dict[str, Any] = {}
    design = _described(found, log)
    warnings += doubts.uneven_answers(trial, log.first_round)
    warnings += doubts.overlooked_columns(trial, log)

    if log.assigned:
        drawn = replace(trial, effort=trial.design.draws)
        fields |= _ranged("assigned_effect", _effects(measure(drawn, everyone)), width)
    if holdout:
        kept = held_out(log.agents, holdout)
        # Names are drawn one by one, whatever the groups.
        people = replace(trial.design, units=np.arange(trial.size), whole_groups=False)
        by_names = measure(trial.designed(people.by_lottery(~kept)), everyone)
        fields |= _ranged("holdout_effect", _possible(trial, _effects(by_names)), width)
        if _disagree(found.direct, _possible(trial, by_names.direct)):
            found, design = by_names, f"{design} The holdout overruled that comparison."
            warnings.append(_OVERRULED)
        warnings += doubts.breaches(log, kept)

    for name in ("effect", "effect_on_others", "spillover"):
        estimates = [getattr(one, name) for one in found.surveys]
        if name != "effect" and network is not None and hearing is None:
            estimates = [NOTHING if one.known else one for one in _effects(found)]
        fields |= _ranged(name, estimates, width)
    if hearing and any(
        one.effect.known and not one.effect_on_others.known for one in found.surveys
    ):
        warnings += [_UNSEEN_SPILLOVER] * (not found.along_ties)
    verdict = judge(found, target)
    fields |= _main_figure(verdict, log, price) | _by_parts(found, log, by)
    effect = Effect(
        verdict=verdict.word,
        design=design,
        warnings=tuple(map(worded, (*warnings, *verdict.warnings))),
        rounds=log.rounds,
        first_round=int(log.first_round),
        scale=log.scale,
        **fields,
    )
    return effect, verdict.push


def _checked(log: Log) -> Log:
    if not isinstance(log, Log):
        raise InputError(f"A {type(log).__name__} is no log. Read it with read_log first.")
    opinions, effort = (np.asarray(table, float) for table in (log.opinions, log.effort))
    if not log.rounds:
        raise InputError(
            f"{log.source} has one survey and no effort, which shows no change. Add the effort "
            "that was spent, and the answers after it."
        )
    size = len(log.agents)
    if opinions.shape != (log.rounds + 1, size) or effort.shape != (log.rounds, size):
        raise InputError(
            f"{log.source} has opinions of shape {opinions.shape} and effort of shape "
            f"{effort.shape}, for {count_of(size, 'agent')}. Give a column for each agent, and one "
            "more row of opinions than of effort."
        )
    if not (np.isfinite(effort) & (effort >= 0)).all():
        raise InputError(f"{log.source} has effort that is negative or NaN. Give 0 or more.")
    return replace(log, opinions=opinions, effort=effort)


def _each(name: str, given: Any, log: Log, most: float) -> np.ndarray:
    if hasattr(given, "items"):
        names, named = zip(*given.items())
        given = np.take(named, order_by_name(names, log.agents, name, "Give one for each agent."))
    values = np.asarray(given)
    fits = values.dtype.kind in "iuf" and values.shape in ((), (len(log.agents),))
    if not fits or not np.all((values >= 0) & (values <= most) & np.isfinite(values)):
        span = "from 0 to 1, on the unit scale" if most == 1 else "of at least 0"
        raise InputError(f"The {name} does not fit. Give a number {span}, or one for each agent.")
    return values * np.ones(len(log.agents))


def _hearing(log: Log, network: Any) -> tuple[Hearing | None, list[str]]:
    if not isinstance(network, Network):
        if not (network is None or (isinstance(network, str) and network in ("none", "complete"))):
            raise InputError(
                f'{network!r} is not a network. Give the result of load_network, "complete" or '
                '"none".'
            )
        return within_groups(group_numbers(log)) if network == "complete" else None, []
    network = for_each_group(network, log)
    known = locate(log.agents, network.agents)
    if not (absent := [name for name in log.agents if name not in known]):
        return along_ties(network, log.agents), []
    lacks = (
        f"{network.source} lacks {count_of(len(absent), 'agent')} of the log: {some_of(absent)}."
    )
    if not known:
        raise InputError(
            f"{lacks} It has {some_of(network.agents, 3)}. Use the same names in both."
        )
    return along_ties(network, log.agents), [f"{lacks} They are taken to have no ties."]


def _described(found: Measured, log: Log) -> str:
    design = found.trial.design
    text = describe(design, log)
    if design.units.max() < len(design.units) - 1 and not design.whole_groups:
        text += " Spillover is measured between groups."
    if design.kind == "stepped":
        text += " The effect is taken to stay as it starts." * found.steady
        text += " The effect may change with the time since the start." * (not found.steady)
    if len(design.rounds) and not found.decisive.known:
        text += f" Too few {'groups' if design.whole_groups else 'people'} can be compared to tell."
    return text


def _effects(found: Measured) -> list[Estimate]:
    return [one.effect for one in found.surveys]


def _ranged(name: str, estimates: Iterable[Estimate], width: float) -> dict[str, Any]:
    table = width * np.clip([estimate.interval() for estimate in estimates], -1, 1).round(10)
    return {name + end: (row + 0.0).tolist() for end, row in zip(ENDS, table.T)}


def _possible(trial: Trial, estimates: Sequence[Estimate]) -> list[Estimate]:
    """With no campaign, those who had effort would still have answered within the scale."""
    kept = []
    for estimate, answers, had in zip(estimates, trial.answers[1:], trial.had_effort):
        seen = answers[had & np.isfinite(answers)]
        ends = (seen.mean() - 1, seen.mean()) if len(seen) else (-1, 1)
        kept.append(estimate._replace(value=float(np.clip(estimate.value, *ends))))
    return kept


def _disagree(ours: Sequence[Estimate], holdouts: Sequence[Estimate]) -> bool:
    apart = (other._replace(value=other.value - one.value) for one, other in zip(ours, holdouts))
    return any(estimate.chance < _STRONG / len(ours) for estimate in apart)


def _main_figure(verdict: Verdict, log: Log, price: np.ndarray) -> dict[str, Any]:
    width, spent = log.scale.width, log.effort[: verdict.survey]
    main = np.clip(verdict.main.interval(), -1, 1)
    fields: dict[str, Any] = {
        "main_survey": verdict.survey and int(log.first_round) + verdict.survey,
        "faded": verdict.faded,
        "smallest_effect": width * verdict.main.smallest,
        "reached": int(log.effort.any(axis=0).sum()),
        "cost": float((log.effort * price).sum()),
    }
    ranges = {"main_effect": width * main}
    if np.isin(log.opinions[np.isfinite(log.opinions)], (0, 1)).all() and verdict.main.known:
        ranges["extra_people"] = people = main * spent.any(axis=0).sum()
        if verdict.word == "helps":
            moved = np.abs(people[[0, 2, 1]] if people[0] > 0 else people)
            ranges["cost_per_person"] = (spent * price).sum() / moved
    return fields | {
        name + end: float(value) for name, row in ranges.items() for end, value in zip(ENDS, row)
    }


def _by_parts(found: Measured, log: Log, by: str | None) -> dict[str, Any]:
    if by is None:
        return {}
    names, place = categories(column_of(log, by, "by"))
    if len(names) > _MOST_PARTS:
        raise InputError(
            f"{log.source}: '{by}' has {len(names):,} values, and --by takes up to {_MOST_PARTS}. "
            "Add a column that joins them into a few, such as bands of age."
        )
    parts = [_effects(measure(found.trial, place == k, found)) for k in range(len(names))]
    chance = chance_of_differences([part for name, part in zip(names, parts) if name != NO_VALUE])
    return {
        "by": by,
        "effect_by": {
            name: _ranged("effect", part, log.scale.width) | {"people": int(count)}
            for name, part, count in zip(names, parts, np.bincount(place))
        },
        "effects_differ": None if np.isnan(chance) else chance < 0.05,
        "effects_differ_chance": chance,
    }
