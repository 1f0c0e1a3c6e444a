"""jaxopinion advise"""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from jaxopinion.advising.advice import Advice, advise
from jaxopinion.cli import inputs, request
from jaxopinion.cli.advise_files import save
from jaxopinion.cli.cache import keep_compilations
from jaxopinion.cli.output import number, print_notes, print_table, printable, to_json
from jaxopinion.errors import InputError, count_of
from jaxopinion.estimators.fixed import Known
from jaxopinion.model.distributions import WIDE_PRIOR
from jaxopinion.model.problem import check_number
from jaxopinion.model.scale import Scale
from jaxopinion.simulation.by_name import blaming_users_code

_MOST_PRINTED = 50
_WORTH_THE_TROUBLE = 0.9
_PLANS = {
    "predicted": "This advice",
    "blind": "Blind: the same for all",
    "nothing": "Doing nothing",
}
_PLAIN = ["round", "agents", "effort", "cost", "budget_left", "estimate", "left", "joined"]
_PLAIN += ["blind_decay"]
_SCALED = ["predicted_final_error", "predicted_final_error_l2", "reachable_floor", "noise"]
_SCALED += [f"{plan}_{part}" for plan in _PLANS for part in ("range", "median")]


def main(arguments: Namespace) -> None:
    keep_compilations(arguments)
    controller, estimator = request.policy_of(arguments)
    if arguments.budget is not None:
        check_number("budget", arguments.budget, 0)
    world = request.world_of(arguments) if arguments.world else None
    negative = "keep" if world is not None and world.has_distrust else "refuse"
    log, people = inputs.campaign_of(arguments, negative=negative)
    budget = people.network.size if arguments.budget is None else arguments.budget
    if "price" not in people.given and log.effort.sum() > budget:
        # Reading again with the budget names the row that passes it.
        inputs.log_of(arguments, people.network, budget)
    if type(estimator) is Known and arguments.agents and "susceptibility" not in people.given:
        raise InputError(
            f"{arguments.agents} has no column 'susceptibility', which the estimator 'known' needs."
            " Add it, or let 'least-squares' learn it."
        )
    society = people.society(
        arguments, ("openness", "susceptibility") if type(estimator) is Known else ("openness",)
    )
    if "openness" not in people.given:
        people.notes.append(
            "Drawn openness is a stand-in. `jaxopinion fit LOG --network NETWORK --out DIR`"
            " estimates it; then give --agents DIR/agents.csv."
        )
    if "susceptibility" in people.given and type(estimator) is not Known:
        people.notes.append(
            f"The column 'susceptibility' of {arguments.agents} is not used: "
            f"'{arguments.estimator}'"
            " starts from the prior. To steer by it, pass --estimator known."
        )
    if "opinion" in people.given:
        people.notes.append(
            f"The column 'opinion' of {arguments.agents} is not used: opinions come from the log."
        )
    prior = arguments.prior or society.prior
    if not arguments.prior and prior != WIDE_PRIOR:
        people.notes.append(
            f"Susceptibilities are assumed to lie in [{prior[0]:g}, {prior[1]:g}]; --prior changes"
            " that."
        )
    scale = inputs.scale_of(arguments)
    with blaming_users_code(controller, estimator, *([world] if world else [])):
        advice = advise(
            log,
            society,
            controller,
            estimator,
            target=people.target,
            noise=inputs.noise_of(arguments),
            prior=prior,
            left=arguments.left or (),
            left_after=arguments.left_after,
            world=world,
            draws=arguments.draws,
            scale=scale,
            **request.terms_of(arguments),
            **request.rules_of(arguments, people),
        )
    notes = [*people.notes, *advice.notes]
    if arguments.controller == "targeted" and (advice.noise >= 0.01 or arguments.horizon <= 20):
        notes.append(
            "With noisy surveys or few rounds, --controller robust ends nearer the target."
        )
    if arguments.out:
        notes += save(Path(arguments.out), advice, people.network, scale)
    answer: dict[str, Any] = {name: getattr(advice, name) for name in _PLAIN}
    for name in _SCALED:
        value = getattr(advice, name)
        answer[name] = None if value is None else (scale.width * np.array(value)).tolist()
    if arguments.json:
        print(to_json(answer | {"notes": notes}))
        return
    _print_effort(advice, scale)
    _print_prospects(answer, arguments.horizon - log.rounds, _premise(arguments))
    print_notes(notes)


def _print_effort(advice: Advice, scale: Scale) -> None:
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
    if arguments.estimator == "kalman":
        return "over the kinds of behaviour that fit the log"
    return "if people follow the paper's model"


def _print_prospects(answer: dict[str, Any], rounds: int, premise: str) -> None:
    floor = answer["reachable_floor"]
    print(
        f"Predicted final error, {count_of(rounds, 'round')} from now:"
        f" {number(answer['predicted_final_error'], 3)}, were the estimates exact."
        + (
            ""
            if floor is None
            else f" In the 2-norm {number(answer['predicted_final_error_l2'], 3)}, against a"
            f" reachable floor of {number(floor, 3)}."
        )
    )
    if answer["predicted_range"] is None:
        return
    print(f"Allowing for what is still unknown, {premise}:")
    rows = [
        [
            label,
            number(answer[f"{plan}_median"], 3),
            " to ".join(number(end, 3) for end in answer[f"{plan}_range"]),
        ]
        for plan, label in _PLANS.items()
    ]
    print_table([["Plan", "Final error", "90% range"], *rows])
    if answer["predicted_median"] > _WORTH_THE_TROUBLE * answer["blind_median"] > 0:
        print("Targeting gains under a tenth here. The same effort for all is simpler.")
