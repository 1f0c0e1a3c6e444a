"""jaxopinion advise"""

from __future__ import annotations

import csv
import math
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jaxopinion.cli.cache import claim_process, keep_compilations
from jaxopinion.cli.output import print_notes, printable, to_json
from jaxopinion.cli.progress import heartbeat
from jaxopinion.errors import InputError, Routine

if TYPE_CHECKING:
    from jaxopinion.advising.advice import Advice
    from jaxopinion.cli.inputs import People
    from jaxopinion.evidence.log import Log


def main(arguments: Namespace) -> None:
    claim_process()
    # Imports are part of the wait, so they come after this.
    with heartbeat("advise", "reading the log") as state:

        def progress(text: str) -> None:
            if text.startswith("Understood") and not arguments.json:
                print(text, flush=True)
            state(text)

        from jaxopinion.cli import advise_files, advise_report, inputs

        output = arguments.out and advise_files.output_for(arguments)
        advice, log, people = _advised(arguments, progress)
        scale, notes = inputs.scale_of(arguments), [*people.notes, *advice.notes]
        if arguments.controller == "targeted" and (advice.noise >= 0.01 or arguments.horizon <= 20):
            notes.append(
                "With noisy surveys or few rounds, --controller robust ends nearer the target."
            )
        written = []
        if output:
            state("drawing the network")
            written = advise_files.save(output, arguments, advice, log, people)
    answer = advise_report.answer_of(advice, scale)
    if arguments.json:
        print(to_json(answer | {"notes": notes + written}))
        return
    advise_report.print_effort(advice, scale, bool(written))
    advise_report.print_prospects(arguments, advice, answer, arguments.horizon - log.rounds)
    print_notes(notes, arguments.verbose)
    print(*map(printable, written), end="\n" * len(written))


def _advised(arguments: Namespace, progress: Callable[[str], None]) -> tuple[Advice, Log, People]:
    from jaxopinion.advising.request import advise
    from jaxopinion.cli import inputs, request
    from jaxopinion.estimators.protocol import Known
    from jaxopinion.io.learned_file import read_learned
    from jaxopinion.model.distributions import WIDE_PRIOR
    from jaxopinion.simulation.by_name import blaming_users_code

    keep_compilations(arguments)
    draws = inputs.asks_to_draw(arguments)
    learned = read_learned(arguments.fit) if arguments.fit else None
    if learned is not None:
        arguments.scale = arguments.scale or [learned.scale.low, learned.scale.high]
        arguments.estimator = arguments.estimator or "kalman"
    controller, estimator = request.policy_of(arguments)
    # Checked before the log is read against them.
    request.flagged_terms(arguments)
    world = request.world_of(arguments) if arguments.world else None
    negative = "keep" if world is not None and world.has_distrust else "refuse"
    covariates = [response.column for response in learned.responses] if learned else []
    log, people = inputs.campaign_of(arguments, negative=negative, optional=covariates)
    budget = people.network.size if arguments.budget is None else arguments.budget
    if "price" not in people.given and log.effort.sum() > budget:
        # Reading again with the budget names the row that passes it.
        inputs.log_of(arguments, people.network, budget, people.kept)
    known = type(estimator) is Known
    if known and arguments.agents and "susceptibility" not in people.given:
        raise InputError(
            f"{arguments.agents} has no column 'susceptibility', which the estimator 'known' needs."
            " Add it, or let 'least-squares' learn it."
        )
    talks = learned is None and arguments.network != "none"
    terms = request.terms_of(arguments, people, log.columns)
    society: Any = people.network
    if draws or "openness" in people.given:
        society = people.society(arguments, ("openness",) * talks + ("susceptibility",) * known)
    else:
        given = {name: x for name, x in people.given.items() if name == "susceptibility"}
        terms["traits"] = given | people.marks
    if talks and "openness" not in people.given:
        # Before the second round there is too little to fit.
        people.notes.append(
            (str if draws or log.rounds > 1 else Routine)(
                f"Openness is {'drawn' if draws else 'unknown'}: how far people follow their"
                " friends. To learn it, you may run `jaxopinion fit LOG --network NETWORK --pool"
                " --out DIR`, and then advise with --fit DIR."
            )
        )
    if learned is None:
        people.notes.extend(_unused_columns(arguments, people, known))
    with blaming_users_code(controller, estimator, world, terms["outcome"]):
        advice = advise(
            log,
            society,
            controller,
            estimator,
            left=arguments.left or (),
            left_after=arguments.left_after,
            world=world,
            draws=arguments.draws,
            scale=inputs.scale_of(arguments),
            fit=learned,
            holdout=arguments.holdout or 0.0,
            openness_round=_openness_round(arguments.agents, people, world),
            progress=progress,
            **terms,
        )
    if learned is None and not arguments.prior and advice.prior != WIDE_PRIOR:
        told = "Susceptibilities are assumed to lie in [{:g}, {:g}]; --prior changes that."
        people.notes.append(Routine(told.format(*advice.prior)))
    return advice, log, people


def _unused_columns(arguments: Namespace, people: People, known: bool) -> list[str]:
    reasons = {"opinion": "opinions come from the log."}
    if not known:
        reasons["susceptibility"] = (
            f"'{arguments.estimator}' starts from the prior. To steer by it, pass --estimator "
            "known, or --fit if a fit wrote it."
        )
    return [
        (Routine if name == "opinion" else str)(
            f"The column '{name}' of {arguments.agents} is not used: {reason}"
        )
        for name, reason in reasons.items()
        if name in people.given
    ]


def _openness_round(agents: str | None, people: People, world: Any) -> int:
    """A fit's agents.csv has the openness of its last round, and its fit.csv that of the first."""
    fade = getattr(world, "openness_fade", 0)
    if not (agents and 0 < fade < 1 and Path(agents).name == "agents.csv"):
        return 0
    try:
        with Path(agents).with_name("fit.csv").open(encoding="utf-8-sig", newline="") as file:
            first = sum(float(row["openness"]) for row in csv.DictReader(file))
        return max(round(math.log(float(people.given["openness"].sum()) / first, 1 - fade)), 0)
    except (OSError, KeyError, ValueError, ZeroDivisionError):
        return 0
