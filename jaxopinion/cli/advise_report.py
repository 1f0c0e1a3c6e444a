"""What `advise` prints."""

from argparse import Namespace
from typing import Any

import numpy as np

from jaxopinion.advising.advice import Advice
from jaxopinion.cli.output import number, print_table, printable
from jaxopinion.errors import count_of
from jaxopinion.model.scale import Scale

_MOST_PRINTED = 50
_PLANS = {
    "predicted": "This advice",
    "rule": "Best simple rule",
    "blind": "Blind: the same for all",
    "nothing": "Doing nothing",
}
_PLAIN = ["understood", "round", "agents", "effort", "cost", "budget_left", "estimate", "left"]
_PLAIN += ["joined", "blind_decay", "outcome", "predicted_final_share", "held_out", "rule"]
_DISTANCES = ["predicted_final_error", "predicted_final_error_l2", "predicted_final_mean_error"]
_DISTANCES += ["reachable_floor", "noise", "holdout_smallest_effect"]
_OF_OUTCOME = [f"{plan}_{part}" for plan in _PLANS for part in ("range", "median")]
_TITLES = {
    "final_error": "Final error",
    "final_mean_error": "Final mean error",
    "final_share": "Share past the threshold",
}


def answer_of(advice: Advice, scale: Scale) -> dict[str, Any]:
    """With distances in the survey's units."""
    answer = {name: getattr(advice, name) for name in _PLAIN}
    widths = dict.fromkeys(_DISTANCES, scale.width)
    for name in (*_OF_OUTCOME, "holdout_cost", "predicted_final_outcome"):
        widths[name] = scale.width**advice.judged_by.unit_power
    for name, width in widths.items():
        value = getattr(advice, name)
        answer[name] = None if value is None else (width * np.array(value)).tolist()
    return answer


def print_effort(advice: Advice, scale: Scale) -> None:
    chosen = np.argsort(-advice.effort, kind="stable")[: np.count_nonzero(advice.effort)]
    print(
        f"Round {advice.round}: spend {number(advice.cost)} of the"
        f" {number(advice.budget_left)} left, on {count_of(len(chosen), 'agent')}."
    )
    columns = (advice.effort, scale.from_unit(advice.opinion), advice.estimate)
    rows = [[advice.agents[i], *(number(v[i], 3) for v in columns)] for i in chosen[:_MOST_PRINTED]]
    if rows:
        print_table([["Agent", "Effort", "Opinion", "Susceptibility (estimate)"], *rows])
    if len(chosen) > _MOST_PRINTED:
        print(f"  ... and {len(chosen) - _MOST_PRINTED:,} more: use --out or --json.")


def _premise(arguments: Namespace) -> str:
    if arguments.world:
        return f"if people behave as in {printable(arguments.world)}"
    return f"over the kinds of behaviour that fit the log{' and the fit' if arguments.fit else ''}"


def print_prospects(
    arguments: Namespace, advice: Advice, answer: dict[str, Any], rounds: int
) -> None:
    floor, is_share = answer["reachable_floor"], advice.judged_by.counts_heads
    title = _TITLES.get(advice.measure, f"Error by {advice.outcome}")
    named = title[0].lower() + title[1:]

    def shown(value: float) -> str:
        return f"{value:.1%}" if is_share else number(value, 3)

    print(
        f"Predicted {named}, {count_of(rounds, 'round')} from now:"
        f" {shown(answer[f'predicted_{advice.measure}'])}, were the estimates exact."
        + (
            ""
            if floor is None
            else f" The error's 2-norm would be {number(answer['predicted_final_error_l2'], 3)},"
            f" against a reachable floor of {number(floor, 3)}."
        )
    )
    if answer["predicted_range"] is not None:
        print(f"Allowing for what is still unknown, {_premise(arguments)}:")
        rows = [
            [
                name,
                shown(answer[f"{plan}_median"]),
                " to ".join(map(shown, answer[f"{plan}_range"])),
            ]
            for plan, name in _PLANS.items()
        ]
        print_table([["Plan", title, "90% range"], *rows])
        print(f"The best simple rule visits each once, in this order: {advice.rule}.")
        if advice.gains_under(0.1, "blind"):
            print("Targeting gains under a tenth here. The same effort for all is simpler.")
    if (cost := answer["holdout_cost"]) is not None:
        costs = f"about {shown(cost)}" if cost > 0 else "nothing that the simulations can show"
        held = count_of(len(advice.held_out), "agent")
        print(f"Holding out {held} costs {costs} in {named}.")
    if (smallest := answer["holdout_smallest_effect"]) is not None:
        print(
            f"The holdout could prove an effect of {number(smallest, 2)} or more on those visited,"
            " on the survey's scale. To prove less, visit more people or hold out nearer half."
        )
