"""What `advise` prints."""

from argparse import Namespace
from typing import Any

import numpy as np

from jaxopinion.advising.advice import Advice
from jaxopinion.cli.output import number, print_table, printable
from jaxopinion.errors import as_precise_as, count_of
from jaxopinion.model.scale import Scale

_MOST_PRINTED, _MOST_BESIDE_A_FILE = 50, 10
_PLANS = {
    "predicted": "This advice",
    "rule": "Best simple rule",
    "blind": "The same for all",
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


def print_effort(advice: Advice, scale: Scale, has_file: bool = False) -> None:
    most = _MOST_BESIDE_A_FILE if has_file else _MOST_PRINTED
    chosen = np.argsort(-advice.effort, kind="stable")[: np.count_nonzero(advice.effort)]
    print(
        f"Round {advice.round}: spend {number(advice.cost)} of the"
        f" {number(advice.budget_left)} left, on {count_of(len(chosen), 'agent')}."
    )
    opinion, shown = scale.from_unit(advice.opinion), as_precise_as(0, scale.width / 2)
    rows = [
        [
            advice.agents[i],
            number(advice.effort[i], 3),
            shown(opinion[i]),
            number(advice.estimate[i], 2),
        ]
        for i in chosen[:most]
    ]
    if rows:
        print_table([["Agent", "Effort", "Opinion (estimate)", "Susceptibility (estimate)"], *rows])
    if len(chosen) > most:
        where = " in the file." if has_file else ": use --out or --json."
        print(f"  ... and {len(chosen) - most:,} more{where}")


def _premise(arguments: Namespace) -> str:
    if arguments.world:
        return f"if people behave as in {printable(arguments.world)}"
    return f"allowing for any behaviour that fits the log{' and the fit' if arguments.fit else ''}"


def print_prospects(
    arguments: Namespace, advice: Advice, answer: dict[str, Any], rounds: int
) -> None:
    floor, is_share = answer["reachable_floor"], advice.judged_by.counts_heads
    title = _TITLES.get(advice.measure, f"Error by {advice.outcome}")
    named = title[0].lower() + title[1:]

    ends, when = answer["predicted_range"], f"{count_of(rounds, 'round')} from now"
    shown = "{:.0%}".format if is_share else as_precise_as(*ends or (0, 0))
    # Beside a range, the single prediction is too hopeful to decide by.
    if ends is None or arguments.verbose:
        exact = shown(answer[f"predicted_{advice.measure}"])
        print(f"Predicted {named}, {when}: {exact}, were the estimates exact.")
    if floor is not None:
        print(
            f"The error's 2-norm would be {number(answer['predicted_final_error_l2'], 2)},"
            f" against a reachable floor of {number(floor, 2)}."
        )
    if ends is not None:
        print(f"Predicted {when}, {_premise(arguments)}:")
        rows = [
            [
                name,
                shown(answer[f"{plan}_median"]),
                " to ".join(map(shown, answer[f"{plan}_range"])),
            ]
            for plan, name in _PLANS.items()
        ]
        print_table([["Plan", title, "90% range"], *rows])
        if advice.judged_by.is_distance:
            print("The error is the distance from the target, so lower is better.")
        print(f"The best simple rule: {advice.rule}.")
        if advice.gains_under(0.1, "blind"):
            print("Whom you choose matters little here: choosing gains under 10% on equal effort.")
    if (cost := answer["holdout_cost"]) is not None:
        costs = f"about {shown(cost)}" if cost > 0 else "nothing that the simulations can show"
        held = count_of(len(advice.held_out), "agent")
        print(f"Keeping {held} free of effort worsens the {named} by {costs}.")
    if (smallest := answer["holdout_smallest_effect"]) is not None:
        print(
            f"The holdout can detect an effect of {number(smallest, 2)} points or more. To detect"
            " a smaller one, visit more people, or raise the holdout towards 0.5."
        )
